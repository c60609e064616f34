"""Restricts a variable to its first values in order, for `ORDER BY ... LIMIT k`, MIN and MAX.

Other patterns and filters may leave too few solutions among those. The query service then asks for the next stretch.
"""

import numpy as np

from quintstore_core.model.schema import INTERVAL, INTERVAL_SPACE, OBJECT, PREDICATE
from quintstore_core.time.calendar import START_FIRST
from quintstore_core.wire.v1.index_pb2 import PruneRequest, Top
from quintstore_core.wire.v1.model_pb2 import INDEX_TIME_ORDER, INDEX_VALUE_ORDER
from quintstore_index.prune.access import locate
from quintstore_index.prune.cost_model import BY_START
from quintstore_index.prune.query_graph import UNBOUNDED
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.prune.values import Run, edge_with_object, restrict_to, runs_of, seek, uniform_kind
from quintstore_index.segments.orders import KEY, lower_bound_in, time_key_start
from quintstore_index.segments.rows import NO_IDS
from quintstore_index.segments.value_order import ROWS_SO_FAR

_WORTH_A_SEEK = 8  # times as many rows as the stretch would have


def restrict_to_top(reduction: SemiJoinReduction, request: PruneRequest) -> int | None:
    """Returns where the stretch ends, or None if no solution comes after it."""
    top, hints = request.top, request.hints
    in_time = reduction.graph.space_of(top.variable) == INTERVAL_SPACE
    index, count = INDEX_TIME_ORDER if in_time else INDEX_VALUE_ORDER, min(max(top.count, 1), 1 << 40)
    may_decline = not top.HasField("after") and index not in hints.always
    if may_decline and (index in hints.never or max(reduction.planner.plan().estimates) < _WORTH_A_SEEK * count):
        return None
    return _top_starts(reduction, top, count) if in_time else _top_values(reduction, request, count)


def _top_values(reduction: SemiJoinReduction, request: PruneRequest, count: int) -> int | None:
    """Objects of several kinds are left to a sort, which knows the order between kinds."""
    top, snapshot = request.top, reduction.snapshot
    edge = edge_with_object(reduction, top.variable)
    if edge is None or (kind := uniform_kind(snapshot, edge.constants[PREDICATE])) is None:
        return None
    found = seek(snapshot, edge, request)
    runs = found.runs if found and found.kind == kind else list(runs_of(snapshot, edge.constants[PREDICATE], kind))
    if top.HasField("after"):
        runs = [_parted(run, top.after, top.descending)[1] for run in runs]
    ends = [_sort_key_after(run, count, top.descending) for run in runs if run.rows > count]
    until = (max if top.descending else min)(ends, default=None)
    if until is not None:
        runs = [_parted(run, until, top.descending)[0] for run in runs]
    restrict_to(reduction, edge, [run.terms for run in runs], sum(run.rows for run in runs), "Top")
    return until


def _parted(run: Run, sort_key: int, descending: bool) -> tuple[Run, Run]:
    """The values up to a sort key in the direction of the order, and those after it."""
    if descending:
        cut = run.order.lower_bound(run.low, run.high, sort_key)
        return run._replace(low=cut), run._replace(high=cut)
    cut = run.order.upper_bound(run.low, run.high, sort_key)
    return run._replace(high=cut), run._replace(low=cut)


def _sort_key_after(run: Run, rows: int, descending: bool) -> int:
    """That of the value which is reached after so many of a run's rows. The run must have more."""
    order = run.order
    wanted = order.rows_before(run.high) - rows + 1 if descending else order.rows_before(run.low) + rows
    return order.sort_keys.item(lower_bound_in(order.entries, ROWS_SO_FAR, run.low, run.high, wanted))


def _top_starts(reduction: SemiJoinReduction, top: Top, count: int) -> int | None:
    """By the key of an interval's start. A statement with no interval is not in the time order."""
    edge, ends = reduction.graph.uses[top.variable][0][0], []
    predicate = edge.constants[PREDICATE]
    segments = [segment for segment in reduction.snapshot.segments if predicate and segment.has_predicate(predicate)]
    rows = sum(int(np.diff(segment.runs(OBJECT, predicate)).sum()) for segment in segments)
    # The order also has the rows of other subjects and objects than the edge's constants.
    count *= max(int(rows // max(reduction.planner.rows(reduction.graph.edges.index(edge)), 1)), 1)
    for segment in segments:
        runs, entries = segment.runs(INTERVAL, predicate), segment.orders[INTERVAL].entries
        if not edge.needs_interval and np.diff(runs).sum() < np.diff(segment.runs(OBJECT, predicate)).sum():
            return None
        if edge.bounds is not None:
            runs = locate(segment, edge, BY_START, NO_IDS)
        for low, high in runs.tolist():
            if top.HasField("after"):
                cut = lower_bound_in(entries, KEY, low, high, top.after + (not top.descending))
                low, high = (low, cut) if top.descending else (cut, high)
            if high - low > count:
                ends.append(int(entries[high - count if top.descending else low + count - 1, KEY]))
    until = (max if top.descending else min)(ends, default=None)
    after = top.after if top.HasField("after") else None
    first, beyond = (until, after) if top.descending else (_next(after), _next(until))
    if first is not None or beyond is not None:
        bounds = list(reduction.graph.carrier(top.variable, INTERVAL).bounds or UNBOUNDED)
        if first is not None:
            bounds[2 * START_FIRST] = max(bounds[2 * START_FIRST], time_key_start(first))
        if beyond is not None:
            bounds[2 * START_FIRST + 1] = min(bounds[2 * START_FIRST + 1], time_key_start(beyond) - 1)
        edge.bounds = bounds
        reduction.planner.note_bounds(reduction.graph.edges.index(edge), edge, reduction.snapshot)
        reduction.note("Top", f"?{top.variable}", count, "time order")
    return until


def _next(key: int | None) -> int | None:
    return None if key is None else key + 1
