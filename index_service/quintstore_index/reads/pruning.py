"""Answers the Prune and Resolve calls of one query."""

import itertools
import math
from typing import Any

import numpy as np

from quintstore_core.errors import InvalidArgumentError, LimitExceededError
from quintstore_core.kernels import I64, U32, I64Table, U32Table, kernel
from quintstore_core.limits import exceeded
from quintstore_core.model.schema import INTERVAL_SPACE, LOCATION_SPACE, SPACE_OF, WIDTH
from quintstore_core.runtime.call import Call
from quintstore_core.wire.blocks import FEWEST_ROWS, BlockSender
from quintstore_core.wire.columns import ID_MASK, SPACE_SHIFT, read_array, read_text, write_text
from quintstore_core.wire.graphs import Graphs
from quintstore_core.wire.v1.index_pb2 import Facts, PruneRequest, PruneResponse, ResolveRequest, ResolveResponse
from quintstore_core.wire.v1.model_pb2 import INDEX_TGRIN, INDEX_VALUE_ORDER
from quintstore_index.prune import access
from quintstore_index.prune.around import restrict_around_constants
from quintstore_index.prune.conditions import misses_span
from quintstore_index.prune.distinct_values import restrict_to_passed, values_to_test
from quintstore_index.prune.links import restrict_by_links
from quintstore_index.prune.nearest import restrict_to_nearest
from quintstore_index.prune.planner import Planner
from quintstore_index.prune.query_graph import HIDDEN, Edge, QueryGraph
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.prune.shapes import ShapeReduction
from quintstore_index.prune.sideways import add_sideways_ranges
from quintstore_index.prune.top import restrict_to_top
from quintstore_index.prune.values import drop_redundant_time_bounds, restrict_by_values
from quintstore_index.pushdown.execution import Execution, push_down
from quintstore_index.pushdown.lookups import look_up_solutions
from quintstore_index.reads.facts_along import MOST_DOUBTFUL_KEYS_ALONG, MOST_KEYS_ALONG, write_facts, write_values
from quintstore_index.reads.graphs import in_each_graph
from quintstore_index.storage import facts
from quintstore_index.storage.graphs import ids_of
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.views import view_of

_MOST_GRAPHS_IN_A_VIEW, _BYTES_PER_QUAD = 1024, 64
_SHARE_FOR_VALUES = 16  # of a query's memory
_FIRST_CURSOR = 1 << 62  # beyond any offset into candidates
_PAGE_SHRINKAGE, _BYTES_PER_CANDIDATE_ID = 4, 32  # the query service keeps three times an id's bytes, and needs room


class _PageTooLargeError(Exception):
    """A page of candidates passes the memory, and a smaller one might not."""


