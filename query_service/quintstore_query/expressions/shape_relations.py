"""Relations and distances between two columns of geometries, of which either may be a constant.

Boxes decide most rows. Points are located in polygons by `geo/strips.py`, and GEOS gets the rest, in steps that are
short enough to keep a deadline. The cost of a step is counted in vertices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.text import broadcast, row_in
from quintstore_core.geo.edge_trees import least_distances, point_trees
from quintstore_core.geo.shape_cache import CachedShape, borrowed, edge_trees, steps
from quintstore_core.geo.shapes import Shapes
from quintstore_core.geo.sphere import distances
from quintstore_core.geo.strips import DOUBTFUL, INSIDE
from quintstore_core.kernels import F64, I64, U8, F64Table, I64Table, Mask, kernel
from quintstore_query.expressions.geometries import Check, Geometries

_VERTICES_PER_STEP, _VERTICES_PER_CALL, _EDGES_PER_STEP = 1 << 18, 16, 1 << 23
_WORTH_STRIPS = 32  # points in one polygon
# The cells of a DE-9IM matrix in which two geometries meet, and the order of its cells with the two swapped.
_MEETING, _TRANSPOSED = (0, 1, 3, 4), (0, 3, 6, 1, 4, 7, 2, 5, 8)


class _Column(NamedTuple):
    """The shapes of some rows."""

    shapes: list[CachedShape]
    positions: I64  # of each row's among them

    @classmethod
    def of(cls, geometries: Geometries, rows: I64, check: Check) -> "_Column":
        return cls(*geometries.shapes(_at(geometries.numbers, rows), check))

    @classmethod
    def among(cls, shapes: list[CachedShape], positions: I64) -> "_Column":
        used, positions = distinct_ids(positions)
        return cls([shapes[at] for at in used.tolist()], positions)

    def take(self, rows: I64) -> "_Column":
        """The rows must ascend."""
        return self if len(rows) == len(self.positions) else self.among(self.shapes, self.positions[rows])

    def vertices(self) -> I64:
        return np.array([shape.vertices for shape in self.shapes], np.int64)[self.positions]

    def geometries(self) -> Shapes:
        return np.array([shape.geometry for shape in self.shapes], object)[self.positions]

    def trees(self) -> tuple[F64Table, I64Table]:
        """The edge trees in one table, and each row's span in it."""
        trees = edge_trees(self.shapes)
        sizes = np.array(list(map(len, trees)))
        return np.concatenate(trees), np.column_stack((np.cumsum(sizes) - sizes, sizes))[self.positions]


def implies_meeting(meaning: str) -> bool:
    """Whether geometries in this relation share a point, so that an index can find them. Two empty ones are equal."""
    return meaning != "disjoint" if meaning.islower() else any(meaning[cell] in "T012" for cell in _MEETING)


def implies_within(meaning: str, side: int) -> bool:
    """Whether the first (0) or the second (1) geometry then has no point outside the other."""
    if meaning.islower():
        return meaning in ("equals", ("within", "contains")[side])
    return all(meaning[cell] == "F" for cell in ((2, 5), (6, 7))[side])


def related(name: str, one: Geometries, other: Geometries, check: Check) -> Mask:
    """Whether a simple-features relation or a DE-9IM pattern holds. It is arbitrary in a row that lacks a geometry."""
    if not name.islower():
        return _matching(name, one, other, check)
    if name == "disjoint":
        return ~related("intersects", one, other, check)
    if name == "within":
        name, one, other = "contains", other, one
    boxes, other_boxes = one.boxes(), other.boxes()
    holds = _boxes_allow(boxes, other_boxes, name in ("contains", "equals"))
    for rows, first_is_shape, second_is_shape in _by_kind(one, other, np.flatnonzero(holds)):
        if first_is_shape and second_is_shape:
            holds[rows] = _relate_shapes(name, _Column.of(one, rows, check), _Column.of(other, rows, check), check)
        elif name in ("crosses", "overlaps") or not (first_is_shape or second_is_shape):
            holds[rows] = name in ("contains", "equals", "intersects")  # one point cannot be partly in something
        else:
            shapes, points = (one, other) if first_is_shape else (other, one)
            # A point contains only what equals it.
            test = "equals" if name == "contains" and second_is_shape else name
            holds[rows] = _relate_points(test, _Column.of(shapes, rows, check), _at(points.points, rows), check)
    if name == "equals":
        holds |= np.isnan(boxes[:, 0]) & np.isnan(other_boxes[:, 0])  # both are empty
    return holds


