"""Sort-based aggregation: where an order already has the first edge's rows in groups, one row stands for each run.

Counts by object, by predicate, by time and by subject then cost as much as they have groups, and so do each subject's
first and last event. The rows go on through the pipeline with their weights. Only the first segment is read like this.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I64, U8, U32
from quintstore_core.model.schema import INTERVAL, OBJECT, PREDICATE, SUBJECT, WIDTH
from quintstore_core.time.calendar import FOREVER
from quintstore_core.wire.v1.index_pb2 import (
    INSTANT_START_FIRST,
    MEASURE_KIND_SAMPLE,
    MEASURE_KIND_SUM,
    Aggregation,
    PruneRequest,
)
from quintstore_core.wire.v1.model_pb2 import INDEX_TIME_ORDER, INDEX_TRACK_ORDER
from quintstore_index.prune import access
from quintstore_index.prune.cost_model import BY_OBJECT, BY_PREDICATE, BY_START
from quintstore_index.prune.query_graph import HIDDEN, Edge
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.pushdown import runs
from quintstore_index.pushdown.leaders import MOST_LEADERS
from quintstore_index.pushdown.measures import takes_weights
from quintstore_index.segments.bitmaps import NO_BITS
from quintstore_index.segments.orders import OBJECTS, TRIPLES
from quintstore_index.segments.rows import NO_IDS
from quintstore_index.segments.track_order import TrackOrder, track_order

_LEAST_SAVING, _FEW_RUNS, _MOST_RUNS = 4, 64, 1 << 20
_MINUTE = 60_000  # dates that are this precise agree on every part of a date that a group can go by


class Runs(NamedTuple):
    positions: U32
    weights: U32
    source: str  # for `explain`


def runs_of_first_edge(
    reduction: SemiJoinReduction, edge: Edge, request: PruneRequest, inexact: set[int], check: Callable[[], None]
) -> Runs | None:
    """None if no order suits what is asked, or if its runs are too short to pay."""
    segment, variables = reduction.snapshot.segments[0], [each for each in edge.variables if each]
    if edge.number == HIDDEN or edge.constants[SUBJECT] or edge.needs_location:
        return None
    if len(set(variables)) < len(variables) or reduction.graph.space_joins or reduction.graph.time_joins:
        return None
    if edge.constants[PREDICATE] and not segment.has_predicate(edge.constants[PREDICATE]):
        return None
    # Grouping by a later edge's values, in place of such a measure, could cost more than the runs save.
    if any(not takes_weights(each) and each.variable not in variables for each in request.aggregation.measures):
        return None
    finder = _Finder(reduction, edge, request, inexact, check)
    if edge.tests:
        return finder.in_windows()
    if request.aggregation.ungrouped:
        return finder.leaders(request.aggregation)
    return finder.by_object() or finder.by_time() or finder.by_track()


class _Finder:
    def __init__(
        self,
        reduction: SemiJoinReduction,
        edge: Edge,
        request: PruneRequest,
        inexact: set[int],
        check: Callable[[], None],
    ) -> None:
        self._reduction, self._edge, self._never, self._check = reduction, edge, request.hints.never, check
        self._segment, self._predicate = reduction.snapshot.segments[0], edge.constants[PREDICATE]
        self._inexact, interval, asked = inexact, edge.variables[INTERVAL], request.aggregation
        # The variables of which all rows of a run must have one value.
        whole = {each for each, uses in reduction.graph.uses.items() if len(uses) > 1 or each in reduction.domains}
        whole |= inexact
        self._milliseconds, self._has_extremes = 0, False
        for key in asked.keys:
            if key.variable == interval and key.instant == INSTANT_START_FIRST and key.milliseconds:
                self._milliseconds = min(key.milliseconds, FOREVER)
            else:
                whole.add(key.variable)
        for each in asked.measures:
            if each.variable == interval and each.instant == INSTANT_START_FIRST and each.kind != MEASURE_KIND_SUM:
                self._has_extremes = True
            elif each.kind != MEASURE_KIND_SAMPLE:  # for which any row of a run will do
                whole.add(each.variable)
        self._columns = {column for column in range(WIDTH) if edge.variables[column] in whole}
        self._rows = reduction.planner.rows(reduction.graph.edges.index(edge))
        self._most = min(int(self._rows) // _LEAST_SAVING + _FEW_RUNS, _MOST_RUNS)

    def by_object(self) -> Runs | None:
        edge, segment, by_object = self._edge, self._segment, OBJECT in self._columns
        if not self._columns <= {PREDICATE, OBJECT} or edge.needs_interval or self._milliseconds or self._has_extremes:
            return None
        if self._predicate:
            path = BY_OBJECT if edge.variables[OBJECT] in self._reduction.domains else BY_PREDICATE
            ranges = access.locate(segment, edge, path, self._reduction.keys_for(edge, path))
            slots = np.full(len(ranges), segment.slot_of(self._predicate))
        elif not edge.constants[OBJECT]:
            ranges = segment.runs(OBJECT, 0)
            slots = np.arange(len(segment.predicates) - len(ranges), len(segment.predicates))
        else:
            return None
        if by_object and len(ranges) == 1 and not edge.constants[OBJECT] and self._too_many_objects(ranges):
            return None
        plain = np.full(len(ranges), self._reduction.snapshot.whole is None) & ~segment.has_hidden_rows[slots]
        if not edge.per_statement:
            plain &= segment.statistics[slots, TRIPLES] == np.diff(segment.orders[OBJECT].starts)[slots]
        entries, hidden = segment.orders[OBJECT].entries, access.hidden_rows(segment, edge)
        found = runs.object_runs(entries, ranges, plain, hidden, edge.per_statement, by_object, self._most)
        return _if_whole(found, "runs of the object order")

    def by_time(self) -> Runs | None:
        edge, segment, starts = self._edge, self._segment, self._starts()
        if starts is None or self._columns or self._has_extremes or INDEX_TIME_ORDER in self._never:
            return None
        if edge.constants[OBJECT] and segment.statistics.item(segment.slot_of(self._predicate), OBJECTS) > 1:
            return None
        timed, every = segment.runs(INTERVAL, self._predicate), segment.runs(OBJECT, self._predicate)
        if not edge.needs_interval and timed.item(1) - timed.item(0) < every.item(1) - every.item(0):
            return None
        ((low, high),) = (access.locate(segment, edge, BY_START, NO_IDS) if edge.bounds else timed).tolist()
        entries, spans = segment.orders[INTERVAL].entries, self._reduction.snapshot.dictionaries.spans
        found = runs.time_runs(entries, low, high, segment.rows, spans, self._hidden(), starts, self._most)
        return _if_whole(found, "runs of the time order")

    def by_track(self) -> Runs | None:
        if (starts := self._starts()) is None or not self._columns <= {SUBJECT} or not (order := self._track_order()):
            return None
        found = runs.track_runs(order, self._tracks(order), self._hidden(), starts, 2 * self._most)
        return _if_whole(found, "runs of the track order")

    def leaders(self, asked: Aggregation) -> Runs | None:
        """The first rows of each track, or all in order. A further test could drop a leader, but not a whole track."""
        edge, leaders, graph = self._edge, asked.leaders, self._reduction.graph
        if not leaders.variable or leaders.variable != edge.variables[INTERVAL] or self._inexact:
            return None
        if leaders.partition[:] != [edge.variables[SUBJECT]] or (starts := self._starts()) is None:
            return None
        others = (each for each in edge.variables[SUBJECT + 1 :] if each)
        if any(len(graph.uses[each]) > 1 or each in self._reduction.domains for each in others):
            return None
        if not (order := self._track_order()):
            return None
        tracks, hidden, size = self._tracks(order), self._hidden(), len(order.positions)
        wanted, most = (leaders.count, self._most) if 0 < leaders.count <= MOST_LEADERS else (size, size)
        found = runs.track_leaders(order, tracks, hidden, starts, wanted, leaders.descending, most)
        return _if_whole(found, "track order")

    def in_windows(self) -> Runs | None:
        """For a join that has passed a window for each subject, as when it seeks the event at a subject's last time."""
        owned = self._edge.subject_windows
        if owned is None or not self._predicate or not self._edge.per_statement or not (order := self._track_order()):
            return None
        tracks = order.subjects.searchsorted(owned[:, 0]).clip(max=len(order.subjects) - 1)
        known = np.flatnonzero(order.subjects[tracks] == owned[:, 0])
        known = known[np.lexsort((owned[known, 1], tracks[known]))]
        widest, windows = self._segment.widest_date(self._predicate), owned[known, 1:]
        found = runs.track_windows(order, tracks[known], windows, widest, self._hidden(), self._most)
        return _if_whole(found, "track order")

    def _too_many_objects(self, ranges: np.ndarray) -> bool:
        if not self._predicate or ranges.item(1) - ranges.item(0) < self._rows:
            return False
        return bool(self._segment.statistics.item(self._segment.slot_of(self._predicate), OBJECTS) > self._most)

    def _hidden(self) -> U8:
        is_clear = not self._segment.has_hidden_rows[self._segment.slot_of(self._predicate)]
        return NO_BITS if is_clear and self._reduction.snapshot.whole is None else self._segment.hidden_statements

    def _starts(self) -> runs.Starts | None:
        """None unless the edge is about statements of one predicate, and only their starts matter."""
        if not self._predicate or not self._edge.per_statement:
            return None
        widest = self._segment.widest_date(self._predicate)
        if (self._milliseconds and widest >= _MINUTE) or (bounds := self._edge.start_bounds(widest)) is None:
            return None
        return runs.Starts(*bounds, self._milliseconds)

    def _track_order(self) -> TrackOrder | None:
        if INDEX_TRACK_ORDER in self._never:
            return None
        spans, memory = self._reduction.snapshot.dictionaries.spans, self._reduction.memory_bytes
        return track_order(self._segment, self._predicate, self._edge.constants[OBJECT], spans, memory, self._check)

    def _tracks(self, order: TrackOrder) -> I64:
        """Those of the subject's candidates, if it has any. The pipeline tests them again."""
        if (wanted := self._reduction.domains.get(self._edge.variables[SUBJECT])) is None:
            return np.arange(len(order.subjects))
        return np.unique(order.subjects.searchsorted(wanted).clip(max=len(order.subjects) - 1))


def _if_whole(found: tuple[U32, U32, bool], source: str) -> Runs | None:
    return Runs(found[0], found[1], source) if found[2] else None
