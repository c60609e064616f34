"""Runs each operator of the algebra as a stream of batches. No batch is empty.

The right side of a join runs once for each left batch, so nothing is held whole. The batch's values flow
sideways into it as bindings, which is a semi-join: the index service returns only rows that can match.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers, distinct_ids
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, Mask
from quintstore_core.model.schema import TERM_SPACE
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Exists, Expression, Operator, parts_of, variables_in
from quintstore_query.algebra.printing import spell_operator
from quintstore_query.execution.distinct import first_rows
from quintstore_query.execution.evaluation import BLANK_SCOPE, Evaluator, filtered, new_blank_scopes
from quintstore_query.execution.external_grouping import grouped
from quintstore_query.execution.graphs import in_graph
from quintstore_query.execution.hash_join import Joiner, known_values
from quintstore_query.execution.holds import holding
from quintstore_query.execution.lookups import look_up
from quintstore_query.execution.matching import match
from quintstore_query.execution.nearness_join import NearnessJoin, Side
from quintstore_query.execution.ordering import order_by
from quintstore_query.execution.paths import walk
from quintstore_query.execution.properties import Properties
from quintstore_query.execution.pushdown import semi_join_keys
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.execution.seeks import input_of_group
from quintstore_query.execution.sideways import ranges_of
from quintstore_query.execution.spill_file import Spool
from quintstore_query.execution.windows import window
from quintstore_query.planning.join_conditions import JoinKeys
from quintstore_query.solutions.tables import BATCH_ROWS, Table, coalesced

_ROW, _OUTER_ROW = ".row", ".outer row"
_MOST_REPLAYED_BYTES, _MOST_RUNS_BY_RANGES = 128 << 20, 4
_MOST_SHARED_BYTES, _FIRST_SAMPLED_ROWS = 32 << 20, 8
# Within EXISTS, these run by themselves and are then joined with the outer rows.
_UNCORRELATED = (
    algebra.Bgp | algebra.Closure | algebra.Values | algebra.Project | algebra.Distinct | algebra.Slice | algebra.Shared
)


def execute(run: Run, operator: Operator, demand: Demand) -> Batches:
    if demand.outer is not None and isinstance(operator, _UNCORRELATED):
        bindings = known_values(demand.outer, operator.variables) | demand.bindings
        return _joined(run, demand.outer, execute(run, operator, Demand(bindings, demand.rows)))
    batches = _OPERATORS[type(operator)](run, operator, demand)
    return batches if run.step is None else _explained(run, operator, batches)


def _explained(run: Run, operator: Operator, batches: Batches) -> Batches:
    name = "Match" if isinstance(operator, algebra.Bgp) else type(operator).__name__
    step = run.child_step(name, spell_operator(operator, run.keys))
    while True:
        parent, run.step, began = run.step, step, time.perf_counter()
        batch = next(batches, None)
        run.step, step.seconds = parent, step.seconds + time.perf_counter() - began
        if batch is None:
            return
        step.rows += batch.size
        yield batch


def _match(run: Run, bgp: algebra.Bgp, demand: Demand) -> Batches:
    if bgp.choices:
        if bgp not in run.chosen:
            listed = ((name, [run.keys[each.number] for each in constants]) for name, constants in bgp.choices)
            iris = ((name, keys) for name, keys in listed if all(key.startswith(b"<") for key in keys))
            run.chosen[bgp] = {name: distinct_ids(run.resolver.stored_ids(Text.of(keys)))[0] for name, keys in iris}
        bindings = dict(demand.bindings)
        for name, ids in run.chosen[bgp].items():
            bindings[name] = np.intersect1d(ids, bindings[name]) if name in bindings else ids[ids != 0]
        demand = demand._replace(bindings=bindings)
    return match(run, bgp, demand)


def _values(run: Run, values: algebra.Values, _: Demand) -> Batches:
    table = Table((), np.empty((0, len(values.rows)), np.int64))
    for column, name in enumerate(values.names if values.rows else ()):
        keys = Text.of([run.keys[constant.number] if (constant := row[column]) else b"" for row in values.rows])
        table = table.extended(name, run.resolver.canonical_ids(keys, run.prepared.spaces.get(name, TERM_SPACE)))
    yield from table.batches()


def _joined(run: Run, left: Table, rights: Batches) -> Batches:
    joiner = Joiner(left)
    for right in rights:
        for rows, found in joiner.pairs(right):
            run.call.check()
            if len(rows):
                yield left.merged(rows, right, found)


def _near(run: Run, left: Side, rights: Iterator[Side]) -> Batches:
    """The pairs that may pass the filters from which the sides' keys follow."""
    step = run.child_step(left.keys.method) if run.step is not None else None
    for right in rights:
        for rows, found in NearnessJoin(left, right).pairs():
            if step is not None:
                step.rows += len(rows)
            if len(rows):
                yield left.table.merged(rows, right.table, found)


