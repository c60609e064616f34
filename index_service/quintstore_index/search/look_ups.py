"""The query functions `reaches` and `hasWords`: their values, and the candidates that they leave a variable."""

from collections.abc import Sequence

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64, U8, U32, Mask, Out, U32Table, inline, kernel, wide
from quintstore_core.places.words import cut_words
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import read_array, read_text
from quintstore_core.wire.v1.index_pb2 import LookUpRequest, LookUpResponse
from quintstore_index.indexes.csr import Csr, value_at
from quintstore_index.indexes.places.current import PlaceSnapshot
from quintstore_index.indexes.places.graph import (
    CLEAN,
    Graph,
    has_word,
    inverse_at,
    inverse_range,
    inverse_size,
    own_range,
)
from quintstore_index.indexes.places.packed import NO_VERTEX
from quintstore_index.indexes.places.reachability import Reachability, cannot_reach, must_reach
from quintstore_index.segments.rows import NO_IDS
from quintstore_index.storage.snapshot import Snapshot

_STEPS_PER_CALL = 1 << 20


def look_up(snapshot: Snapshot, request: LookUpRequest, response: LookUpResponse, call: Call) -> None:
    """Answers the LookUp call with one boolean for each id."""
    current = snapshot.place_graph()
    vertices = _vertices(snapshot, current, read_array(request.ids, np.int64))
    if request.HasField("has_words"):
        texts, positions = distinct(read_text(request.has_words))
        _require_partners(len(positions) in (1, len(vertices)))
        words, owners = cut_words(texts)
        starts = np.searchsorted(owners, np.arange(texts.size + 1))
        answers = _have_words(current.graph, vertices, positions, starts, snapshot.places.word_ids(words))
    else:
        targets = _vertices(snapshot, current, read_array(request.reaches, np.int64))
        _require_partners(len(targets) == len(vertices))
        answers, done = np.zeros(len(vertices), np.bool_), 0
        known = snapshot.places.packed.reachability, current.dirty, current.has_lost_edges
        marks, queues = _new_walk_buffers(current)
        while done < len(vertices):
            call.check()
            done = _reach(current.graph, *known, vertices, targets, done, _STEPS_PER_CALL, marks, queues, answers)
    response.answers = answers.tobytes()


def terms_with_words(snapshot: Snapshot, words: Sequence[str], most: float) -> U32 | None:
    """A superset of the terms whose documents have all the words, or None if it would be larger than `most`."""
    current, ids = snapshot.place_graph(), snapshot.places.word_ids(Text.of([word.encode() for word in words]))
    vertices, few = _rarest_postings(current.graph, current.postings, ids, int(min(most, 2**40)))
    return snapshot.places.terms_of(vertices) if few else None


def terms_in_reach(snapshot: Snapshot, key: bytes, inverse: bool, most: float) -> U32 | None:
    """The terms that a term reaches, or with `inverse` those that reach it. None if they are more than `most`."""
    current = snapshot.place_graph()
    (start,) = _vertices(snapshot, current, snapshot.dictionaries.terms.find(Text.of([key])).astype(np.int64)).tolist()
    if start == NO_VERTEX:
        return NO_IDS
    vertices, few = _closure(current.graph, start, int(inverse), int(min(most, 2**40)), *_new_walk_buffers(current))
    return snapshot.places.terms_of(vertices) if few else None


def _require_partners(enough: bool) -> None:
    if not enough:
        raise InvalidArgumentError("each id needs a partner")


def _new_walk_buffers(current: PlaceSnapshot) -> tuple[U32Table, U32Table]:
    """Marks and a queue for each direction. Pages that are never written take no memory."""
    return np.zeros((2, len(current.graph.days)), np.uint32), np.empty((2, len(current.graph.days)), np.uint32)


def _vertices(snapshot: Snapshot, current: PlaceSnapshot, ids: I64) -> U32:
    """The vertex of each id, or NO_VERTEX if it has none in this snapshot."""
    vertices = snapshot.places.vertices_of(
        np.where((ids >= 0) & (ids < snapshot.dictionaries.terms.size), ids, 0).astype(np.uint32)
    )
    vertices[(vertices >= len(current.graph.days)) | np.isin(vertices, current.gone)] = NO_VERTEX
    return vertices


@kernel
def _have_words(graph: Graph, vertices: U32, texts: U32, starts: I64, words: U32) -> Mask:
    """For each vertex, whether its document has every word of its text. A text with no words matches nothing.

    `texts` has a text's number for each vertex, or one for all. Text t has `words[starts[t] : starts[t + 1]]`. It costs
    a binary search for each word of each row.
    """
    answers = np.empty(len(vertices), np.bool_)
    for row in range(len(vertices)):
        text = wide(texts[min(row, len(texts) - 1)])
        answers[row] = vertices[row] != NO_VERTEX and starts[text] < starts[text + 1]
        for word in range(starts[text], starts[text + 1]):
            answers[row] = answers[row] and has_word(graph, wide(vertices[row]), wide(words[word]))
    return answers


