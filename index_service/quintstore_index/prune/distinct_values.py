"""Lets the query service test a filter once for each of a predicate's objects, instead of once for each row.

No order serves a filter such as `ABS(?d) > 600` or `CONTAINS(?name, "burg")`. The first answer is then the distinct
objects. The query service asks again with those that pass, which restrict the variable as a seek would.
"""

import numpy as np

from quintstore_core.kernels import U32
from quintstore_core.model.schema import OBJECT, PREDICATE
from quintstore_core.wire.v1.index_pb2 import PruneRequest
from quintstore_core.wire.v1.model_pb2 import INDEX_DISTINCT_VALUES
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.prune.values import edge_with_object
from quintstore_index.segments.orders import OBJECTS, distinct_keys, locate_keys
from quintstore_index.segments.rows import NO_IDS

_FEWEST_ROWS, _MOST_VALUES = 4096, 1 << 20
_SAMPLED_VALUES = 1024


def values_to_test(reduction: SemiJoinReduction, request: PruneRequest) -> tuple[int, U32] | None:
    """A variable and all the values that it may have, if those are fewer than the rows that would be tested."""
    hints, planner = request.hints, reduction.planner
    for variable in request.testable if INDEX_DISTINCT_VALUES not in hints.never else ():
        if (edge := edge_with_object(reduction, variable)) is None:
            continue
        predicate, known = edge.constants[PREDICATE], reduction.domains.get(variable)
        segments = [each for each in reduction.snapshot.segments if each.has_predicate(predicate)]
        sizes = [each.statistics.item(each.slot_of(predicate), OBJECTS) for each in segments]
        count, plan = sum(sizes) if known is None else len(known), planner.plan()
        rows = plan.estimates[plan.order.index(reduction.graph.edges.index(edge))]
        if count > _MOST_VALUES or (rows < max(count, _FEWEST_ROWS) and INDEX_DISTINCT_VALUES not in hints.always):
            continue
        if known is not None:
            return variable, known
        parts = [
            distinct_keys(each.orders[OBJECT].entries, each.runs(OBJECT, predicate), size)
            for each, size in zip(segments, sizes, strict=True)
        ]
        return variable, parts[0] if len(parts) == 1 else np.unique(np.concatenate([NO_IDS, *parts]))
    return None


def restrict_to_passed(reduction: SemiJoinReduction, variable: int, ids: U32) -> None:
    """Values are skewed, so the planner is told how many rows these have."""
    reduction.restrict(variable, ids)
    if (edge := edge_with_object(reduction, variable)) is not None:
        sample, rows = np.ascontiguousarray(ids[:: len(ids) // _SAMPLED_VALUES + 1]), 0
        for segment in reduction.snapshot.segments:
            runs = segment.runs(OBJECT, edge.constants[PREDICATE])
            rows += int(np.diff(locate_keys(segment.orders[OBJECT].entries, runs, sample)).sum())
        position = reduction.graph.edges.index(edge)
        reduction.planner.note_selectivity(variable, position, rows * len(ids) // max(len(sample), 1))
    reduction.note("Passed", f"?{variable}", len(ids), "distinct values")