class _RightSide:
    """Runs the right side of a join for one left batch after another. What does not depend on the batch is kept."""

    def __init__(self, run: Run, right: Operator, demand: Demand, keys: JoinKeys | None) -> None:
        self._run, self._right, self._demand, self.keys = run, right, demand, keys
        self._replay: list[tuple[Table, Side | None]] | None = None
        self._spilled: Spool | None = None  # in place of `_replay`, if that passed the memory
        self._restricted_runs, self._is_sampled = 0, False
        self.passed: frozenset[str] | None = None  # the variables that a lateral right side takes from the left

    @classmethod
    def of(cls, run: Run, operator: algebra.Binary, demand: Demand) -> "_RightSide":
        left, right, outer = operator.left, operator.right, demand.outer
        substituted = outer.variables if outer is not None else ()
        own = Demand(outer=None if right.mentioned.isdisjoint(substituted) else outer)
        if isinstance(operator, algebra.Join):
            own = own._replace(bindings=demand.bindings, rows=demand.rows, ranges=demand.ranges)
        if isinstance(operator, algebra.Minus):
            own = own._replace(distinct=semi_join_keys(right, left.variables))
        side = cls(run, right, own, None)
        if _is_lateral(operator):
            side.passed = (
                right.tested | right.certain | {_left_row(operator)} | right.mentioned.intersection(substituted)
            )
        elif conditions := run.prepared.join_conditions.get(operator):
            on_left = {*left.variables, *substituted}
            side.keys = conditions.between(
                left.certain | on_left.difference(right.variables), right.certain | (set(right.variables) - on_left)
            )
        return side

    def joined(self, left: Table) -> Batches:
        if self.keys is None:
            return _joined(self._run, left, self.batches(left))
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


def _is_lateral(operator: algebra.Binary) -> bool:
    """Whether a HOLDS on the right needs values from the left. It gets them as in EXISTS, with row numbers."""
    return not operator.right.tested.isdisjoint(operator.left.variables)


def _left_row(operator: algebra.Binary) -> str:
    return f".left row {id(operator)}"


def _left_batches(run: Run, operator: algebra.Binary, demand: Demand) -> Batches:
    batches = execute(run, operator.left, demand._replace(exactly=False))
    if not _is_lateral(operator):
        return batches
    return (batch.extended(_left_row(operator), np.arange(1, batch.size + 1)) for batch in batches)


def _join(run: Run, join: algebra.Join, demand: Demand) -> Batches:
    right = _RightSide.of(run, join, demand)
    for left in _left_batches(run, join, demand):
        yield from right.joined(left)


def _lateral(run: Run, join: algebra.Lateral, demand: Demand) -> Batches:
    within = [part for each in join.right.walk() for expression in each.expressions for part in parts_of(expression)]
    for left in _left_batches(run, join, demand):
        distinct = RowNumbers(len(join.given))
        numbers = distinct.add(left.project(join.given).ids)[0]
        for number, ids in enumerate(distinct.ids.T):
            for constant, key in zip(join.constants, run.resolver.keys(ids.copy()).to_bytes(), strict=True):
                run.keys[constant.number] = key
            for part in within:
                run.constants.pop(part, None)
            rows = left.where(numbers == number)
            yield from _joined(run, rows, execute(run, join.right, Demand(known_values(rows, join.right.variables))))


def _left_join(run: Run, join: algebra.LeftJoin, demand: Demand) -> Batches:
    if (table := look_up(run, join, demand)) is not None:
        yield from table.batches()
        return
    if join.fused and demand.outer is None:
        yield from _fused_left_joins(run, join, demand)
        return
    right = _RightSide.of(run, join, demand)
    yield from _optional(run, _left_batches(run, join, demand), right.joined, join.filters)