@kernel
def _rarest_postings(graph: Graph, postings: Csr, words: U32, most: int) -> tuple[U32, bool]:
    """Returns the vertices of the word with the fewest postings, and whether those are at most `most`.

    If they are more, it returns no vertices. It costs some binary searches for each word, and a step for each posting.
    """
    rarest, size = 0, most + 1
    for word in words:
        if inverse_size(postings, wide(word)) < size:
            rarest, size = wide(word), inverse_size(postings, wide(word))
    vertices, count = np.empty(size * (size <= most), np.uint32), 0
    for part in range(2 * (size <= most)):
        low, high = inverse_range(postings, rarest, part)
        for position in range(low, high):
            vertices[count] = vertex = inverse_at(graph, postings, position)
            count += vertex >= 0
    return vertices[:count], size <= most


@inline
def _step(
    graph: Graph, vertex: int, side: int, walk: int, marks: Out[U32Table], queues: Out[U32Table], tail: int
) -> int:
    """Queues a vertex's unmarked successors, or on side 1 its predecessors, and marks them with the number `walk`.

    Returns the new tail, or -1 on meeting a vertex that the other side has marked.
    """
    for part in range(1 + side):
        low, high = (
            inverse_range(graph.predecessors, vertex, part) if side else own_range(graph, graph.successors, vertex)
        )
        for position in range(low, high):
            other = inverse_at(graph, graph.predecessors, position) if side else value_at(graph.successors, position)
            if other >= 0 and marks[side, other] != walk:
                if marks[1 - side, other] == walk:
                    return -1
                marks[side, other], queues[side, tail], tail = walk, other, tail + 1
    return tail


@kernel
def _closure(
    graph: Graph, start: int, side: int, most: int, marks: Out[U32Table], queues: Out[U32Table]
) -> tuple[U32, bool]:
    """Returns all that `start` reaches, or on side 1 all that reaches it, and whether that list is complete.

    `marks` must be zero. The breadth-first search stops once it has more than `most` vertices, and costs a step for
    each edge of those that it expands.
    """
    marks[side, start], queues[side, 0], head, tail = 1, start, 0, 1
    while head < tail <= most:
        head, tail = head + 1, _step(graph, wide(queues[side, head]), side, 1, marks, queues, tail)
    return queues[side, :tail], head == tail


@inline
def _answer_from_labels(labels: Reachability, dirty: U8, has_lost_edges: bool, source: int, target: int) -> int:
    """1 or 0 if the labels still tell whether one reaches the other, and otherwise -1."""
    if source < len(dirty) and target < len(dirty) and not has_lost_edges and must_reach(labels, source, target):
        return 1
    clean = source < len(dirty) and dirty[source] == CLEAN
    return 0 if clean and (target >= len(dirty) or cannot_reach(labels, source, target)) else -1


@kernel
def _reach(
    graph: Graph,
    labels: Reachability,
    dirty: U8,
    has_lost_edges: bool,
    sources: U32,
    targets: U32,
    row: int,
    most_steps: int,
    marks: Out[U32Table],
    queues: Out[U32Table],
    answers: Out[Mask],
) -> int:
    """Answers whether each source reaches its target, from `row` on, and returns the first row that is still to do.

    It stops after the row in which it passes `most_steps` steps. `marks` and `answers` must be zero before the first
    call. Each row marks with a number of its own, so nothing is cleared between rows. A pair that the labels decide
    takes one step. Any other takes a bidirectional breadth-first search, which is O(vertices + edges) at worst.
    """
    steps = 0
    while row < len(sources) and steps < most_steps:
        source, target, row = wide(sources[row]), wide(targets[row]), row + 1
        if NO_VERTEX in (source, target):
            continue
        marks[0, source], marks[1, target], queues[0, 0], queues[1, 0] = row, row, source, target
        head, tail, back_head, back_tail, reached = 0, 1, 0, 1, source == target
        while not reached and head < tail and back_head < back_tail:
            if tail <= back_tail + inverse_size(graph.predecessors, wide(queues[1, back_head])) or head == 0:
                vertex, head = wide(queues[0, head]), head + 1
                verdict = _answer_from_labels(labels, dirty, has_lost_edges, vertex, target)
                tail = _step(graph, vertex, 0, row, marks, queues, tail) if verdict < 0 else -1 if verdict else tail
            else:
                back_head, back_tail = (
                    back_head + 1,
                    _step(graph, wide(queues[1, back_head]), 1, row, marks, queues, back_tail),
                )
            reached, steps = min(tail, back_tail) < 0, steps + 1
        answers[row - 1] = reached
    return row
