"""Answers the Explore and Trace calls of a place search."""

import time

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import U32, I64Table, kernel, wide
from quintstore_core.limits import Limits, exceeded
from quintstore_core.model.schema import OBJECT, PREDICATE
from quintstore_core.places.scoring import Formula
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import write_text
from quintstore_core.wire.v1 import model_pb2
from quintstore_core.wire.v1.index_pb2 import ExploreRequest, ExploreResponse, Paths
from quintstore_index.runtime import metrics
from quintstore_index.search import best_first, workspace
from quintstore_index.search.best_first import Search, advance, retrace
from quintstore_index.search.goals import CREDIT, LIGHTEST, NEVER, find_goals
from quintstore_index.segments.bitmaps import is_live
from quintstore_index.segments.orders import slot_of
from quintstore_index.storage.facts import places_of
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.walks.adjacency import outgoing, rows_in, segment_table, tombstones_in

# In the order of `best_first`: each rule's switch, and its name without and with time.
_RULES = (
    (model_pb2.INDEX_PLACE_REACHABILITY, "rule 1 (unqualified place)", "rule 1 (unqualified place)"),
    (model_pb2.INDEX_NODE_REACHABILITY, "rule 8 (unqualified node)", "rule 8 (unqualified node)"),
    (model_pb2.INDEX_PLACE_NEIGHBOURHOODS, "rule 3 (place bound)", "rule 6 (place bound)"),
    (model_pb2.INDEX_NODE_NEIGHBOURHOODS, "rule 4 (node bound)", "rule 7 (node bound)"),
    (model_pb2.INDEX_DYNAMIC_BOUND, "rule 2 (dynamic bound)", "rule 5 (dynamic bound)"),
)
_SWITCHES = (*(switch for switch, _, _ in _RULES), model_pb2.INDEX_BACKWARD_WALKS)
_FARTHEST_DAY = 1 << 30
_PLACES_PER_CALL, _WORK_PER_CALL = 64, 1 << 19
_BYTES_PER_PATH = 512