def _optional(run: Run, lefts: Batches, joined: Callable[[Table], Batches], filters: tuple[Expression, ...]) -> Batches:
    for left in lefts:
        unmatched, held = np.ones(left.size, np.bool_), list[Table]()
        for batch in joined(left.extended(_ROW, np.arange(left.size))):
            if (batch := filtered(run, batch, filters, _exists)).size:
                unmatched[batch.column(_ROW)] = False
                yield from held
                held = [batch.project(tuple(variable for variable in batch.variables if variable != _ROW))]
        # The last matches and the rest go together, as each batch costs the next operator a call.
        yield from Table.stacked((held[0] if held else left).variables, [*held, left.where(unmatched)]).batches()


def _fused_left_joins(run: Run, top: algebra.LeftJoin, demand: Demand) -> Batches:
    """While the batches are small, one call reads all properties of their subjects. Then each join has its own."""
    joins = [top]
    while joins[0].fused and isinstance(joins[0].left, algebra.LeftJoin):
        joins.insert(0, joins[0].left)
    rights = [join.right for join in joins if isinstance(join.right, algebra.Bgp)]
    lefts = _left_batches(run, joins[0], demand)
    for left in lefts:
        if (found := Properties.read(run, [right.patterns[0] for right in rights], left)) is None:
            batches: Batches = itertools.chain([left], lefts)
            for join in joins:
                batches = _optional(run, batches, _RightSide.of(run, join, demand).joined, ())
            yield from batches
            return
        if run.step is not None:
            run.child_step(
                "Fused OPTIONALs", " . ".join(spell_operator(each, run.keys) for each in rights)
            ).rows += left.size
        single = [at for at, right in enumerate(rights) if not right.filters and not found.has_several[at]]
        batches = iter([found.extended(left, single)])
        for at, right in enumerate(rights):
            if at not in single:
                batches = _optional(run, batches, partial(_joined_with, run, found.relation(at)), right.filters)
        yield from batches


def _joined_with(run: Run, right: Table, left: Table) -> Batches:
    return _joined(run, left, right.batches())


def _minus(run: Run, minus: algebra.Minus, demand: Demand) -> Batches:
    right = _RightSide.of(run, minus, demand)
    substituted = frozenset(demand.outer.variables if demand.outer is not None else ())
    disjoint = set(minus.left.variables).isdisjoint(minus.right.variables)
    for left in _left_batches(run, minus, demand):
        joiner, kept = Joiner(left), np.ones(left.size, np.bool_)
        for batch in () if disjoint else right.batches(left):
            kept &= ~joiner.matched(batch, substituted)
        yield from left.where(kept).batches()


def _exists(run: Run, exists: Exists, table: Table) -> Mask:
    variables = tuple(variable for variable in table.variables if variable in exists.pattern.mentioned)
    distinct = RowNumbers(len(variables))
    numbers, _ = distinct.add(table.project(variables).ids)
    outer, found = Table(variables, distinct.ids), np.zeros(distinct.size, np.bool_)
    rows = BATCH_ROWS if variables else 1
    if isinstance(exists.pattern, algebra.Filter) and (right := _correlated(run, exists.pattern, outer, rows)):
        return _has_partner(run, outer, right, exists.pattern.filters)[numbers]
    if isinstance(exists.pattern, _UNCORRELATED):
        joiner, keys = Joiner(outer), semi_join_keys(exists.pattern, variables)
        demand = Demand(known_values(outer, exists.pattern.variables), None if keys else rows, distinct=keys)
        marks: Iterator[np.ndarray] = (joiner.matched(batch) for batch in execute(run, exists.pattern, demand))
    else:
        demand = Demand(rows=rows, outer=outer.extended(_OUTER_ROW, np.arange(1, outer.size + 1)))
        marks = (batch.column(_OUTER_ROW) - 1 for batch in execute(run, exists.pattern, demand))
    for rows_found in marks:
        found[rows_found] = True
        if found.all():
            break
    return found[numbers]


