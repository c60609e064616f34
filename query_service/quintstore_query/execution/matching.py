"""Matches a basic graph pattern: asks the index service for candidates, page by page, and verifies them.

A page has one relation for each triple pattern, after a semi-join reduction. It may hold rows that are in no solution,
so they are joined here, and each filter is tested exactly.
"""

import time
from collections.abc import Generator, Iterator

import numpy as np

from quintstore_core.columns.hash_tables import HashIndex
from quintstore_core.kernels import I64
from quintstore_core.wire.columns import read_array, read_ids
from quintstore_core.wire.v1.index_pb2 import PruneResponse, ReadRequest
from quintstore_query.algebra import Bgp, Expression
from quintstore_query.algebra.printing import spell, spell_pattern
from quintstore_query.execution.evaluation import filtered
from quintstore_query.execution.explaining import explain_pruning, tested
from quintstore_query.execution.lookups import solutions_in
from quintstore_query.execution.nearness_join import NearnessJoin, Side
from quintstore_query.execution.prune_request import complete_request
from quintstore_query.execution.pushdown import add_ranges_and_offer, solutions_of
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.planning.bgp_plan import BgpPlan
from quintstore_query.planning.cost_model import fan_out
from quintstore_query.planning.join_conditions import JoinKeys
from quintstore_query.planning.join_order import matching_order
from quintstore_query.solutions.tables import Table, all_different

_PAGE_ROWS, _FEWEST_PAGE_ROWS, _PAGE_GROWTH = 1 << 18, 32, 8
_FEW_PARTNERS = 4  # if shared variables leave a row no more, testing them all is cheaper than a search


def match(run: Run, bgp: Bgp, demand: Demand, passed: dict[str, I64] | None = None) -> Generator[Table, None, None]:
    """`passed` has the values that pass the filters on some variables, once the index service has had those tested."""
    plan, request = run.prepared.patterns[bgp], ReadRequest()
    run.pruned_to_nothing.setdefault(bgp, True)
    if not complete_request(run, plan, demand, request.prune):
        return
    settled = add_ranges_and_offer(run, bgp, plan, demand, passed or {}, request.prune)
    page_size, owner = _PAGE_ROWS if demand.rows is None else max(2 * demand.rows, _FEWEST_PAGE_ROWS), object()
    try:
        while True:
            request.prune.page_size = page_size = min(page_size, _PAGE_ROWS)
            page = run.ask(request).prune
            if page.to_test:
                variable = plan.names[page.to_test]
                yield from match(run, bgp, demand, (passed or {}) | {variable: _passing(run, plan, variable, page)})
                return
            for warning in page.warnings:
                run.warn(warning)
            if demand.near:
                demand.near.horizon = page.horizon_km
            if demand.top and page.HasField("top_until"):
                demand.top.until = page.top_until
            if run.step is not None:
                explain_pruning(run, bgp.patterns, plan.names, page)
            if page.HasField("solutions"):
                run.pruned_to_nothing[bgp] = False
                yield from solutions_in(run, plan.names[1:], page, bgp.filters).batches()
                return
            if page.groups.keys.count:
                run.pruned_to_nothing[bgp] = False
                run.resolver.learn(page.facts)
                yield from solutions_of(run, bgp, plan, page.groups, settled)
            elif page.relations:
                run.pruned_to_nothing[bgp] = False
                run.resolver.learn(page.facts)
                verification = _Verification(run, bgp, plan, page)
                run.hold(owner, verification.bytes)
                yield from verification.solutions()
            if not page.next_offset:
                return
            request.ClearField("begin")
            request.prune.offset, page_size = page.next_offset, page_size * _PAGE_GROWTH
    finally:
        run.hold(owner, 0)


def _passing(run: Run, plan: BgpPlan, variable: str, page: PruneResponse) -> I64:
    run.resolver.learn(page.facts)
    values = Table((variable,), read_array(page.facts.key_ids, np.int64)[1:].reshape(1, -1))
    kept = [tested(run, batch, plan.value_filters[variable]) for batch in values.batches()]
    return Table.stacked(values.variables, kept).column(variable)


