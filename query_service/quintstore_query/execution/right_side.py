"""Runs the right side of a join once for each left batch, so that nothing is held whole.

The batch's values flow sideways into it as bindings, which is a semi-join: the index service returns only rows that
can match.
"""

from collections.abc import Iterator

from quintstore_query import algebra
from quintstore_query.algebra import Operator
from quintstore_query.execution.dispatch import execute, joined
from quintstore_query.execution.hash_join import known_values
from quintstore_query.execution.nearness_join import NearnessJoin, Side
from quintstore_query.execution.pushdown import semi_join_keys
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.execution.sideways import ranges_of
from quintstore_query.execution.spill_file import Spool
from quintstore_query.planning.join_conditions import JoinKeys
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_MOST_REPLAYED_BYTES, _MOST_RUNS_BY_RANGES, _FIRST_SAMPLED_ROWS = 128 << 20, 4, 8


def _near(run: Run, left: Side, rights: Iterator[Side]) -> Batches:
    """The pairs that may pass the filters from which the sides' keys follow."""
    step = run.child_step(left.keys.method) if run.step is not None else None
    for right in rights:
        for rows, found in NearnessJoin(left, right).pairs():
            if step is not None:
                step.rows += len(rows)
            if len(rows):
                yield left.table.merged(rows, right.table, found)


class RightSide:
    """Runs the right side of a join for one left batch after another. What does not depend on the batch is kept."""

    def __init__(self, run: Run, right: Operator, demand: Demand, keys: JoinKeys | None) -> None:
        self._run, self._right, self._demand, self.keys = run, right, demand, keys
        self._replay: list[tuple[Table, Side | None]] | None = None
        self._spilled: Spool | None = None  # in place of `_replay`, if that passed the memory
        self._restricted_runs, self._is_sampled = 0, False
        self.passed: frozenset[str] | None = None  # the variables that a lateral right side takes from the left

    @classmethod
    def of(cls, run: Run, operator: algebra.Binary, demand: Demand) -> "RightSide":
        left, right, outer = operator.left, operator.right, demand.outer
        substituted = outer.variables if outer is not None else ()
        own = Demand(outer=None if right.mentioned.isdisjoint(substituted) else outer)
        if isinstance(operator, algebra.Join):
            own = own._replace(bindings=demand.bindings, rows=demand.rows, ranges=demand.ranges)
        if isinstance(operator, algebra.Minus):
            own = own._replace(distinct=semi_join_keys(right, left.variables))
        side = cls(run, right, own, None)
        if is_lateral(operator):
            side.passed = (
                right.tested | right.certain | {left_row(operator)} | right.mentioned.intersection(substituted)
            )
        elif conditions := run.prepared.join_conditions.get(operator):
            on_left = {*left.variables, *substituted}
            side.keys = conditions.between(
                left.certain | on_left.difference(right.variables), right.certain | (set(right.variables) - on_left)
            )
        return side

    def joined(self, left: Table) -> Batches:
        if self.keys is None:
            return joined(self._run, left, self.batches(left))
        side = Side(self._run, left, self.keys, is_left=True)
        return _near(self._run, side, self.sides(side))

    def batches(self, left: Table) -> Batches:
        return (batch for batch, _ in self._read(left, None))

    def sides(self, left: Side) -> Iterator[Side]:
        return (side for _, side in self._read(left.table, left) if side)

    def _read(self, left: Table, side: Side | None) -> Iterator[tuple[Table, Side | None]]:
        if self._replay is not None and not self._takes_bindings(left):
            yield from self._replay
            return
        if self._spilled is not None and not self._takes_bindings(left):
            yield from ((each, self._side(each)) for each in self._spilled.batches(keep=True))
            return
        run, demand = self._run, self._restricted(left, side)
        kept, size, batch = list[tuple[Table, Side | None]](), 0, None
        spool: Spool | None = None
        for batch in execute(run, self._right, demand or self._demand):
            right = self._side(batch)
            if demand is None:
                size += (right.bytes if right else batch.ids.nbytes) + 1024
                kept = [*kept, (batch, right)]
                if size > _MOST_REPLAYED_BYTES:
                    kept, spool = [], None
                elif spool or not run.try_hold(self, size):
                    kept, spool = [], (spool or run.spool("right side")).extend(each for each, _ in kept)
                if not kept:
                    run.release(self)
            yield batch, right
        if demand is None and size <= _MOST_REPLAYED_BYTES:
            self._replay, self._spilled = None if spool else kept, spool
        elif batch is None and side and demand and demand.ranges and not self._is_sampled:
            self._sample(side, demand._replace(ranges={}, rows=_FIRST_SAMPLED_ROWS))

    def _side(self, batch: Table) -> Side | None:
        return self.keys and Side(self._run, batch, self.keys, is_left=False)

    def _sample(self, left: Side, demand: Demand) -> None:
        """An index drops a row with no place or date just as one out of range, so the filters could not warn of it."""
        run, right, seen = self._run, None, 0
        self._is_sampled = True
        if not run.type_errors.valued.issuperset(left.keys.filters):
            step, run.step = run.step, None  # the sample is no part of the plan
            for batch in execute(run, self._right, demand):
                right, seen = Side(run, batch, left.keys, is_left=False), seen + batch.size
                if len(right.usable) or seen >= BATCH_ROWS:
                    break
            run.step = step
        if right:
            NearnessJoin(left, right).try_filters()

    def _takes_bindings(self, left: Table) -> bool:
        return self._can_be_restricted() and bool(known_values(left, self._right.variables))

    def _can_be_restricted(self) -> bool:
        right = self._right.input if isinstance(self._right, algebra.Shared) else self._right
        return not isinstance(right, algebra.Slice | algebra.Values)

    def _restricted(self, left: Table, side: Side | None) -> Demand | None:
        """The demand with what this batch passes sideways, if it passes anything."""
        demand = self._demand
        if self.passed is not None:
            return demand._replace(outer=left.project(tuple(each for each in left.variables if each in self.passed)))
        if not self._can_be_restricted():
            return None
        bindings = known_values(left, self._right.variables)
        # Without bindings, one whole run that is kept soon costs less than a run for each batch.
        ranges = (
            ranges_of(side, self._right) if side and (bindings or self._restricted_runs < _MOST_RUNS_BY_RANGES) else {}
        )
        if not bindings and not ranges:
            return None
        self._restricted_runs += 1
        ranges = demand.ranges | {name: (*demand.ranges.get(name, ()), *each) for name, each in ranges.items()}
        return demand._replace(bindings=demand.bindings | bindings, ranges=ranges)


def is_lateral(operator: algebra.Binary) -> bool:
    """Whether a HOLDS on the right needs values from the left. It gets them as in EXISTS, with row numbers."""
    return not operator.right.tested.isdisjoint(operator.left.variables)


def left_row(operator: algebra.Binary) -> str:
    return f".left row {id(operator)}"
