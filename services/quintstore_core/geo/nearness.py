"""Finds the pairs of rows that agree in their keys, lie near in space and overlap in time, without trying the others.

Rows are hashed by key, cell and class of length, and each bucket is sorted by time. A cell is a cube around a part of
the unit sphere, so the poles and 180° are no special case. Lengths within a class differ at most fourfold, so a long
or open interval widens the search only among its like.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quintstore_core.geo.grid import lower_bound
from quintstore_core.geo.sphere import EARTH_KM, MARGIN_KM
from quintstore_core.kernels import I64, F64Table, I64Table, Out, inline, kernel, mix

EVERY_PARTNER = 1 << 62
_CLASSES, _AXIS_CELLS = 64, 1 << 19  # a cell's three coordinates and a class fit in one word
_SMALLEST_CELL = 2.0**-17
_CELL_CHORDS = 4  # a probe then meets 3.4 cells on average
_STEPS_PER_CALL = 1 << 21


class Rows(NamedTuple):
    """One side of a join. Two rows overlap if the `first` of each is at most the `last` of the other."""

    keys: I64Table  # a row for each key
    points: F64Table  # from `unit_vectors`, or empty if space plays no part
    first: I64  # within ±2**60; it may exceed `last`
    last: I64


class NearnessIndex:
    def __init__(self, rows: Rows, usable: I64, km: float) -> None:
        """Indexes the rows numbered in `usable`. None of them may lack a point, if there are points."""
        self._chord = 2 * math.sin(min((km + MARGIN_KM) / EARTH_KM, math.pi) / 2) + 1e-9
        first = rows.first[usable]
        by_time = usable if (first[1:] >= first[:-1]).all() else usable[np.argsort(first)]
        order, tags, starts, longest = _build(*rows, by_time, self._chord)
        points = rows.points.take(order, axis=0) if len(rows.points) else rows.points
        self._arrays = rows.keys.take(order, axis=1), points, rows.first[order], rows.last[order]
        self._directory = order, tags, starts, longest
        self.bytes = sum(array.nbytes for array in (*self._arrays, *self._directory))

    def pairs(
        self, probes: Rows, usable: I64, most: int, skip: int = 0, take: int = EVERY_PARTNER
    ) -> Iterator[tuple[I64, I64]]:
        """Rows of the probes and of the index, in batches of bounded size and work.

        A probe's partners come in a fixed order. It leaves out the first `skip` of them, and gives up to `take`.
        """
        cursor = np.zeros(4, np.int64)
        while cursor[0] < len(usable):
            yield _pairs(*self._arrays, *self._directory, *probes, usable, self._chord, skip, take, most, cursor)


@kernel
def unit_vectors(points: F64Table) -> F64Table:
    """The (x, y, z) of each (lat, lon), with NaN for NaN. One pass."""
    vectors = np.empty((len(points), 3))
    for row in range(len(points)):
        lat, lon = math.radians(points[row, 0]), math.radians(points[row, 1])
        across = math.cos(lat)
        vectors[row, 0], vectors[row, 1], vectors[row, 2] = (
            across * math.cos(lon),
            across * math.sin(lon),
            math.sin(lat),
        )
    return vectors


@inline
def _cell(coordinate: float, chord: float) -> int:
    return math.floor(coordinate / max(_CELL_CHORDS * chord, _SMALLEST_CELL))


@inline
def _code(x: int, y: int, z: int, length_class: int) -> int:
    """Differs for any two cells or classes, so no probe reads a row twice."""
    return ((x * _AXIS_CELLS + y) * _AXIS_CELLS + z) * _CLASSES + length_class


@inline
def _key_hash(keys: I64Table, row: int) -> int:
    state = 0
    for key in range(len(keys)):
        state = mix(state ^ keys[key, row])
    return state


@inline
def _length_class(length: int) -> int:
    digits, rest = 0, abs(length) >> 10  # lengths under a second are alike
    while rest:
        digits, rest = digits + 1, rest >> 2
    return _CLASSES // 2 + (digits if length > 0 else -digits)


@kernel
def _build(
    keys: I64Table, points: F64Table, first: I64, last: I64, by_time: I64, chord: float
) -> tuple[I64, I64, I64, I64Table]:
    """Sorts the rows `by_time`, which must ascend in `first`, into buckets. A stable counting sort, so O(rows).

    It returns the rows in their new order, the tag of each, where each bucket starts, and each class that occurs with
    its greatest length.
    """
    buckets = 8
    while buckets < len(by_time):
        buckets *= 2
    given, starts = np.empty(len(by_time), np.int64), np.zeros(buckets + 2, np.int64)
    longest = np.full(_CLASSES, -EVERY_PARTNER)
    for at, row in enumerate(by_time):
        length = last[row] - first[row]
        kind, x, y, z = _length_class(length), 0, 0, 0
        longest[kind] = max(longest[kind], length)
        if len(points):
            x, y, z = _cell(points[row, 0], chord), _cell(points[row, 1], chord), _cell(points[row, 2], chord)
        given[at] = _key_hash(keys, row) ^ _code(x, y, z, kind)
        starts[(mix(given[at]) & buckets - 1) + 2] += 1
    for bucket in range(buckets):
        starts[bucket + 2] += starts[bucket + 1]
    order, tags = np.empty_like(given), np.empty_like(given)
    for at, row in enumerate(by_time):
        slot = (mix(given[at]) & buckets - 1) + 1
        order[starts[slot]], tags[starts[slot]] = row, given[at]
        starts[slot] += 1
    classes, count = np.empty((_CLASSES, 2), np.int64), 0
    for kind in range(_CLASSES):
        classes[count, 0], classes[count, 1] = kind, longest[kind]
        count += longest[kind] > -EVERY_PARTNER
    return order, tags, starts[:-1], classes[:count]


@kernel
def _pairs(
    keys: I64Table,
    points: F64Table,
    first: I64,
    last: I64,
    order: I64,
    tags: I64,
    starts: I64,
    classes: I64Table,
    probe_keys: I64Table,
    probe_points: F64Table,
    probe_first: I64,
    probe_last: I64,
    usable: I64,
    chord: float,
    skip: int,
    take: int,
    most: int,
    cursor: Out[I64],
) -> tuple[I64, I64]:
    """The next pairs of a probe and an indexed row. The indexed columns must be in the order that `_build` gave.

    A call stops after `most` pairs or `_STEPS_PER_CALL` steps. `cursor` starts as zeros, and holds the position in
    `usable`, the probe's run (a class and a cell), the position in that run, and the probe's partners so far.

    A probe costs a binary search for each class in each of up to eight cells, and a step for each row in reach there.
    """
    lefts, rights = np.empty(most, np.int64), np.empty(most, np.int64)
    count, steps, spatial = 0, 0, len(points) > 0
    position, run, resume, partners = cursor[0], cursor[1], cursor[2], cursor[3]
    while position < len(usable) and steps <= _STEPS_PER_CALL:
        probe = usable[position]
        hashed, earliest, latest = _key_hash(probe_keys, probe), probe_first[probe], probe_last[probe]
        x, y, z, low_x, low_y, low_z, straddled = 0.0, 0.0, 0.0, 0, 0, 0, 0
        if spatial:
            x, y, z = probe_points[probe, 0], probe_points[probe, 1], probe_points[probe, 2]
            low_x, low_y, low_z = _cell(x - chord, chord), _cell(y - chord, chord), _cell(z - chord, chord)
            straddled = (_cell(x + chord, chord) - low_x) | (_cell(y + chord, chord) - low_y) << 1
            straddled |= (_cell(z + chord, chord) - low_z) << 2
        while run < 8 * len(classes) and partners - skip < take:
            kind, corner = run >> 3, run & 7
            tag = hashed ^ _code(
                low_x + (corner & 1), low_y + (corner >> 1 & 1), low_z + (corner >> 2), classes[kind, 0]
            )
            bucket = mix(tag) & len(starts) - 2
            end, steps = starts[bucket + 1], steps + 8
            at = resume or lower_bound(first, starts[bucket], end, earliest - classes[kind, 1])
            while at < end and first[at] <= latest and partners - skip < take:
                if count == most or steps > _STEPS_PER_CALL:
                    cursor[0], cursor[1], cursor[2], cursor[3] = position, run, at, partners
                    return lefts[:count], rights[:count]
                near = tags[at] == tag and last[at] >= earliest
                if near and spatial:
                    near = (points[at, 0] - x) ** 2 + (points[at, 1] - y) ** 2 + (points[at, 2] - z) ** 2 <= chord**2
                for key in range(len(keys) if near else 0):
                    near &= keys[key, at] == probe_keys[key, probe]
                if near:
                    lefts[count], rights[count] = probe, order[at]
                    count, partners = count + (partners >= skip), partners + 1
                at, steps = at + 1, steps + 1
            corner = (corner - straddled) & straddled  # the next subset of the axes on which two cells are in reach
            run, resume = 8 * kind + (corner or 8), 0
        position, run, partners, steps = position + 1, 0, 0, steps + 1
    cursor[0], cursor[1], cursor[2], cursor[3] = position, 0, 0, 0
    return lefts[:count], rights[:count]