def kilometres_between(one: Geometries, other: Geometries, check: Check) -> F64:
    """The least on the sphere between any two of their points. NaN for no or an empty geometry."""
    km = distances(one.points, other.points)
    if one.are_points and other.are_points:
        return km
    present, meeting = ~np.isnan(one.boxes()[:, 0] + other.boxes()[:, 0]), related("intersects", one, other, check)
    km[present & meeting] = 0
    for rows, first_is_shape, second_is_shape in _by_kind(one, other, np.flatnonzero(present & ~meeting)):
        if first_is_shape or second_is_shape:
            these, those = _trees(one, rows, first_is_shape, check), _trees(other, rows, second_is_shape, check)
            km[rows] = least_distances(*these, *those, check)
    return km


def _trees(geometries: Geometries, rows: I64, are_shapes: bool, check: Check) -> tuple[F64Table, I64Table]:
    if are_shapes:
        return _Column.of(geometries, rows, check).trees()
    return point_trees(_at(geometries.points, rows)), np.column_stack((np.arange(len(rows)), np.ones_like(rows)))


def _matching(pattern: str, one: Geometries, other: Geometries, check: Check) -> Mask:
    """A pattern may also hold between geometries that are apart, so their boxes cannot always decide."""
    holds = _boxes_allow(one.boxes(), other.boxes(), False) if implies_meeting(pattern) else one.valid & other.valid
    for rows, first_is_shape, second_is_shape in _by_kind(one, other, np.flatnonzero(holds)):
        if first_is_shape and second_is_shape:
            holds[rows] = _relate_shapes(pattern, _Column.of(one, rows, check), _Column.of(other, rows, check), check)
        elif first_is_shape or second_is_shape:
            shapes, points = (one, other) if first_is_shape else (other, one)
            test = pattern if first_is_shape else _transposed(pattern)
            holds[rows] = _relate_points(test, _Column.of(shapes, rows, check), _at(points.points, rows), check)
        else:
            same = (_at(one.points, rows) == _at(other.points, rows)).all(axis=1)
            holds[rows] = np.where(same, _matches("0FFFFFFF2", pattern), _matches("FF0FFF0F2", pattern))
    return holds


def _transposed(pattern: str) -> str:
    return "".join(pattern[cell] for cell in _TRANSPOSED)


def _matches(matrix: str, pattern: str) -> bool:
    return all(wanted in ("*", cell, "F" if cell == "F" else "T") for cell, wanted in zip(matrix, pattern, strict=True))


def _tested(name: str, these: Shapes, those: Shapes) -> Mask:
    holds: Mask = getattr(shapely, name)(these, those) if name.islower() else shapely.relate_pattern(these, those, name)
    return holds


def _at(column: np.ndarray, rows: I64) -> np.ndarray:
    return column.take(rows, axis=0, mode="clip")  # a constant has one row


def _by_kind(one: Geometries, other: Geometries, rows: I64) -> Iterator[tuple[I64, bool, bool]]:
    """The rows in groups, and whether each side of a group is a shape rather than a point."""
    kinds = (_at(one.numbers, rows) >= 0) + 2 * (_at(other.numbers, rows) >= 0)
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        yield rows[kinds == kind], bool(kind & 1), bool(kind & 2)


def _steps(vertices: I64, check: Check) -> Iterator[slice]:
    for step in steps(vertices + _VERTICES_PER_CALL, _VERTICES_PER_STEP):
        check()
        yield step