class Pruner:
    """Answers the Prune calls of one query. It keeps each pattern that was pushed down until its last page."""

    def __init__(self, call: Call, memory_bytes: int) -> None:
        self._call, self._memory_bytes = call, memory_bytes
        # Each execution with its `top_until`, by the offset that resumes it.
        self._running: dict[int, tuple[Execution, int | None]] = {}
        self._offsets = itertools.count(_FIRST_CURSOR)
        self._senders: dict[int, BlockSender] = {}  # by space
        self._page_limits: dict[bytes, int] = {}  # for the patterns of which a page has passed the memory

    def prune(self, snapshot: Snapshot, graphs: Graphs, request: PruneRequest, response: PruneResponse) -> bool:
        """Fills in the response. True if it leaves nothing to ask about this pattern.

        If a page's candidates pass the memory, it tries a smaller one, down to a single row of the first pattern.
        """
        if request.HasField("lookup") and not request.offset:
            complete = _look_up(view_of(snapshot, graphs), request, response, self._memory_bytes)
            if response.HasField("solutions") or not request.patterns:
                return complete
        most = self._page_limits.get(_patterns_of(request)) if self._page_limits else None
        if most:
            # The next page may grow again, or one subject with many partners would slow down all the rest.
            self._page_limits[_patterns_of(request)] = min(most + most // 4 + 1, access.EVERYTHING)
        while True:
            size = min(request.page_size or 2**63, access.EVERYTHING)
            page = access.Page(min(request.offset, access.EVERYTHING), size, most=most or access.EVERYTHING)
            try:
                return self._prune(snapshot, graphs, request, response, page)
            except _PageTooLargeError:
                response.Clear()
                most = self._page_limits[_patterns_of(request)] = max(_rows_in(page) // _PAGE_SHRINKAGE, 1)

    def _prune(
        self, snapshot: Snapshot, graphs: Graphs, request: PruneRequest, response: PruneResponse, page: access.Page
    ) -> bool:
        response.horizon_km = math.inf
        if request.offset in self._running:
            running, until = self._running.pop(request.offset)
            self._next_page(running, request, response, until)
            return False
        wanted = _wanted_graphs(snapshot, graphs, request) if request.graph_variable else None
        if wanted is not None and not len(wanted):
            return True
        if wanted is not None and request.graph_ids and len(wanted) <= _MOST_GRAPHS_IN_A_VIEW:
            graphs = Graphs(frozenset(snapshot.dictionaries.terms.take(wanted).to_bytes()))
        if (
            reduction := _restricted(view_of(snapshot, graphs), request, response, self._call, self._memory_bytes)
        ) is None:
            return True
        inexact = restrict_by_values(reduction, request) if request.value_ranges else set()
        if request.testable and not request.offset and _send_values(reduction, request, response):
            return False
        until = restrict_to_top(reduction, request) if request.HasField("top") else None
        offered = request.HasField("aggregation") and not request.offset and wanted is None
        if offered and (execution := push_down(reduction, request, inexact, self._call, self._memory_bytes)):
            complete = self._next_page(execution, request, response, until)
        else:
            complete = _reduce(reduction, request, response, page, until, wanted)
        is_only_page = not (request.offset or response.next_offset or request.top.HasField("after"))
        return complete and is_only_page and until is None and math.isinf(response.horizon_km)

    def _next_page(
        self, execution: Execution, request: PruneRequest, response: PruneResponse, until: int | None
    ) -> bool:
        reduction, columns = execution.reduction, execution.next_page(response.groups)
        if until is not None:
            response.top_until = until
        if reduction.steps:
            response.steps.extend(reduction.steps)
            reduction.steps.clear()
        if execution.is_finished:
            reduction.close()
        else:
            response.next_offset = next(self._offsets)
            self._running[response.next_offset] = execution, until
        if request.compact and response.groups.keys.count >= FEWEST_ROWS:
            request = self._without_blocks(request, reduction, columns, response.facts)
        return write_facts(reduction.snapshot, request, columns, MOST_KEYS_ALONG, response.facts, repeated=True)

    def _without_blocks(
        self, request: PruneRequest, reduction: SemiJoinReduction, columns: dict[int, I64], known: Facts
    ) -> PruneRequest:
        """Sends the facts that are best sent in blocks, and returns a request for the others."""
        rest = PruneRequest(keys_of=request.keys_of, shapes_of=request.shapes_of)
        graph, dictionaries = reduction.graph, reduction.snapshot.dictionaries
        for space, dictionary, asked, left, message in (
            (LOCATION_SPACE, dictionaries.points.view(np.int64), request.places_of, rest.places_of, known.place_blocks),
            (INTERVAL_SPACE, dictionaries.spans, request.spans_of, rest.spans_of, known.span_blocks),
        ):
            sender = self._senders.setdefault(space, BlockSender(dictionary, self._memory_bytes))
            for variable in (each for each in asked if each in columns):
                if graph.space_of(variable) != space or not sender.send(columns[variable], message):
                    left.append(variable)
        return rest


def _look_up(snapshot: Snapshot, request: PruneRequest, response: PruneResponse, memory_bytes: int) -> bool:
    """Sends the solutions if they are few. True if it did, and all their facts came along."""
    if (found := look_up_solutions(snapshot, request, memory_bytes)) is None:
        return False
    (ids, steps), solutions = found, response.solutions
    solutions.variables.extend(range(1, len(ids) + 1))
    solutions.count, solutions.ids, response.horizon_km = ids.shape[1], ids.tobytes(), math.inf
    if request.explain:
        response.steps.extend(steps)
    columns = dict(enumerate(ids, 1))
    return not ids.size or write_facts(snapshot, request, columns, MOST_KEYS_ALONG, response.facts, repeated=True)


def _send_values(reduction: SemiJoinReduction, request: PruneRequest, response: PruneResponse) -> bool:
    """True if the answer is a variable's values, for the query service to test."""
    if (found := values_to_test(reduction, request)) is None:
        return False
    keys = reduction.snapshot.dictionaries.terms.take(ids := np.append(0, found[1]).astype(np.int64))
    if (keys.total_length + _BYTES_PER_CANDIDATE_ID * len(ids)) * _SHARE_FOR_VALUES > reduction.memory_bytes:
        return False
    response.to_test, response.facts.key_ids = found[0], ids.tobytes()
    write_text(keys, response.facts.keys)
    reduction.close()
    return True


def _patterns_of(request: PruneRequest) -> bytes:
    return b"".join(pattern.SerializeToString() for pattern in request.patterns)


def _rows_in(page: access.Page) -> int:
    """Its total is unknown while the first pattern is still being read."""
    return min(page.size, page.total - page.offset if page.total > page.offset else access.EVERYTHING, 1 << 24)


def _wanted_graphs(snapshot: Snapshot, graphs: Graphs, request: PruneRequest) -> U32:
    """The sorted ids that the graph variable may take."""
    if any(pattern.HasField("claim") for pattern in request.patterns):
        raise InvalidArgumentError("a pattern with a claim has no graph variable")
    ids = ids_of(snapshot, graphs._replace(unnamed=False))
    return ids[np.isin(ids, read_array(request.graph_ids, np.int64))] if request.graph_ids else ids


def _restricted(
    snapshot: Snapshot, request: PruneRequest, response: PruneResponse, call: Call, memory_bytes: int
) -> SemiJoinReduction | None:
    """The reduction, with its variables restricted by what the request knows. None if there can be no solution."""
    if request.value_ranges and request.time_bounds and INDEX_VALUE_ORDER not in request.hints.never:
        drop_redundant_time_bounds(snapshot, request)
    graph = QueryGraph(request, snapshot)
    restricted: list[Any] = [*request.bindings, *request.word_ranges, *request.reach_ranges, *request.value_ranges]
    restricted += *request.time_windows, *request.near_points, *request.passed
    restricted += (getattr(request, name) for name in ("nearest", "top") if request.HasField(name))
    asked = *request.keys_of, *request.places_of, *request.spans_of, *(each.variable for each in restricted)
    if not graph.uses.keys() >= {*asked, *request.shapes_of, *request.testable}:
        raise InvalidArgumentError("the request refers to a variable that no pattern has")
    if (request.time_windows or request.near_points) and not add_sideways_ranges(graph, request, snapshot, call.check):
        return None
    if graph.has_unknown_constant or misses_span(graph, snapshot):
        if request.explain:
            response.steps.add(name="Unknown constant" if graph.has_unknown_constant else "Outside the store's span")
        return None
    reduction = (ShapeReduction if graph.shape_ranges or graph.shape_joins else SemiJoinReduction)(
        snapshot, graph, Planner(graph, snapshot, request.hints), call, memory_bytes, request.explain
    )
    for binding in request.bindings:
        reduction.restrict(
            binding.variable, _stored_ids(snapshot, graph, binding.variable, read_array(binding.ids, np.int64))
        )
    for each in request.passed:
        passed = _stored_ids(snapshot, graph, each.variable, read_array(each.ids, np.int64))
        restrict_to_passed(reduction, each.variable, passed)
    for variable, ids in graph.spellings.items():
        reduction.restrict(variable, ids)
    if request.word_ranges or request.reach_ranges:
        restrict_by_links(reduction, request)
    if isinstance(reduction, ShapeReduction):
        reduction.look_up_ranges(request.hints)
    if INDEX_TGRIN in request.hints.always and snapshot.whole is None:
        restrict_around_constants(reduction, call.check)
    if request.HasField("nearest"):
        response.horizon_km = restrict_to_nearest(reduction, request.nearest)
    return reduction


def _reduce(
    reduction: SemiJoinReduction,
    request: PruneRequest,
    response: PruneResponse,
    page: access.Page,
    until: int | None,
    graphs: U32 | None,
) -> bool:
    """Sends a page of candidates. True if all their facts came along."""
    if until is not None:
        response.top_until = until
    try:
        solvable = reduction.run(page)
        complete = not solvable or _write_candidates(reduction, request, response, graphs)
    except LimitExceededError:
        # A request with no page size wants all at once.
        if request.page_size and _rows_in(page) > 1:
            raise _PageTooLargeError from None
        raise
    reduction.close()
    ids = sum(relation.count * len(relation.variables) for relation in response.relations)
    if ids * _BYTES_PER_CANDIDATE_ID > reduction.memory_bytes and request.page_size and _rows_in(page) > 1:
        raise _PageTooLargeError
    response.warnings.extend(reduction.claims.checker.warnings)
    response.steps.extend(reduction.steps or ())
    if page.offset + page.size < page.total:
        response.next_offset = page.offset + page.size
    return complete


def resolve(snapshot: Snapshot, request: ResolveRequest, response: ResolveResponse, memory_bytes: int) -> None:
    key_ids, place_ids, span_ids = (
        read_array(ids, np.int64) for ids in (request.key_ids, request.place_ids, request.span_ids)
    )
    keys = facts.keys_of(snapshot, key_ids)
    if (size := keys.total_length) > memory_bytes:
        raise exceeded("query_memory_bytes", size, memory_bytes)
    write_text(keys, response.facts.keys)
    write_values(snapshot, place_ids, span_ids, response.facts)
    if request.shape_ids:
        response.facts.shapes = snapshot.shapes.facts(read_array(request.shape_ids, np.int64)).tobytes()
    if request.HasField("keys"):
        response.ids = facts.ids_of(snapshot, read_text(request.keys), request.key_space).tobytes()


def _stored_ids(snapshot: Snapshot, graph: QueryGraph, variable: int, ids: I64) -> U32:
    """Those of the ids that a variable can take, as plain numbers."""
    space = graph.space_of(variable)
    size = list(snapshot.dictionaries.named().values())[space].size
    stored = ids[(ids >> SPACE_SHIFT == space) & (ids & ID_MASK < size)] & ID_MASK
    return np.asarray(np.append(stored, 0) if space else stored, np.uint32)  # an absent value agrees with any


def _write_candidates(
    reduction: SemiJoinReduction, request: PruneRequest, response: PruneResponse, graphs: U32 | None
) -> bool:
    """With `graphs`, each row is sent for each of those that has it."""
    graph, columns = reduction.graph, dict[int, I64]()
    for edge in _needed(graph) if graphs is None else (each for each in graph.edges if each.number != HIDDEN):
        variables = [each for each in dict.fromkeys(edge.variables) if each and each not in graph.spellings]
        rows = reduction.consistent(edge) if edge.is_unary else reduction.rows[edge]
        if graphs is not None:
            rows, owners = in_each_graph(reduction.snapshot.whole or reduction.snapshot, edge, rows, graphs)
            if len(rows) * _BYTES_PER_QUAD > reduction.memory_bytes:
                raise exceeded("query_memory_bytes", len(rows) * _BYTES_PER_QUAD, reduction.memory_bytes)
        ids = _to_ids(rows, sum(1 << edge.variables.index(variable) for variable in variables))
        if graphs is not None:
            ids, variables = np.vstack((ids, owners)), [*variables, request.graph_variable]
        response.relations.add(pattern=edge.number, variables=variables, count=len(rows), ids=ids.tobytes())
        for position, variable in enumerate(variables):
            if variable not in columns or len(rows) < len(columns[variable]):
                columns[variable] = ids[position]
    own = range(1, len(graph.uses) - len(graph.spellings) + 1)
    response.candidates.extend(len(reduction.domains.get(variable, ())) for variable in own)
    if graphs is not None:
        response.candidates.append(len(graphs))
    doubtful = graph.shape_joins or graph.space_joins or graph.time_joins or graph.has_cycle
    most_keys = MOST_DOUBTFUL_KEYS_ALONG if doubtful else MOST_KEYS_ALONG
    return write_facts(reduction.snapshot, request, columns, most_keys, response.facts, repeated=False)


def _needed(graph: QueryGraph) -> list[Edge]:
    """The edges to send. A unary one is implied by any other with its variable, which was reduced to it."""
    needed = [edge for edge in graph.edges if not edge.is_unary]
    covered = {0, *(variable for edge in needed for variable in edge.variables)}
    for edge in graph.edges:
        if edge.number != HIDDEN and not covered.issuperset(edge.variables):
            needed.append(edge)
            covered.update(edge.variables)
    return needed or graph.edges[:1]


@kernel
def _to_ids(rows: U32Table, columns: int) -> I64Table:
    """The columns whose bit is set, as int64 ids with their spaces. An absent value stays 0. One pass for each."""
    ids, count = np.empty((WIDTH, len(rows)), np.int64), 0
    for column in range(WIDTH):
        if columns >> column & 1:
            space = SPACE_OF[column] << SPACE_SHIFT
            for row in range(len(rows)):
                ids[count, row] = rows[row, column] | space if rows[row, column] else 0
            count += 1
    return ids[:count]
