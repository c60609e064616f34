"""Brings the packed index of place search up to the revision of a snapshot.

A write only notes the terms that it touched. The first reader after it reads those terms again, and merges them into
the recent pairs of an earlier reader's result.

Reachability labels and neighbourhoods are rebuilt only by a major compaction. After a removal they are still valid as
bounds. After an addition they may not be, so a vertex that can reach one is marked dirty, with the number of hops to
the nearest addition. Its neighbourhood is trusted only for fewer hops than that.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, U32, F64Table, Mask, Out, kernel, wide
from quintstore_index.indexes.csr import LOW, NO_PAIRS, Csr, flipped, packed_range, paired, replaced, split_pairs
from quintstore_index.indexes.places.graph import CLEAN, NO_DAY, Graph, contains
from quintstore_index.indexes.places.packed import NO_VERTEX, PackedPlaceIndex
from quintstore_index.indexes.places.reading import Reading
from quintstore_index.indexes.places.tree import Tree, group_boxes, grouped, levels_for, with_nodes
from quintstore_index.indexes.r_tree import curve_keys
from quintstore_index.runtime.forking import index_lock
from quintstore_index.segments.bitmaps import new_bitmap, set_bits
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.rows import NO_IDS

_REVISIONS_KEPT = 2


class PlaceSnapshot(NamedTuple):
    """The index of place search at one revision. It is immutable."""

    touched: int  # how much of the list of touched terms it has seen
    graph: Graph
    postings: Csr
    tree: Tree
    dirty: U8  # as in the tree, for each packed vertex
    has_lost_edges: bool
    gone: I64  # changed vertices that no statement has any more, as pairs with the key 0
    located: I64  # changed vertices with a place, as pairs of a position on the curve and the vertex
    locations: I64  # the same, as pairs of the vertex and its location id


class PlaceIndex:
    """The packed index of one major compaction, and the latest snapshots derived from it.

    A word or vertex that is newer than the packed index keeps the number that it first gets, in all snapshots.
    """

    def __init__(self, packed: PackedPlaceIndex) -> None:
        self.packed, self._lock = packed, index_lock()
        self._new_words, self._new_terms = Dictionary.empty(), Dictionary.empty(bytes(4))
        levels, nowhere = levels_for(len(packed.points)), packed.points[:0]
        clean = np.full(levels[-1], CLEAN, np.uint8)
        tree = Tree(levels, packed.points, packed.boxes, packed.signatures, clean, NO_IDS, nowhere, packed.boxes[:0])
        dirty = np.full(len(packed.terms), CLEAN, np.uint8)
        self._first = PlaceSnapshot(0, packed.graph, packed.postings, tree, dirty, False, NO_PAIRS, NO_PAIRS, NO_PAIRS)
        self._latest = deque[PlaceSnapshot](maxlen=_REVISIONS_KEPT)

    def at(self, touched: U32, read: Callable[[U32], Reading], dictionaries: Dictionaries) -> PlaceSnapshot:
        """The snapshot after some writes. `touched` lists the terms of every write since the major compaction."""
        if not len(touched):
            return self._first
        with self._lock:
            usable = (each for each in (self._first, *self._latest) if each.touched <= len(touched))
            current = max(usable, key=lambda each: each.touched)
            if current.touched < len(touched):
                terms = np.unique(touched[current.touched :])
                current = self._with(current, terms, read(terms), dictionaries)._replace(touched=len(touched))
                self._latest.append(current)
            return current

    def word_ids(self, words: Text, *, add: bool = False) -> U32:
        """The id of each word, or 0 for one that no document ever had. `add` numbers the new ones."""
        ids = self.packed.words.find(words)
        if len(new := np.flatnonzero(ids == 0)):
            if add:
                self._new_words = self._new_words.extended(words.take(new))[0]
            found = self._new_words.find(words.take(new))
            ids[new] = np.where(found, found + self.packed.words.size, 0)
        return ids

    def vertices_of(self, terms: U32, *, add: bool = False) -> U32:
        """The vertex of each term, or NO_VERTEX for one that never was a vertex. `add` numbers the new ones."""
        numbers = self.packed.numbers
        vertices: U32 = numbers[np.where(terms < len(numbers), terms, 0)]
        if len(new := np.flatnonzero(vertices == NO_VERTEX)):
            keys = Text.of_rows(terms[new].reshape(-1, 1))
            if add:
                self._new_terms = self._new_terms.extended(keys)[0]
            found = self._new_terms.find(keys)
            vertices[new] = np.where(found, found - 1 + len(self.packed.terms), NO_VERTEX)
        return vertices

    def terms_of(self, vertices: U32) -> U32:
        terms, new = np.empty(len(vertices), np.uint32), vertices >= len(self.packed.terms)
        terms[~new] = self.packed.terms[vertices[~new]]
        terms[new] = self._new_terms.data.array.view(np.uint32)[vertices[new] - len(self.packed.terms) + 1]
        return terms

    def _with(self, old: PlaceSnapshot, terms: U32, reading: Reading, dictionaries: Dictionaries) -> PlaceSnapshot:
        """The snapshot in which all that `old` says about some terms is replaced by a new reading of them."""

        def number(terms: U32) -> U32:
            return self.vertices_of(terms, add=True)

        alive, edges = number(reading.vertices), reading.edges(number)
        documents = reading.documents(dictionaries, number, lambda words: self.word_ids(words, add=True))
        vertices = self.vertices_of(terms)
        vertices, size = vertices[vertices != NO_VERTEX], len(self.packed.terms) + self._new_terms.size - 1
        set_bits(fresh := new_bitmap(size), vertices)
        changed, days = fresh.copy(), np.full(size, NO_DAY, np.int32)
        changed[: len(old.graph.changed)] |= old.graph.changed
        days[: len(old.graph.days)] = old.graph.days
        days[alive] = reading.days

        def merged(csr: Csr, shift: int, pairs: I64) -> Csr:
            return csr._replace(recent=replaced(csr.recent, fresh, shift, pairs))

        graph = Graph(
            merged(old.graph.successors, 32, edges),
            merged(old.graph.predecessors, 0, flipped(edges)),
            merged(old.graph.documents, 32, documents),
            changed,
            days,
        )
        gone = replaced(old.gone, fresh, 0, np.setdiff1d(vertices, alive).astype(np.int64))
        current = old._replace(graph=graph, postings=merged(old.postings, 0, flipped(documents)), gone=gone)
        current = self._with_dirty_vertices(current, vertices, edges, documents)
        placed = reading.locations > 0
        return _with_places(current, fresh, alive[placed], reading.locations[placed], dictionaries.points)

    def _with_dirty_vertices(self, current: PlaceSnapshot, vertices: U32, edges: I64, documents: I64) -> PlaceSnapshot:
        """Marks as dirty all that reaches a vertex with a new edge, word or date, and notes lost edges."""
        packed = self.packed.graph
        vertices, known_edges = vertices[vertices < len(packed.days)], _are_packed(packed.successors, edges)
        starts, days = packed.successors.starts, current.graph.days[vertices]
        if known_edges.sum() < (starts[vertices + 1] - starts[vertices]).sum():
            current = current._replace(has_lost_edges=True)
        gains = (
            split_pairs(edges)[0][~known_edges],
            split_pairs(documents)[0][~_are_packed(packed.documents, documents)],
        )
        seeds = np.concatenate((*gains, vertices[days != packed.days[vertices]]))
        seeds = seeds[seeds < len(packed.days)]
        if not current.dirty[seeds].any():
            return current
        dirty = current.dirty.copy()
        _mark_dirty(packed.predecessors.starts, packed.predecessors.values, seeds, dirty)
        entries = with_nodes(dirty[: len(self.packed.points)], grouped(np.minimum))
        return current._replace(dirty=dirty, tree=current.tree._replace(dirty=entries))


def _with_places(current: PlaceSnapshot, fresh: U8, vertices: U32, locations: U32, points: F64Table) -> PlaceSnapshot:
    """Replaces the recent places among the `fresh` vertices, and groups all recent places along the curve again."""
    along_curve = np.sort(curve_keys(points[locations]) & ~LOW | vertices)
    located = replaced(current.located, fresh, 0, along_curve)
    if not len(vertices) and len(located) == len(current.located):
        return current
    by_vertex = replaced(current.locations, fresh, 32, np.sort(paired(vertices, locations)))
    recent, location_of = split_pairs(located)[1].copy(), np.empty(len(current.graph.days), np.uint32)
    location_of[split_pairs(by_vertex)[0]] = split_pairs(by_vertex)[1]
    own = points[location_of[recent]]
    tree = current.tree._replace(recent=recent, recent_points=own, recent_boxes=group_boxes(own))
    return current._replace(tree=tree, located=located, locations=by_vertex)


@kernel
def _are_packed(csr: Csr, pairs: I64) -> Mask:
    """Marks each pair that the packed arrays hold. Each key's values must be sorted, as it costs a binary search."""
    found = np.empty(len(pairs), np.bool_)
    for row in range(len(pairs)):
        low, high = packed_range(csr, pairs[row] >> 32)
        found[row] = contains(csr, low, high, pairs[row] & LOW)
    return found


@kernel
def _mark_dirty(starts: U32, predecessors: U32, seeds: U32, dirty: Out[U8]) -> None:
    """Lowers each vertex's entry in `dirty` to its hops from the nearest seed, by a backward breadth-first search.

    The seeds are packed vertices that have a new edge, word or date. Hops saturate at CLEAN - 1. It is enough to follow
    packed edges: the first new edge on any path leaves a seed, so the path reaches a seed by packed edges alone. Each
    vertex is queued at most once, and the cost is linear in the edges into those whose entry falls.
    """
    queue, head, tail = np.empty(len(dirty), np.uint32), 0, 0
    for vertex in seeds:
        if dirty[vertex]:
            dirty[vertex], queue[tail], tail = 0, vertex, tail + 1
    while head < tail:
        vertex, head = queue[head], head + 1
        hops = min(wide(dirty[vertex]) + 1, CLEAN - 1)
        for edge in range(wide(starts[vertex]), wide(starts[wide(vertex) + 1])):
            if dirty[predecessors[edge]] > hops:
                dirty[predecessors[edge]], queue[tail], tail = hops, predecessors[edge], tail + 1
