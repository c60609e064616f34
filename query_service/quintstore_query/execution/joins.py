"""Runs the operators that have a left and a right side: joins, OPTIONAL and MINUS."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_query import algebra
from quintstore_query.algebra import Expression, parts_of
from quintstore_query.algebra.printing import spell_operator
from quintstore_query.execution.dispatch import execute, joined
from quintstore_query.execution.evaluation import filtered
from quintstore_query.execution.exists import exists
from quintstore_query.execution.hash_join import Joiner, known_values
from quintstore_query.execution.lookups import look_up
from quintstore_query.execution.properties import Properties
from quintstore_query.execution.right_side import RightSide, is_lateral, left_row
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.solutions.tables import Table

_ROW = ".row"


def _left_batches(run: Run, operator: algebra.Binary, demand: Demand) -> Batches:
    batches = execute(run, operator.left, demand._replace(exactly=False))
    if not is_lateral(operator):
        return batches
    return (batch.extended(left_row(operator), np.arange(1, batch.size + 1)) for batch in batches)


def inner_join(run: Run, join: algebra.Join, demand: Demand) -> Batches:
    right = RightSide.of(run, join, demand)
    for left in _left_batches(run, join, demand):
        yield from right.joined(left)


def lateral_join(run: Run, join: algebra.Lateral, demand: Demand) -> Batches:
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
            yield from joined(run, rows, execute(run, join.right, Demand(known_values(rows, join.right.variables))))


def left_join(run: Run, join: algebra.LeftJoin, demand: Demand) -> Batches:
    if (table := look_up(run, join, demand)) is not None:
        yield from table.batches()
        return
    if join.fused and demand.outer is None:
        yield from _fused_left_joins(run, join, demand)
        return
    right = RightSide.of(run, join, demand)
    yield from _optional(run, _left_batches(run, join, demand), right.joined, join.filters)


def _optional(
    run: Run, lefts: Batches, pairs_of: Callable[[Table], Batches], filters: tuple[Expression, ...]
) -> Batches:
    for left in lefts:
        unmatched, held = np.ones(left.size, np.bool_), list[Table]()
        for batch in pairs_of(left.extended(_ROW, np.arange(left.size))):
            if (batch := filtered(run, batch, filters, exists)).size:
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
                batches = _optional(run, batches, RightSide.of(run, join, demand).joined, ())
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
    return joined(run, left, right.batches())


def difference(run: Run, minus: algebra.Minus, demand: Demand) -> Batches:
    right = RightSide.of(run, minus, demand)
    substituted = frozenset(demand.outer.variables if demand.outer is not None else ())
    disjoint = set(minus.left.variables).isdisjoint(minus.right.variables)
    for left in _left_batches(run, minus, demand):
        joiner, kept = Joiner(left), np.ones(left.size, np.bool_)
        for batch in () if disjoint else right.batches(left):
            kept &= ~joiner.matched(batch, substituted)
        yield from left.where(kept).batches()
