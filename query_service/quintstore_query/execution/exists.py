"""Runs EXISTS for a whole batch at once, as a semi-join with its distinct rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.kernels import I64, Mask
from quintstore_query import algebra
from quintstore_query.algebra import Exists, Expression, Operator, variables_in
from quintstore_query.execution.dispatch import UNCORRELATED, execute
from quintstore_query.execution.evaluation import filtered
from quintstore_query.execution.hash_join import Joiner, known_values
from quintstore_query.execution.nearness_join import NearnessJoin, Side
from quintstore_query.execution.pushdown import semi_join_keys
from quintstore_query.execution.right_side import RightSide
from quintstore_query.execution.run import Demand, Run
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_OUTER_ROW = ".outer row"


def exists(run: Run, test: Exists, table: Table) -> Mask:
    variables = tuple(variable for variable in table.variables if variable in test.pattern.mentioned)
    distinct = RowNumbers(len(variables))
    numbers, _ = distinct.add(table.project(variables).ids)
    outer, found = Table(variables, distinct.ids), np.zeros(distinct.size, np.bool_)
    rows = BATCH_ROWS if variables else 1
    if isinstance(test.pattern, algebra.Filter) and (right := correlated(run, test.pattern, outer, rows)):
        return _has_partner(run, outer, right, test.pattern.filters)[numbers]
    if isinstance(test.pattern, UNCORRELATED):
        joiner, keys = Joiner(outer), semi_join_keys(test.pattern, variables)
        demand = Demand(known_values(outer, test.pattern.variables), None if keys else rows, distinct=keys)
        marks: Iterator[np.ndarray] = (joiner.matched(batch) for batch in execute(run, test.pattern, demand))
    else:
        demand = Demand(rows=rows, outer=outer.extended(_OUTER_ROW, np.arange(1, outer.size + 1)))
        marks = (batch.column(_OUTER_ROW) - 1 for batch in execute(run, test.pattern, demand))
    for rows_found in marks:
        found[rows_found] = True
        if found.all():
            break
    return found[numbers]


def correlated(run: Run, operator: algebra.Filter, outer: Table, rows: int | None) -> RightSide | None:
    """Within EXISTS, the filter's input as the right side of a join with the outer rows, if the filter ties the two."""
    conditions, inner = run.prepared.join_conditions.get(operator), operator.input
    if conditions is None or not _is_self_contained(inner):
        return None
    if (key := (operator, outer.variables, rows, run.active_graph)) not in run.right_sides:
        on_left, on_right = set(outer.variables), set(inner.variables)
        keys = conditions.between(on_left - on_right, inner.certain | (on_right - on_left))
        run.right_sides[key] = keys and RightSide(run.weak, inner, Demand(rows=rows), keys)
    right: RightSide | None = run.right_sides[key]
    return right


def _is_self_contained(operator: Operator) -> bool:
    """Whether to substitute outer values in it is the same as to join it with them."""
    if isinstance(operator, algebra.Filter):
        return variables_in(*operator.filters) <= operator.certain and _is_self_contained(operator.input)
    if isinstance(operator, algebra.Join | algebra.Union):
        return all(map(_is_self_contained, operator.inputs))
    return isinstance(operator, UNCORRELATED)


def _has_partner(run: Run, outer: Table, right: RightSide, filters: tuple[Expression, ...]) -> Mask:
    assert right.keys is not None
    left = Side(run, outer.extended(_OUTER_ROW, np.arange(1, outer.size + 1)), right.keys, is_left=True)
    found, step = np.zeros(outer.size, np.bool_), run.child_step(left.keys.method) if run.step is not None else None

    def passing(batch: Table, rows: I64, partners: I64) -> I64:
        if step is not None:
            step.rows += len(rows)
        return filtered(run, left.table.merged(rows, batch, partners), filters, exists).column(_OUTER_ROW) - 1

    # The test comes after each read, so that a right side of one batch is read to its end, and then kept.
    for side in right.sides(left):
        if found.all():
            break
        NearnessJoin(left, side).mark(found, partial(passing, side.table))
    return found