def _locate(column: _Column, points: F64Table, check: Check) -> U8:
    """Where each point lies in its shape. It is DOUBTFUL unless that is an area with many of the points."""
    found = np.full(len(points), DOUBTFUL, np.uint8)
    if len(points) < _WORTH_STRIPS:
        return found
    counts = np.bincount(column.positions)
    order, ends = _grouped(column.positions, counts), np.cumsum(counts)
    for at in np.flatnonzero(counts >= _WORTH_STRIPS).tolist():
        if column.shapes[at].is_area:
            strips, rows = column.shapes[at].strips(), order[ends[at] - counts[at] : ends[at]]
            size = _EDGES_PER_STEP // strips.most_edges + 1
            for start in range(0, len(rows), size):
                check()
                found[rows[start : start + size]] = strips.locate(points.take(rows[start : start + size], axis=0))
    return found


def _relate_points(name: str, column: _Column, points: F64Table, check: Check) -> Mask:
    """The relation of each shape to its point."""
    where = _locate(column, points, check)
    if name.islower():
        inside, outside = name in ("contains", "intersects"), False
    else:
        inside, outside = _matches("0F2FF1FF2", name), _matches("FF2FF10F2", name)
    holds: Mask = np.where(where == INSIDE, inside, outside)
    rows = np.flatnonzero(where == DOUBTFUL)
    if not len(rows):
        return holds
    column, lats, lons = column.take(rows), points[rows, 0], points[rows, 1]
    test = {"contains": shapely.contains_xy, "intersects": shapely.intersects_xy}.get(name)
    with borrowed(column.shapes) as prepared:
        for step in _steps(column.vertices() // (_VERTICES_PER_CALL if test else 1), check):
            shapes = prepared[column.positions[step]]
            if test:
                holds[rows[step]] = test(shapes, lons[step], lats[step])
            else:
                holds[rows[step]] = _tested(name, shapes, shapely.points(lons[step], lats[step]))
    return holds


def _relate_shapes(name: str, these: _Column, those: _Column, check: Check) -> Mask:
    """Each distinct pair is tested once. The first is prepared, or for a symmetric relation the larger shape."""
    numbers = {shape: number for number, shape in enumerate(dict.fromkeys(these.shapes + those.shapes))}
    shapes = list(numbers)
    first, second = (np.array([numbers[each] for each in side.shapes])[side.positions] for side in (these, those))
    if name.islower() and name != "contains":
        swapped = these.vertices() * len(shapes) + first < those.vertices() * len(shapes) + second
        first, second = np.where(swapped, second, first), np.where(swapped, first, second)
    pairs, positions = distinct_ids(first * len(shapes) + second)
    these, those = (_Column.among(shapes, side) for side in np.divmod(pairs, len(shapes)))
    holds, others = np.empty(len(pairs), np.bool_), those.geometries()
    with borrowed(these.shapes) as prepared:
        for step in _steps(these.vertices() + those.vertices(), check):
            holds[step] = _tested(name, prepared[these.positions[step]], others[step])
    return holds[positions]


@kernel
def _boxes_allow(boxes: F64Table, others: F64Table, covering: bool) -> Mask:
    """Whether each box meets the other, or with `covering` holds all of it. False for NaN. One pass."""
    allowed = np.empty(broadcast(len(boxes), len(others)), np.bool_)
    low, high = (0, 2) if covering else (2, 0)
    for row in range(len(allowed)):
        one, other, holds = row_in(len(boxes), row), row_in(len(others), row), True
        for axis in range(2):
            holds &= boxes[one, axis] <= others[other, low + axis]
            holds &= boxes[one, 2 + axis] >= others[other, high + axis]
        allowed[row] = holds
    return allowed


@kernel
def _grouped(groups: I64, counts: I64) -> I64:
    """The rows in the order of their groups, by a counting sort. `counts` must be the size of each group."""
    order, ends = np.empty(len(groups), np.int64), np.cumsum(counts)
    for row in range(len(groups) - 1, -1, -1):
        ends[groups[row]] -= 1
        order[ends[groups[row]]] = row
    return order