def _correlated(run: Run, operator: algebra.Filter, outer: Table, rows: int | None) -> _RightSide | None:
    """Within EXISTS, the filter's input as the right side of a join with the outer rows, if the filter ties the two."""
    conditions, inner = run.prepared.join_conditions.get(operator), operator.input
    if conditions is None or not _is_self_contained(inner):
        return None
    if (key := (operator, outer.variables, rows, run.active_graph)) not in run.right_sides:
        on_left, on_right = set(outer.variables), set(inner.variables)
        keys = conditions.between(on_left - on_right, inner.certain | (on_right - on_left))
        run.right_sides[key] = keys and _RightSide(run.weak, inner, Demand(rows=rows), keys)
    right: _RightSide | None = run.right_sides[key]
    return right


def _is_self_contained(operator: Operator) -> bool:
    """Whether to substitute outer values in it is the same as to join it with them."""
    if isinstance(operator, algebra.Filter):
        return variables_in(*operator.filters) <= operator.certain and _is_self_contained(operator.input)
    if isinstance(operator, algebra.Join | algebra.Union):
        return all(map(_is_self_contained, operator.inputs))
    return isinstance(operator, _UNCORRELATED)


def _has_partner(run: Run, outer: Table, right: _RightSide, filters: tuple[Expression, ...]) -> Mask:
    assert right.keys is not None
    left = Side(run, outer.extended(_OUTER_ROW, np.arange(1, outer.size + 1)), right.keys, is_left=True)
    found, step = np.zeros(outer.size, np.bool_), run.child_step(left.keys.method) if run.step is not None else None

    def passing(batch: Table, rows: I64, partners: I64) -> I64:
        if step is not None:
            step.rows += len(rows)
        return filtered(run, left.table.merged(rows, batch, partners), filters, _exists).column(_OUTER_ROW) - 1

    # The test comes after each read, so that a right side of one batch is read to its end, and then kept.
    for side in right.sides(left):
        if found.all():
            break
        NearnessJoin(left, side).mark(found, partial(passing, side.table))
    return found


def _union(run: Run, union: algebra.Union, demand: Demand) -> Batches:
    for branch in union.branches:
        yield from execute(run, branch, demand)


def _filter(run: Run, operator: algebra.Filter, demand: Demand) -> Batches:
    if demand.outer is not None and (right := _correlated(run, operator, demand.outer, demand.rows)):
        batches = right.joined(demand.outer)
    else:
        batches = execute(run, operator.input, demand._replace(exactly=False))
    kept = (part for batch in batches for part in filtered(run, batch, operator.filters, _exists).batches())
    yield from coalesced(kept) if demand.rows is None else kept


def _extend(run: Run, extend: algebra.Extend, demand: Demand) -> Batches:
    labels_blanks = any(isinstance(p, Apply) and p.name == "bnode" and p.arguments for p in parts_of(extend.expression))
    bindings = {variable: ids for variable, ids in demand.bindings.items() if variable != extend.variable}
    ranges = {variable: each for variable, each in demand.ranges.items() if variable != extend.variable}
    for batch in execute(run, extend.input, demand._replace(bindings=bindings, ranges=ranges)):
        if labels_blanks and BLANK_SCOPE not in batch.variables:
            batch = batch.extended(BLANK_SCOPE, new_blank_scopes(run, batch.size))
        failures = len(run.type_errors.failed)
        ids = Evaluator(run, batch, _exists).ids(extend.expression, extend.variable, extend.reuses_name)
        if extend.quiet:
            run.type_errors.forget_since(failures)
        if extend.variable in batch.variables:  # an outer row's, within EXISTS
            yield from batch.where((batch.column(extend.variable) == ids) | (ids == 0)).batches()
        else:
            yield batch.extended(extend.variable, ids)


def _graph(run: Run, graph: algebra.Graph, demand: Demand) -> Batches:
    return in_graph(run, graph, demand, partial(_lazily, run, graph.input))


def _lazily(run: Run, operator: Operator, demand: Demand) -> Batches:
    """`execute` may already read, which must wait until the graph is active."""
    yield from execute(run, operator, demand)


def _holds(run: Run, holds: algebra.Holds, demand: Demand) -> Batches:
    for batch in execute(run, holds.input, demand._replace(exactly=False)):
        yield from holding(run, holds, batch, _exists)