class Exploration:
    """One place search. It keeps its workspace until it is closed, so that a Trace call can still ask for paths."""

    def __init__(self, snapshot: Snapshot, request: ExploreRequest, call: Call, limits: Limits) -> None:
        self._snapshot, self._request, self._call, self._memory_bytes = (
            snapshot,
            request,
            call,
            limits.query_memory_bytes,
        )
        self._formula, self._words = Formula.of(request), len(request.words)
        limits.enforce("keywords", self._words)
        in_bounds = max(abs(request.first_day), abs(request.last_day)) <= _FARTHEST_DAY
        if not (self._words and len(request.timed) == self._words and request.k and in_bounds):
            raise InvalidArgumentError("a search needs words, a flag for each, a count, and days within the calendar")
        self._current, self._places = snapshot.place_graph(), np.empty(0, np.uint32)
        self._space: workspace.Workspace | None = None

    def run(self, response: ExploreResponse) -> bool:
        """Searches and fills in the response. Returns False if ties left the paths out, so that Trace must follow."""
        began, request, (graph, tree) = time.perf_counter(), self._request, (self._current.graph, self._current.tree)
        words = self._snapshot.places.word_ids(Text.of([word.encode() for word in request.words]))
        self._goals, light = find_goals(self._snapshot.places, self._current, words, request, self._formula)
        weights = self._goals[:, LIGHTEST].tolist()
        response.missing_words.extend(
            word for word, least in zip(request.words, weights, strict=False) if least == NEVER
        )
        if response.missing_words:
            return True
        self._goals[:, CREDIT] = best_first.FIRST_CREDIT
        space = self._space = workspace.borrow(len(graph.days), len(tree.boxes), len(self._goals), self._memory_bytes)
        search = self._new_search()
        postings = self._current.postings
        while not advance(graph, postings, tree, space, search, self._formula, light, self._goals, _WORK_PER_CALL):
            self._call.check()
        found = search.found[: space.counts[workspace.FOUND]]
        if len(found) > search.k:
            score, km, _ = -search.kept[0]
            found = found[(found[:, 0] < score) | ((found[:, 0] == score) & (found[:, 1] <= km))]
        self._places, with_paths = found[:, 2].astype(np.uint32), len(found) <= search.k
        terms = self._snapshot.places.terms_of(self._places).astype(np.int64)
        write_text(self._snapshot.dictionaries.terms.take(terms), response.keys)
        response.positions = np.hstack((places_of(self._snapshot, terms), found[:, 1:2])).tobytes()
        response.sums = self._retraced(self._places, response.paths if with_paths else None).tobytes()
        self._describe(search, response.step, time.perf_counter() - began)
        return with_paths

    def trace(self, positions: list[int], paths: Paths) -> None:
        """Writes the paths of the places at some positions in the response."""
        if max(positions, default=-1) >= len(self._places):
            raise InvalidArgumentError("a place to trace is not among those explored")
        self._retraced(self._places[positions], paths)

    def close(self) -> None:
        space, self._space = self._space, None
        if space is not None:
            workspace.give_back(space)

    def _new_search(self) -> Search:
        request, tree = self._request, self._current.tree
        places = len(tree.points) + len(tree.recent)
        k, never = max(min(request.k, places), 1), set(request.hints.never)
        rules, counters = (
            np.array([switch not in never for switch in _SWITCHES]),
            np.zeros(best_first.NODES_TESTED + 1, np.int64),
        )
        sizes = places + len(tree.boxes) + len(tree.recent_boxes), k + 1, places
        return Search(request.near.lat, request.near.lon, k, rules, counters, *(np.empty((n, 3)) for n in sizes))

    def _retraced(self, places: U32, paths: Paths | None) -> I64Table:
        """Returns the sums of some places' scores, and writes their paths if a message is given."""
        words, parts = 0 if paths is None else self._words, []
        if (size := len(places) * words * _BYTES_PER_PATH) > self._memory_bytes:
            raise exceeded("query_memory_bytes", size, self._memory_bytes)
        for start in range(0, len(places), _PLACES_PER_CALL):
            self._call.check()
            assert self._space is not None
            some = places[start : start + _PLACES_PER_CALL]
            parts.append(retrace(self._current.graph, self._space, self._formula, self._goals, some, words))
        if not parts:
            return np.empty((0, 3), np.int64)
        sums, vertices, lengths = map(np.concatenate, zip(*parts, strict=True))
        if paths is not None:
            snapshot = self._snapshot
            terms = _with_predicates(
                segment_table(snapshot), snapshot.linking_predicates, snapshot.places.terms_of(vertices), lengths
            )
            write_text(snapshot.dictionaries.terms.take(terms), paths.keys)
            paths.lengths.extend((2 * lengths - 1).tolist())
        return sums

    def _describe(self, search: Search, step: model_pb2.Step, seconds: float) -> None:
        """Reports the search as a step of the plan, and records the pruning metrics."""
        assert self._space is not None
        counters, timed = search.counters.tolist(), bool(self._formula.gamma)
        step.name, step.rows, step.seconds = "Best first", len(self._places), seconds
        step.detail = (
            f"{counters[best_first.NODES_OPENED]:,} nodes opened, "
            f"{counters[best_first.PLACES_WALKED]:,} places walked, "
            f"{self._space.counts[workspace.LABELS]:,} vertices labelled backwards"
        )
        places, nodes = counters[best_first.PLACES_TESTED :]
        entering = (
            places,
            nodes,
            places - counters[best_first.PLACE_REACH],
            nodes - counters[best_first.NODE_REACH],
            counters[best_first.PLACES_WALKED],
        )
        rules = [names[timed] for _, *names in _RULES]
        step.removed.update(dict(zip(rules, counters, strict=False)))
        metrics.record_pruning(
            [(rule, count, count - gone) for rule, count, gone in zip(rules, entering, counters, strict=False)]
        )


@kernel
def _with_predicates(segments: I64Table, linking: U32, terms: U32, lengths: U32) -> U32:
    """Returns paths of terms with the predicate of a live edge put between each two.

    `terms` has the paths end to end, and none may be empty. `linking` has the predicates that make edges, sorted. Each
    step costs a scan of its subject's rows in every segment.
    """
    paths, at, size = np.zeros(2 * len(terms) - len(lengths), np.uint32), 0, 0
    for length in lengths:
        for step in range(length):
            paths[size], at, size = terms[at], at + 1, size + 1
            for segment in range(len(segments) if step + 1 < length else 0):
                rows, (low, high) = rows_in(segments, segment), outgoing(segments, segment, wide(terms[at - 1]), 0)
                for row in range(low, high):
                    if (
                        rows[row, OBJECT] == terms[at]
                        and not paths[size]
                        and is_live(tombstones_in(segments, segment), row)
                    ):
                        paths[size] = rows[row, PREDICATE] * (slot_of(linking, wide(rows[row, PREDICATE])) >= 0)
            size += step + 1 < length
    return paths
