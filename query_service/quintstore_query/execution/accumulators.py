"""The running state of an aggregate function, for all groups at once. SUM and AVG are in `sums`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, I64Table, Out, kernel
from quintstore_core.model import keys as tags
from quintstore_query.algebra import Aggregate
from quintstore_query.execution.run import Run
from quintstore_query.expressions.numbers import Numbers
from quintstore_query.expressions.sorting import ranks
from quintstore_query.expressions.vectors import Bound, Terms, Vector, only
from quintstore_query.solutions.tables import BATCH_ROWS

ONE_EACH = np.empty(0, np.int64)  # as weights
_SPARE_CANDIDATES = BATCH_ROWS


class Accumulator:
    def __init__(self, run: Run, aggregate: Aggregate) -> None:
        self._run, self._aggregate = run, aggregate
        self.bytes = 0

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        """Takes each row's group, which is below `groups`, its value, and how many solutions it stands for."""
        raise NotImplementedError

    def accumulate(self, bounds: I64) -> None:
        """For a window, once all rows are added: each group takes in those before it, back to the last bound.

        The bounds rise strictly from 0 to the number of groups.
        """
        raise NotImplementedError

    def finish(self, groups: int) -> Vector:
        raise NotImplementedError


def with_room(state: NDArray[Any], groups: int) -> NDArray[Any]:
    if len(state) >= groups:
        return state
    grown = np.zeros((max(groups, 2 * len(state)), *state.shape[1:]), state.dtype)
    grown[: len(state)] = state
    return grown


def running_totals(values: NDArray[Any], bounds: I64) -> NDArray[Any]:
    """Cumulative sums that begin anew at each bound. They are exact for integers and Decimals."""
    totals = np.cumsum(values, axis=0)
    return totals - np.repeat((totals - values)[bounds[:-1]], np.diff(bounds), axis=0)  # type: ignore[no-any-return]


class Count(Accumulator):
    _counts = np.zeros(0, np.int64)

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        self._counts = with_room(self._counts, groups)
        self.bytes = self._counts.nbytes
        _count(self._counts, members, ids, weights)

    def accumulate(self, bounds: I64) -> None:
        self._counts = running_totals(self._counts[: bounds[-1]], bounds)

    def finish(self, groups: int) -> Vector:
        return Numbers.integers(with_room(self._counts, groups)[:groups], np.ones(groups, np.bool_))


class Extreme(Accumulator):
    """MIN and MAX. Each batch gives a candidate for each of its groups, and those compete when there are many."""

    _scratch = np.zeros(0, np.int64)

    def __init__(self, run: Run, aggregate: Aggregate) -> None:
        super().__init__(run, aggregate)
        self._candidates, self._count = list[I64Table](), 0

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        self._scratch = with_room(self._scratch, groups)
        self._candidates.append(self._best(members, ids))
        self._count += self._candidates[-1].shape[1]
        if self._count > 2 * groups + _SPARE_CANDIDATES:
            self._compact()
        self.bytes = self._scratch.nbytes + 96 * self._count  # with what ranking them takes

    def accumulate(self, bounds: I64) -> None:
        own = self.finish(int(bounds[-1]))
        best = _running_best(own.ids, ranks(own), bounds, self._aggregate.name == "max")
        self._candidates = [np.vstack((np.arange(len(best)), best))]

    def finish(self, groups: int) -> Bound:
        if len(self._candidates) > 1:
            self._compact()
        chosen = np.zeros(groups, np.int64)
        for members, ids in self._candidates:
            chosen[members] = ids
        return Bound(chosen, self._run.resolver)

    def _compact(self) -> None:
        self._candidates = [self._best(*np.ascontiguousarray(np.hstack(self._candidates)))]
        self._count = self._candidates[0].shape[1]

    def _best(self, members: I64, ids: I64) -> I64Table:
        order = ranks(Bound(ids, self._run.resolver))
        return _best(self._scratch, members, ids, order, self._aggregate.name == "max")


class Sample(Accumulator):
    _chosen = np.zeros(0, np.int64)

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        self._chosen, rows = with_room(self._chosen, groups), np.flatnonzero(ids)
        self._chosen[members[rows]] = ids[rows]
        self.bytes = self._chosen.nbytes

    def finish(self, groups: int) -> Vector:
        return Bound(with_room(self._chosen, groups)[:groups], self._run.resolver)


class GroupConcat(Accumulator):
    def __init__(self, run: Run, aggregate: Aggregate) -> None:
        super().__init__(run, aggregate)
        self._kept = [np.empty((2, 0), np.int64)]

    def add(self, members: I64, ids: I64, weights: I64, groups: int, is_partial: bool) -> None:
        pairs = np.vstack((members, ids))
        self._kept.append(pairs[:, ids != 0] if isinstance(self._aggregate.argument, str) else pairs)
        self.bytes += 96 * len(ids)

    def finish(self, groups: int) -> Vector:
        members, ids = np.hstack(self._kept).copy()
        values, given = Bound(ids, self._run.resolver), self._aggregate.separator
        separator = self._run.keys[given.number][1:] if given else b" "
        self._run.reserve(2 * (values.keys.total_length + len(separator) * len(ids)))
        order = np.argsort(members, kind="stable")
        joined = values.texts.take(order).followed_by(Text.of([separator]))
        bounds = np.append(0, joined.ends)[np.searchsorted(members[order], np.arange(groups + 1))]
        texts = Text(joined.data, bounds[:-1], np.maximum(bounds[1:] - len(separator), bounds[:-1]))
        failed = np.bincount(members, (values.tags == 0) | (values.tags == tags.BLANK), groups) > 0
        return Terms(only(tagged(tags.STRING, texts), ~failed))


@kernel
def _count(counts: Out[I64], members: I64, ids: I64, weights: I64) -> None:
    """Adds the weight of each row that has a value to its group's count. No weights stand for ones. One pass."""
    for row in range(len(members)):
        counts[members[row]] += (ids[row] != 0) * (weights[row] if len(weights) else 1)


@kernel
def _best(scratch: Out[I64], members: I64, ids: I64, order: I64, greatest: bool) -> I64Table:
    """The groups that have a value, each with the id of its first least or last greatest one. One pass.

    `scratch` has a zero for each group, before and after.
    """
    met, count = np.empty(len(members), np.int64), 0
    for row in range(len(members)):
        group = members[row]
        best = scratch[group] - 1
        if ids[row] and (best < 0 or (order[row] >= order[best]) == greatest):
            scratch[group], met[count] = row + 1, group
            count += best < 0
    chosen = np.empty((2, count), np.int64)
    for at in range(count):
        chosen[0, at], chosen[1, at] = met[at], ids[scratch[met[at]] - 1]
        scratch[met[at]] = 0
    return chosen


@kernel
def _running_best(ids: I64, order: I64, bounds: I64, greatest: bool) -> I64:
    """For each group, the best id of those from the last bound up to it. Id 0 is none. One pass."""
    chosen = np.zeros(len(ids), np.int64)
    for stretch in range(len(bounds) - 1):
        best = -1
        for group in range(bounds[stretch], bounds[stretch + 1]):
            if ids[group] and (best < 0 or (order[group] >= order[best]) == greatest):
                best = group
            chosen[group] = ids[best] if best >= 0 else 0
    return chosen
