"""Collects one thread's solutions for a page: as they are, or grouped by ids with their counts and measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.geo.sphere import MARGIN_KM, distance_km
from quintstore_core.kernels import I64, U32, F64Table, I64Table, Out, kernel, prefetch, wide
from quintstore_core.time.calendar import DAY, NO_DATE
from quintstore_index.pushdown.measures import Measure, State
from quintstore_index.pushdown.pipeline import WEIGHT, Batch
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.rows import NO_IDS

_TRIAL_ROWS, _MOSTLY_NEW = 1 << 16, 0.75


class Key(NamedTuple):
    variable: int
    side: int = 0  # of an interval: 0 for its start, 1 for its end
    milliseconds: int = 0  # if set, intervals are grouped by the stretch of this length in which that side lies
    regions: F64Table | None = None  # if set, the locations that lie well inside these are one group


class Collector:
    """Keeps every solution."""

    def __init__(self, keys: Sequence[Key]) -> None:
        self._keys, self._parts = keys, [list[U32]() for _ in keys]
        self.size = 0  # of the result

    def add(self, batch: Batch) -> None:
        for key, parts in zip(self._keys, self._parts, strict=True):
            parts.append(batch.columns[key.variable])
        self.size += batch.size

    def is_full(self, most: int) -> bool:
        return self.size >= most

    def columns(self) -> list[list[U32]]:
        """The parts of each key's column."""
        return self._parts


class Grouper(Collector):
    """Keeps the first solution of each group."""

    def __init__(
        self, keys: Sequence[Key], measures: Sequence[Measure], dictionaries: Dictionaries, is_hashing: bool
    ) -> None:
        super().__init__(keys)
        self.is_hashing = is_hashing
        self._measures, self._dictionaries, self._numbers, self._rows = measures, dictionaries, RowNumbers(len(keys)), 0
        self._counts = np.zeros(1, np.int64)
        self._states = [tuple(np.zeros(1, dtype) for dtype in measure.dtypes) for measure in measures]

    def add(self, batch: Batch) -> None:
        weights = batch.columns.get(WEIGHT, NO_IDS)
        self._rows += int(weights.sum(dtype=np.int64)) if len(weights) else batch.size
        if not self._keys:
            self.size, self._counts[0] = 1, self._rows
            groups = np.zeros(batch.size if self._measures else 0, np.int64)
        else:
            groups = self._groups_of(batch)
            self._make_room()
            _count(self._counts, groups, weights)
        for measure, state in zip(self._measures, self._states, strict=True):
            measure.add(state, groups, batch.columns[measure.variable])

    def is_full(self, most: int) -> bool:
        return self.size >= most or any(self._rows >= measure.most_rows for measure in self._measures)

    @property
    def counts(self) -> I64:
        return self._counts[: self.size]

    @property
    def states(self) -> list[State]:
        return [tuple(array[: self.size] for array in state) for state in self._states]

    def _groups_of(self, batch: Batch) -> I64:
        """Once nearly every row has been a new group, hashing stops, and each goes as a group of its own."""
        if not self.is_hashing:
            super().add(batch)
            return np.arange(self.size - batch.size, self.size)
        groups, new = self._numbers.add(self._hashed(batch))
        if self._numbers.size > self.size:
            super().add(batch.where(new))
        self.is_hashing = self._rows < _TRIAL_ROWS or self.size < _MOSTLY_NEW * self._rows
        return groups

    def _hashed(self, batch: Batch) -> I64Table:
        table = np.empty((len(self._keys), batch.size), np.int64)
        for row, (variable, side, milliseconds, regions) in zip(table, self._keys, strict=True):
            if milliseconds:
                _truncate(batch.columns[variable], self._dictionaries.spans, side, milliseconds, row)
            elif regions is not None:
                _near_edges(batch.columns[variable], self._dictionaries.points, regions, row)
            else:
                row[:] = batch.columns[variable]
        return table

    def _make_room(self) -> None:
        if (extra := self.size - len(self._counts)) > 0:

            def grown(array: np.ndarray) -> np.ndarray:
                return np.concatenate((array, np.zeros(extra + self.size, array.dtype)))

            self._counts, self._states = grown(self._counts), [tuple(map(grown, state)) for state in self._states]


@kernel
def _count(counts: Out[I64], groups: I64, weights: U32) -> None:
    """Adds each row's weight to its group, which must have room. No weights stand for ones. One pass."""
    for row in range(len(groups)):
        counts[np.uint64(groups[row])] += wide(weights[row]) if len(weights) else 1


@kernel
def _near_edges(ids: U32, points: F64Table, regions: F64Table, keys: Out[I64]) -> None:
    """For each location, 0 if rounding cannot put it outside a region's circle, or else its id. One read for each."""
    for row in range(len(ids)):
        prefetch(points, ids[min(row + 32, len(ids) - 1)])
        lat, lon, keys[row] = points[ids[row], 0], points[ids[row], 1], 0
        for region in range(len(regions)):
            km = regions[region, 6]
            if km < np.inf and distance_km(lat, lon, regions[region, 4], regions[region, 5]) > km - MARGIN_KM:
                keys[row] = ids[row]


@kernel
def _truncate(ids: U32, spans: I64Table, side: int, milliseconds: int, keys: Out[I64]) -> None:
    """For a side of each interval, a number that is equal for dates of one precision in one stretch of time.

    An open side and an absent interval get numbers of their own. One random read for each id that is not a repeat.
    """
    key = first = end = 0  # the last stretch, which the next date is likely to lie in too
    for row in range(len(ids)):
        prefetch(spans, ids[min(row + 32, len(ids) - 1)])
        if row == 0 or ids[row] != ids[row - 1]:
            date = spans[ids[row], side]
            if date == NO_DATE:
                key = NO_DATE + (ids[row] == 0)
            elif date & 15 <= DAY:
                key = date  # its zone decides both its day and its first instant
            else:
                if not first <= date >> 4 < end:
                    first = (date >> 4) // milliseconds * milliseconds
                    end = first + milliseconds
                key = first << 4 | date & 15
        keys[row] = key
