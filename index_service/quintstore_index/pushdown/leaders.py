"""Drops the solutions that cannot be among the first few of their partition, as for each ship's last position."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.kernels import I64, U32, I64Table, Mask, Out, inline, kernel, prefetch
from quintstore_core.model.schema import INTERVAL_SPACE
from quintstore_core.wire.v1.index_pb2 import INSTANT_START_FIRST, MEASURE_KIND_MIN, Aggregation, Measure
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.pushdown.grouping import Collector, Key
from quintstore_index.pushdown.measures import Extreme, measure_for
from quintstore_index.pushdown.pipeline import Batch

MOST_LEADERS = 64
_WORST = 2**63 - 1


class Ranking(NamedTuple):
    """A solution's sort key is `sort_keys[id of variable, 0] >> 4`.

    The shift drops the precision of a packed date. Other values may come to tie by it, which only keeps more rows.
    """

    partition: tuple[int, ...]
    variable: int
    sort_keys: I64Table
    descending: bool
    most: int


def ranking_for(reduction: SemiJoinReduction, aggregation: Aggregation, solutions: float) -> Ranking | None:
    """None if none was asked for, or if the stored sort keys cannot give the exact order."""
    leaders, kept = aggregation.leaders, {key.variable for key in aggregation.keys}
    if not 0 < leaders.count <= MOST_LEADERS or not kept >= {*leaders.partition, leaders.variable}:
        return None
    in_time = reduction.graph.space_of(leaders.variable) == INTERVAL_SPACE
    least = Measure(kind=MEASURE_KIND_MIN, variable=leaders.variable, instant=INSTANT_START_FIRST if in_time else None)
    if not isinstance(extreme := measure_for(reduction, least, solutions), Extreme):
        return None
    return Ranking(tuple(leaders.partition), leaders.variable, extreme.sort_keys, leaders.descending, leaders.count)


class LeaderCollector(Collector):
    """Keeps each solution that is, or ties with, one of the first of its partition so far."""

    def __init__(self, keys: Sequence[Key], ranking: Ranking) -> None:
        super().__init__(keys)
        self._ranking, self._numbers = ranking, RowNumbers(len(ranking.partition))
        self._best = np.empty((0, ranking.most), np.int64)

    def add(self, batch: Batch) -> None:
        partition, variable, sort_keys, descending, most = self._ranking
        columns = np.empty((len(partition), batch.size), np.int64)
        for column, name in zip(columns, partition, strict=True):
            column[:] = batch.columns[name]
        groups = self._numbers.add(columns)[0]
        if (missing := self._numbers.size - len(self._best)) > 0:
            self._best = np.concatenate((self._best, np.full((missing + len(self._best) // 2, most), _WORST)))
        super().add(batch.where(_mark_leaders(self._best, groups, batch.columns[variable], sort_keys, descending)))

    def is_full(self, most: int) -> bool:
        return self.size >= most or self._best.size >= 8 * most


@inline
def _insert(best: Out[I64Table], group: int, key: int) -> None:
    at = best.shape[1] - 1
    while at and best[group, at - 1] > key:
        best[group, at], at = best[group, at - 1], at - 1
    best[group, at] = key


@kernel
def _mark_leaders(best: Out[I64Table], groups: I64, ids: U32, sort_keys: I64Table, descending: bool) -> Mask:
    """Adds a batch to each group's ascending row of least keys, and marks the rows that are no worse than all those.

    It makes one random read for each row, and then two passes. A key that enters a row costs that row's length.
    """
    keys, last = np.empty(len(ids), np.int64), best.shape[1] - 1
    for row in range(len(ids)):
        prefetch(sort_keys, ids[min(row + 32, len(ids) - 1)])
        keys[row] = (sort_keys[ids[row], 0] >> 4) ^ -descending
    # Events tend to come in order of time, so from the best end few keys enter.
    for step in range(len(ids)):
        row = len(ids) - 1 - step if descending else step
        if keys[row] < best[groups[row], last]:
            _insert(best, groups[row], keys[row])
    marks = np.empty(len(ids), np.bool_)
    for row in range(len(ids)):
        marks[row] = keys[row] <= best[groups[row], last]
    return marks
