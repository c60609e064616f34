"""The graph of place search at one revision, as kernels see it.

A vertex that a write has touched since the last major compaction is `changed`. Its packed successors and words are
stale, and so are its entries among the packed predecessors and postings. The recent pairs hold instead.
"""

from typing import NamedTuple

from quintstore_core.kernels import I32, U8, inline, wide
from quintstore_index.indexes.csr import Csr, packed_range, recent_range, value_at
from quintstore_index.segments.bitmaps import has_bit

NO_DAY = 2**31 - 1
CLEAN = 255  # in place of a dirty vertex's hops: the vertex reaches nothing that was added since it was packed


class Graph(NamedTuple):
    successors: Csr
    predecessors: Csr
    documents: Csr  # each vertex's words, in order
    changed: U8
    days: I32  # each vertex's timestamp


@inline
def own_range(graph: Graph, csr: Csr, vertex: int) -> tuple[int, int]:
    """The positions of a vertex's successors or words: the recent ones if it has changed, and else the packed."""
    return recent_range(csr, vertex) if has_bit(graph.changed, vertex) else packed_range(csr, vertex)


@inline
def inverse_range(csr: Csr, key: int, part: int) -> tuple[int, int]:
    """The positions of a key's predecessors or postings: packed in part 0, recent in part 1. See `inverse_at`."""
    return recent_range(csr, key) if part else packed_range(csr, key)


@inline
def inverse_at(graph: Graph, csr: Csr, position: int) -> int:
    """The vertex at a position from `inverse_range`, or -1 if that entry is stale."""
    vertex = value_at(csr, position)
    return -1 if position < len(csr.values) and has_bit(graph.changed, vertex) else vertex


@inline
def inverse_size(csr: Csr, key: int) -> int:
    """An upper bound on the number of a key's predecessors or postings, since it counts stale entries too."""
    (low, high), (recent_low, recent_high) = packed_range(csr, key), recent_range(csr, key)
    return high - low + recent_high - recent_low


@inline
def contains(csr: Csr, low: int, end: int, value: int) -> bool:
    """Whether a value is among the positions from `low` to `end`, which must be sorted. It is a binary search."""
    high = end
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if value_at(csr, middle) < value else (low, middle)
    return low < end and value_at(csr, low) == value


@inline
def has_word(graph: Graph, vertex: int, word: int) -> bool:
    """Whether a vertex's document has a word. It costs a binary search."""
    low, high = own_range(graph, graph.documents, wide(vertex))
    return contains(graph.documents, low, high, word)
