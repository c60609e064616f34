"""Answers the Prune and Resolve calls of one query."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64, U32, I64Table, U32Table, kernel
from quintstore_core.limits import exceeded
from quintstore_core.model.schema import LOCATION, SPACE_OF, WIDTH
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import ID_MASK, SPACE_SHIFT, read_array, read_text, write_text
from quintstore_core.wire.v1.index_pb2 import Facts, PruneRequest, PruneResponse, ResolveRequest, ResolveResponse
from quintstore_core.wire.v1.model_pb2 import INDEX_TGRIN
from quintstore_index.prune import access
from quintstore_index.prune.around import restrict_around_constants
from quintstore_index.prune.conditions import misses_span
from quintstore_index.prune.links import restrict_by_links
from quintstore_index.prune.nearest import restrict_to_nearest
from quintstore_index.prune.planner import Planner
from quintstore_index.prune.query_graph import HIDDEN, Edge, QueryGraph
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.prune.shapes import ShapeReduction
from quintstore_index.storage import facts
from quintstore_index.storage.snapshot import Snapshot

# Where verification is likely to drop most candidates, their keys cost more than a second call for the rest.
_MOST_KEYS_ALONG, _MOST_DOUBTFUL_KEYS_ALONG, _MOST_KEY_BYTES_ALONG = 30_000, 2500, 1 << 20
_UNBOUND = np.zeros(1, np.int64)


def prune(snapshot: Snapshot, request: PruneRequest, response: PruneResponse, call: Call, memory_bytes: int) -> bool:
    """Fill in the response. True if it leaves nothing to ask about this pattern."""
    graph = QueryGraph(request, snapshot)
    restricted: list[Any] = [*request.bindings, *request.word_ranges, *request.reach_ranges]
    asked = *request.keys_of, *request.places_of, *request.spans_of, *(each.variable for each in restricted)
    if not graph.uses.keys() >= {
        *asked,
        *request.shapes_of,
        *((request.nearest.variable,) if request.HasField("nearest") else ()),
    }:
        raise InvalidArgumentError("the request refers to a variable that no pattern has")
    response.horizon_km = math.inf
    if graph.has_unknown_constant or misses_span(graph, snapshot):
        if request.explain:
            response.steps.add(name="Unknown constant" if graph.has_unknown_constant else "Outside the store's span")
        return True
    reduction = (ShapeReduction if graph.shape_ranges or graph.shape_joins else SemiJoinReduction)(
        snapshot, graph, Planner(graph, snapshot, request.hints), call, memory_bytes, request.explain
    )
    for binding in request.bindings:
        reduction.restrict(
            binding.variable, _stored_ids(snapshot, graph, binding.variable, read_array(binding.ids, np.int64))
        )
    for variable, ids in graph.spellings.items():
        reduction.restrict(variable, ids)
    if request.word_ranges or request.reach_ranges:
        restrict_by_links(reduction, request)
    if isinstance(reduction, ShapeReduction):
        reduction.look_up_ranges(request.hints)
    if INDEX_TGRIN in request.hints.always:
        restrict_around_constants(reduction, call.check)
    if request.HasField("nearest"):
        response.horizon_km = restrict_to_nearest(reduction, request.nearest)
    page = access.Page(min(request.offset, access.EVERYTHING), min(request.page_size or 2**63, access.EVERYTHING))
    solvable = reduction.run(page)
    response.warnings.extend(reduction.claims.checker.warnings)
    response.steps.extend(reduction.steps or ())
    if page.offset + page.size < page.total:
        response.next_offset = page.offset + page.size
    complete = not solvable or _write_candidates(reduction, request, response)
    reduction.close()
    return complete and not (request.offset or response.next_offset) and math.isinf(response.horizon_km)


def resolve(snapshot: Snapshot, request: ResolveRequest, response: ResolveResponse, memory_bytes: int) -> None:
    key_ids, place_ids, span_ids = (
        read_array(ids, np.int64) for ids in (request.key_ids, request.place_ids, request.span_ids)
    )
    keys = facts.keys_of(snapshot, key_ids)
    if (size := keys.total_length) > memory_bytes:
        raise exceeded("query_memory_bytes", size, memory_bytes)
    write_text(keys, response.facts.keys)
    _write_values(snapshot, place_ids, span_ids, response.facts)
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


def _write_candidates(reduction: SemiJoinReduction, request: PruneRequest, response: PruneResponse) -> bool:
    graph, columns = reduction.graph, dict[int, I64]()
    for edge in _needed(graph):
        variables = [each for each in dict.fromkeys(edge.variables) if each and each not in graph.spellings]
        rows = reduction.consistent(edge) if edge.is_unary else reduction.rows[edge]
        ids = _to_ids(rows, sum(1 << edge.variables.index(variable) for variable in variables))
        response.relations.add(pattern=edge.number, variables=variables, count=len(rows), ids=ids.tobytes())
        for position, variable in enumerate(variables):
            if variable not in columns or len(rows) < len(columns[variable]):
                columns[variable] = ids[position]
    own = range(1, len(graph.uses) - len(graph.spellings) + 1)
    response.candidates.extend(len(reduction.domains.get(variable, ())) for variable in own)

    def ids_of(variables: Sequence[int]) -> I64:
        return np.concatenate([_UNBOUND, *(columns[variable] for variable in variables)]) if variables else _UNBOUND[:0]

    place_ids, span_ids, known = ids_of(request.places_of), ids_of(request.spans_of), response.facts
    _write_values(reduction.snapshot, place_ids, span_ids, known)
    known.place_ids, known.span_ids = place_ids.tobytes(), span_ids.tobytes()
    if request.shapes_of:
        shape_ids = ids_of(request.shapes_of)
        shape_ids = np.unique(shape_ids[reduction.snapshot.derived(shape_ids, LOCATION) == 0])  # a point needs none
        known.shape_ids, known.shapes = shape_ids.tobytes(), reduction.snapshot.shapes.facts(shape_ids).tobytes()
    doubtful = graph.shape_joins or graph.space_joins or graph.time_joins or graph.has_cycle
    if sum(len(columns[variable]) for variable in request.keys_of) > (
        _MOST_DOUBTFUL_KEYS_ALONG if doubtful else _MOST_KEYS_ALONG
    ):
        return False
    key_ids = ids_of(request.keys_of)
    keys: Text = facts.keys_of(reduction.snapshot, key_ids)
    if keys.total_length > _MOST_KEY_BYTES_ALONG:
        return False
    known.key_ids = key_ids.tobytes()
    write_text(keys, known.keys)
    return True


def _write_values(snapshot: Snapshot, place_ids: I64, span_ids: I64, message: Facts) -> None:
    if len(place_ids):
        message.places = facts.places_of(snapshot, place_ids).tobytes()
    if len(span_ids):
        message.spans = facts.spans_of(snapshot, span_ids).tobytes()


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