def _group(run: Run, operator: algebra.Group, demand: Demand) -> Batches:
    # Rows that leave a key unbound form groups of their own, which dropping other rows does not change.
    bindings = {variable: ids for variable, ids in demand.bindings.items() if variable in operator.certain}
    ranges = {variable: each for variable, each in demand.ranges.items() if variable in operator.keys}
    below, source = Demand(bindings, ranges=ranges), partial(execute, run, operator.input)
    return grouped(run, operator, partial(input_of_group, run, operator, below, source), _exists)


def _window(run: Run, operator: algebra.Window, demand: Demand) -> Batches:
    # Only whole partitions can be dropped without changing the values in the others.
    keys = operator.certain.intersection(operator.partition)
    bindings = {variable: ids for variable, ids in demand.bindings.items() if variable in keys}
    ranges = {variable: each for variable, each in demand.ranges.items() if variable in keys}
    return window(run, operator, execute(run, operator.input, Demand(bindings, ranges=ranges)), _exists)


def _order_by(run: Run, order: algebra.OrderBy, demand: Demand) -> Batches:
    return order_by(run, order, demand, partial(execute, run, order.input), _exists)


def _project(run: Run, project: algebra.Project, demand: Demand) -> Batches:
    if demand.bindings:
        demand = demand._replace(bindings={name: ids for name, ids in demand.bindings.items() if name in project.names})
    if demand.ranges:
        demand = demand._replace(ranges={name: each for name, each in demand.ranges.items() if name in project.names})
    for batch in execute(run, project.input, demand):
        yield batch.project(project.names)


def _distinct(run: Run, distinct: algebra.Distinct, demand: Demand) -> Batches:
    yield from first_rows(run, execute(run, distinct.input, demand._replace(exactly=False)), distinct.variables)


def _slice(run: Run, bounds: algebra.Slice, _: Demand) -> Batches:
    start = run.count(bounds.offset.number) if bounds.offset else 0
    end = start + run.count(bounds.limit.number) if bounds.limit else None
    seen = 0
    for batch in execute(run, bounds.input, Demand(rows=end, exactly=end is not None)) if end != start else ():
        yield from batch.between(max(start - seen, 0), batch.size if end is None else end - seen).batches()
        seen += batch.size
        if end is not None and seen >= end:
            return


def _shared(run: Run, shared: algebra.Shared, demand: Demand) -> Batches:
    """The first of its twins that is wanted whole is read to its end and kept, before any row goes out."""
    prepared, names = run.prepared, shared.variables
    # A computed value has another id in a variable that may meet stored ones.
    kinds = tuple((name in prepared.joined, prepared.spaces.get(name)) for name in names)
    key = shared.form, kinds, run.active_graph, *(run.keys[constant.number] for constant in shared.constants)
    if key not in run.shared and not (demand.bindings or demand.ranges or demand.rows):
        kept, size, batches = list[Table](), 0, execute(run, shared.input, Demand())
        for batch in batches:
            kept.append(batch)
            if (size := size + batch.ids.nbytes + 1024) > _MOST_SHARED_BYTES or not run.try_hold(key, size):
                run.release(key)
                run.shared[key] = None
                yield from itertools.chain(kept, batches)
                return
        run.shared[key] = kept
    if (tables := run.shared.get(key)) is None:
        yield from execute(run, shared.input, demand)
    else:
        yield from (Table(names, table.ids) for table in tables)


_OPERATORS: dict[type[Operator], Callable[[Run, Any, Demand], Batches]] = {
    algebra.Bgp: _match,
    algebra.Closure: walk,
    algebra.Values: _values,
    algebra.Join: _join,
    algebra.Lateral: _lateral,
    algebra.LeftJoin: _left_join,
    algebra.Minus: _minus,
    algebra.Union: _union,
    algebra.Filter: _filter,
    algebra.Extend: _extend,
    algebra.Holds: _holds,
    algebra.Graph: _graph,
    algebra.Group: _group,
    algebra.Window: _window,
    algebra.OrderBy: _order_by,
    algebra.Project: _project,
    algebra.Distinct: _distinct,
    algebra.Slice: _slice,
    algebra.Shared: _shared,
}