class _Verification:
    """Joins one page's relations in matching order, and tests each filter as soon as its variables are bound."""

    def __init__(self, run: Run, bgp: Bgp, plan: BgpPlan, page: PruneResponse) -> None:
        self._run, self._bgp, self._plan = run, bgp, plan
        self._relations, self._patterns = list[Table](), list[int]()
        for relation in page.relations:
            variables = tuple(plan.names[number] for number in relation.variables)
            self._relations.append(Table(variables, read_ids(relation)))
            self._patterns.append(relation.pattern)
        self._conditions = run.prepared.join_conditions.get(bgp)
        self._candidates = dict(zip(plan.numbers, page.candidates, strict=True))
        self.bytes = sum(3 * relation.ids.nbytes for relation in self._relations)  # with hash tables and facts

    def solutions(self) -> Batches:
        waiting = self._plan.filters
        sizes = [(relation.variables, relation.size) for relation in self._relations]
        near = self._conditions.tied if self._conditions else []
        batches: Batches | None = None
        bound = set[str]()
        for position, estimate in (
            matching_order(sizes, self._candidates, near) if len(sizes) > 1 else [(0, sizes[0][1])]
        ):
            relation, method = self._relations[position], "Start"
            if batches is None:
                batches = relation.batches()
            else:
                batches, method = self._joined(batches, relation, bound)
            bound.update(relation.variables)
            conditions = [condition for condition, variables in waiting if variables <= bound]
            waiting = [each for each in waiting if not each[1] <= bound]
            if conditions or self._bgp.distinct_nodes:
                batches = self._tested(batches, conditions)
            if self._run.step is not None:
                batches = self._explained(batches, method, self._patterns[position], conditions, estimate)
        assert batches is not None
        return batches

    def _joined(self, batches: Batches, relation: Table, bound: set[str]) -> tuple[Batches, str]:
        shared = [variable for variable in relation.variables if variable in bound]
        keys = self._conditions and self._conditions.between(bound, set(relation.variables) - bound)
        if keys and (not shared or fan_out(relation.size, map(self._candidates.__getitem__, shared)) > _FEW_PARTNERS):
            return self._by_nearness(batches, relation, keys), keys.method
        return self._by_hash(batches, relation, shared), "Hash join"

    def _by_hash(self, batches: Batches, relation: Table, shared: list[str]) -> Batches:
        index = HashIndex(relation.ids, relation.positions(shared))
        for batch in batches:
            yield from self._merged(batch, relation, index.pairs(batch.ids, batch.positions(shared)))

    def _by_nearness(self, batches: Batches, relation: Table, keys: JoinKeys) -> Batches:
        right = Side(self._run, relation, keys, is_left=False)
        try:
            self._run.hold(right, right.bytes)
            for batch in batches:
                join = NearnessJoin(Side(self._run, batch, keys, is_left=True), right)
                yield from self._merged(batch, relation, join.pairs())
        finally:
            self._run.hold(right, 0)

    def _merged(self, batch: Table, relation: Table, pairs: Iterator[tuple[I64, I64]]) -> Batches:
        for rows, found in pairs:
            self._run.call.check()
            if len(rows):
                yield batch.merged(rows, relation, found)

    def _tested(self, batches: Batches, conditions: list[Expression]) -> Batches:
        for batch in batches:
            if nodes := [node for node in self._bgp.distinct_nodes if node in batch.variables]:
                batch = batch.where(all_different(batch.ids, batch.positions(nodes)))
            if (batch := filtered(self._run, batch, conditions)).size:
                yield batch

    def _explained(
        self, batches: Batches, method: str, pattern: int, conditions: list[Expression], rows: float
    ) -> Batches:
        keys = self._run.keys
        filters = "".join(f" FILTER {spell(condition, keys)}" for condition in conditions)
        step = self._run.child_step(method, spell_pattern(self._bgp.patterns[pattern], keys) + filters)
        step.estimated_rows += round(rows)

        def counted() -> Batches:
            began = time.perf_counter()
            for batch in batches:
                step.rows, step.seconds = step.rows + batch.size, step.seconds + time.perf_counter() - began
                yield batch
                began = time.perf_counter()

        return counted()
