"""Runs each operator of the algebra as a stream of batches. No batch is empty.

The right side of a join runs once for each left batch, so nothing is held whole. The batch's values flow
sideways into it as bindings, which is a semi-join: the index service returns only rows that can match.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.columns.text import Text
from quintstore_core.kernels import Mask
from quintstore_core.model.schema import TERM_SPACE
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Exists, Operator, parts_of
from quintstore_query.algebra.printing import spell_operator
from quintstore_query.execution.aggregation import group
from quintstore_query.execution.evaluation import BLANK_SCOPE, Evaluator, filtered, new_blank_scopes
from quintstore_query.execution.hash_join import Joiner, known_values
from quintstore_query.execution.holds import holding
from quintstore_query.execution.matching import match
from quintstore_query.execution.ordering import order_by
from quintstore_query.execution.paths import walk
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_ROW, _OUTER_ROW = ".row", ".outer row"
_MOST_REPLAYED_BYTES = 64 << 20
# Within EXISTS, these run by themselves and are then joined with the outer rows.
_UNCORRELATED = algebra.Bgp | algebra.Closure | algebra.Values | algebra.Project | algebra.Distinct | algebra.Slice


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


class _RightSide:
    """Runs a binary operator's right side for one left batch after another."""

    def __init__(self, run: Run, operator: algebra.Binary, demand: Demand) -> None:
        self._run, self._right = run, operator.right
        is_join = isinstance(operator, algebra.Join)
        outer = demand.outer
        correlated = outer is not None and not operator.right.mentioned.isdisjoint(outer.variables)
        self._demand = Demand(
            demand.bindings if is_join else {}, demand.rows if is_join else None, outer=outer if correlated else None
        )
        self._replay: list[Table] | None = None
        self._passed = operator.right.tested | operator.right.certain | {_left_row(operator)}
        self._passed |= operator.right.mentioned.intersection(outer.variables if outer is not None else ())
        self._is_lateral = _is_lateral(operator)

    def batches(self, left: Table) -> Batches:
        bindings = known_values(left, self._right.variables)
        if self._is_lateral:
            outer = left.project(tuple(variable for variable in left.variables if variable in self._passed))
            yield from execute(self._run, self._right, self._demand._replace(outer=outer))
        elif bindings and not isinstance(self._right, algebra.Slice | algebra.Values):
            yield from execute(self._run, self._right, self._demand._replace(bindings=self._demand.bindings | bindings))
        elif self._replay is not None:
            yield from self._replay
        else:
            kept, size = list[Table](), 0
            for batch in execute(self._run, self._right, self._demand):
                size += batch.ids.nbytes + 1024
                kept = [*kept, batch] if size <= _MOST_REPLAYED_BYTES else []
                self._run.hold(self, size if kept else 0)
                yield batch
            self._replay = kept if size <= _MOST_REPLAYED_BYTES else None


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
    right = _RightSide(run, join, demand)
    for left in _left_batches(run, join, demand):
        yield from _joined(run, left, right.batches(left))


def _left_join(run: Run, join: algebra.LeftJoin, demand: Demand) -> Batches:
    right = _RightSide(run, join, demand)
    for left in _left_batches(run, join, demand):
        unmatched, held = np.ones(left.size, np.bool_), list[Table]()
        for batch in _joined(run, left.extended(_ROW, np.arange(left.size)), right.batches(left)):
            if (batch := filtered(run, batch, join.filters, _exists)).size:
                unmatched[batch.column(_ROW)] = False
                yield from held
                held = [batch.project(tuple(variable for variable in batch.variables if variable != _ROW))]
        # The last matches and the rest go together, as each batch costs the next operator a call.
        yield from Table.stacked((held[0] if held else left).variables, [*held, left.where(unmatched)]).batches()


