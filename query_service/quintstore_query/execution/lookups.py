"""Asks the index service for a lookup, and tests the filters on its solutions. `planning/lookups` finds what suits."""

import numpy as np

from quintstore_core.wire.columns import read_ids
from quintstore_core.wire.v1.index_pb2 import PruneResponse, ReadRequest
from quintstore_query.algebra import Expression, Operator
from quintstore_query.execution.explaining import explain_pruning, tested
from quintstore_query.execution.run import Demand, Run
from quintstore_query.planning.lookups import LookupPlan, OptionalFilter
from quintstore_query.solutions.tables import Table

_ROW, _MOST_BINDINGS = ".row", 4096


def look_up(run: Run, operator: Operator, demand: Demand) -> Table | None:
    """All solutions of a left join, or None if they are too many or it does not suit."""
    plan: LookupPlan | None = run.prepared.lookups.get(operator)
    if plan is None or not run.allows_lookups or demand.outer is not None:
        return None
    request = ReadRequest(prune=plan.request)
    prune = request.prune
    prune.constants.extend([run.keys[number] for number in plan.constants])
    prune.explain = run.step is not None
    for variable, ids in demand.bindings.items():
        if variable in plan.numbers and len(ids) <= _MOST_BINDINGS:
            prune.bindings.add(variable=plan.numbers[variable], ids=ids.tobytes())
    page = run.ask(request).prune
    if not page.HasField("solutions"):
        return None
    if run.step is not None:
        explain_pruning(run, plan.patterns, ("", *plan.names), page)
    table = solutions_in(run, plan.names, page, plan.filters)
    for optional in plan.optional_filters:
        table = _with_filters(run, table, optional)
    return table.project(operator.variables)


def solutions_in(run: Run, names: tuple[str, ...], page: PruneResponse, filters: tuple[Expression, ...]) -> Table:
    run.resolver.learn(page.facts)
    return tested(run, Table(names, read_ids(page.solutions)), filters)


def _with_filters(run: Run, table: Table, optional: OptionalFilter) -> Table:
    """Drops the matches that fail. A solution that loses them all keeps its first, with the OPTIONAL unbound."""
    markers = table.column(optional.marker)
    matches = table.extended(_ROW, np.arange(table.size)).where(markers != 0)
    passed = tested(run, matches, optional.filters).column(_ROW)
    if len(passed) == matches.size:
        return table
    kept, has_match = markers == 0, np.zeros(markers.max() // 2 + 1, np.bool_)
    kept[passed] = has_match[markers[passed] // 2] = True
    unmatched = np.flatnonzero((markers % 2 == 1) & ~has_match[markers // 2])
    ids = table.ids.copy()
    ids[table.positions(optional.own)[:, None], unmatched], kept[unmatched] = 0, True
    return Table(table.variables, ids).where(kept)
