"""Collects one thread's solutions for a page: as they are, or grouped by ids with their counts and measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.kernels import I64, U32, I64Table, Out, kernel, prefetch
from quintstore_core.time.calendar import DAY, NO_DATE
from quintstore_index.pushdown.measures import Measure, State
from quintstore_index.pushdown.pipeline import Batch


class Key(NamedTuple):
    variable: int
    side: int = 0  # of an interval: 0 for its start, 1 for its end
    milliseconds: int = 0  # if set, intervals are grouped by the stretch of this length in which that side lies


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

    def __init__(self, keys: Sequence[Key], measures: Sequence[Measure], spans: I64Table) -> None:
        super().__init__(keys)
        self._measures, self._spans, self._numbers, self._rows = measures, spans, RowNumbers(len(keys)), 0
        self._counts = np.zeros(1, np.int64)
        self._states = [tuple(np.zeros(1, dtype) for dtype in measure.dtypes) for measure in measures]

    def add(self, batch: Batch) -> None:
        self._rows += batch.size
        if not self._keys:
            self.size, self._counts[0] = 1, self._rows
            groups = np.zeros(batch.size if self._measures else 0, np.int64)
        else:
            groups, new = self._numbers.add(self._hashed(batch))
            if self._numbers.size > self.size:
                super().add(batch.where(new))
                self._make_room()
            _count(self._counts, groups)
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

    def _hashed(self, batch: Batch) -> I64Table:
        table = np.empty((len(self._keys), batch.size), np.int64)
        for row, (variable, side, milliseconds) in zip(table, self._keys, strict=True):
            if milliseconds:
                _truncate(batch.columns[variable], self._spans, side, milliseconds, row)
            else:
                row[:] = batch.columns[variable]
        return table

    def _make_room(self) -> None:
        if (extra := self.size - len(self._counts)) > 0:

            def grown(array: np.ndarray) -> np.ndarray:
                return np.concatenate((array, np.zeros(extra + self.size, array.dtype)))

            self._counts, self._states = grown(self._counts), [tuple(map(grown, state)) for state in self._states]


@kernel
def _count(counts: Out[I64], groups: I64) -> None:
    """Adds one for each row to its group, which must have room. One pass."""
    for row in range(len(groups)):
        counts[groups[row]] += 1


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