def _minus(run: Run, minus: algebra.Minus, demand: Demand) -> Batches:
    right = _RightSide(run, minus, demand)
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
    if isinstance(exists.pattern, _UNCORRELATED):
        joiner, demand = Joiner(outer), Demand(known_values(outer, exists.pattern.variables), rows)
        marks: Iterator[np.ndarray] = (joiner.matched(batch) for batch in execute(run, exists.pattern, demand))
    else:
        demand = Demand(rows=rows, outer=outer.extended(_OUTER_ROW, np.arange(1, outer.size + 1)))
        marks = (batch.column(_OUTER_ROW) - 1 for batch in execute(run, exists.pattern, demand))
    for rows_found in marks:
        found[rows_found] = True
        if found.all():
            break
    return found[numbers]


def _union(run: Run, union: algebra.Union, demand: Demand) -> Batches:
    for branch in union.branches:
        yield from execute(run, branch, demand)


def _filter(run: Run, operator: algebra.Filter, demand: Demand) -> Batches:
    for batch in execute(run, operator.input, demand._replace(exactly=False)):
        yield from filtered(run, batch, operator.filters, _exists).batches()


def _extend(run: Run, extend: algebra.Extend, demand: Demand) -> Batches:
    labels_blanks = any(isinstance(p, Apply) and p.name == "bnode" and p.arguments for p in parts_of(extend.expression))
    bindings = {variable: ids for variable, ids in demand.bindings.items() if variable != extend.variable}
    for batch in execute(run, extend.input, demand._replace(bindings=bindings)):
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


def _holds(run: Run, holds: algebra.Holds, demand: Demand) -> Batches:
    for batch in execute(run, holds.input, demand._replace(exactly=False)):
        yield from holding(run, holds, batch, _exists)


def _group(run: Run, operator: algebra.Group, demand: Demand) -> Batches:
    # Rows that leave a key unbound form groups of their own, which dropping other rows does not change.
    bindings = {variable: ids for variable, ids in demand.bindings.items() if variable in operator.certain}
    return group(run, operator, execute(run, operator.input, Demand(bindings)), _exists)


def _order_by(run: Run, order: algebra.OrderBy, demand: Demand) -> Batches:
    return order_by(run, order, demand, partial(execute, run, order.input), _exists)


def _project(run: Run, project: algebra.Project, demand: Demand) -> Batches:
    if demand.bindings:
        demand = demand._replace(bindings={name: ids for name, ids in demand.bindings.items() if name in project.names})
    for batch in execute(run, project.input, demand):
        yield batch.project(project.names)


def _distinct(run: Run, distinct: algebra.Distinct, demand: Demand) -> Batches:
    seen = RowNumbers(len(distinct.variables))
    try:
        for batch in execute(run, distinct.input, demand._replace(exactly=False)):
            batch = batch.where(seen.add(batch.ids)[1])
            run.hold(seen, seen.bytes)
            yield from batch.batches()
    finally:
        run.hold(seen, 0)


def _slice(run: Run, bounds: algebra.Slice, _: Demand) -> Batches:
    start = run.count(bounds.offset.number) if bounds.offset else 0
    end = start + run.count(bounds.limit.number) if bounds.limit else None
    seen = 0
    for batch in execute(run, bounds.input, Demand(rows=end, exactly=end is not None)) if end != start else ():
        yield from batch.between(max(start - seen, 0), batch.size if end is None else end - seen).batches()
        seen += batch.size
        if end is not None and seen >= end:
            return


_OPERATORS: dict[type[Operator], Callable[[Run, Any, Demand], Batches]] = {
    algebra.Bgp: match,
    algebra.Closure: walk,
    algebra.Values: _values,
    algebra.Join: _join,
    algebra.LeftJoin: _left_join,
    algebra.Minus: _minus,
    algebra.Union: _union,
    algebra.Filter: _filter,
    algebra.Extend: _extend,
    algebra.Holds: _holds,
    algebra.Group: _group,
    algebra.OrderBy: _order_by,
    algebra.Project: _project,
    algebra.Distinct: _distinct,
    algebra.Slice: _slice,
}
