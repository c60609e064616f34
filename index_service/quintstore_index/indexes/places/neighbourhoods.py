"""Word neighbourhoods, plain and temporal, as signatures of a fixed size.

A signature is three 64-bit sets. The 64 words that cost most to walk back from have a bit each, which is exact. All
other words are hashed into the second set, and timestamps into the third, by blocks of 128 days. An entry has a
signature of what lies within 0, 1, ... alpha hops, and a last one of all that it reaches.
"""

import numpy as np

from quintstore_core.kernels import I32, U8, U32, I64Table, Out, inline, kernel, mix, prefetch, wide
from quintstore_index.indexes.csr import Csr
from quintstore_index.indexes.places.graph import NO_DAY, Graph
from quintstore_index.indexes.places.reachability import gathered
from quintstore_index.indexes.places.tree import grouped, with_nodes

COMMON, HASHED, DATES = range(3)
SIGNATURE_WIDTH = 3
_BLOCK_BITS = 7


def costly_words(graph: Graph, words: int) -> U32:
    """The 64 words, sorted by id, from whose vertices a backward walk has the most edges to follow."""
    costs = _costs(graph.documents, graph.predecessors, words)
    return np.sort(np.argpartition(costs, max(words - 64, 0))[-64:]).astype(np.uint32)


def affordable_radius(radius: int, places: int, budget_bytes: int) -> int:
    """The greatest radius up to `radius` that fits the budget, or -1 if at most the last signature fits."""
    return max(min(radius, budget_bytes // (8 * SIGNATURE_WIDTH * (places + places // 15 + 1)) - 2), -1)


def build_signatures(graph: Graph, common: U32, words: int, places: int, radius: int, *components: U32) -> I64Table:
    """The signatures of every entry of the tree. `components` is the result of `strong_components`."""
    slots = np.zeros(words, np.uint8)
    slots[common] = np.arange(1, len(common) + 1)
    within = _own_signatures(graph.documents, graph.days, slots)
    signatures = np.empty((places, radius + 2, SIGNATURE_WIDTH), np.int64)
    signatures[:, -1] = gathered(graph.successors, components[0], components[1], within)[:places]
    for hops in range(radius + 1):
        if hops:
            within = _one_hop_further(graph.successors, within, places if hops == radius else len(within))
        signatures[:, hops] = within[:places]
    return with_nodes(signatures.reshape(places, (radius + 2) * SIGNATURE_WIDTH), grouped(np.bitwise_or))


@inline
def word_bit(word: int, slot: int) -> tuple[int, int]:
    """The set and the bit of a word. `slot` is its position among the costly words, or -1."""
    return (COMMON, 1 << slot) if slot >= 0 else (HASHED, 1 << (mix(word) & 63))


@inline
def date_bits(first_day: int, last_day: int) -> int:
    """The signature bits of a range of days. Blocks wrap around after 64, so it costs at most 64 steps."""
    bits = 0
    for block in range(first_day >> _BLOCK_BITS, min(last_day >> _BLOCK_BITS, (first_day >> _BLOCK_BITS) + 63) + 1):
        bits |= 1 << (block & 63)
    return bits


@kernel
def _costs(documents: Csr, predecessors: Csr, words: int) -> U32:
    """For each word id below `words`, sums 1 + the in-degree of the vertices that have it.

    It reads only the packed arrays, and costs one pass over the documents.
    """
    starts, values, predecessor_starts = documents.starts, documents.values, predecessors.starts
    costs = np.zeros(words, np.uint32)
    for vertex in range(len(starts) - 1):
        for position in range(wide(starts[vertex]), wide(starts[vertex + 1])):
            costs[values[position]] += 1 + wide(predecessor_starts[vertex + 1]) - wide(predecessor_starts[vertex])
    return costs


@kernel
def _own_signatures(documents: Csr, days: I32, slots: U8) -> I64Table:
    """Returns the signature of each vertex's own words and date, in one pass over the packed documents.

    `slots` has, for each word, 1 + its position among the costly words, or 0.
    """
    starts, values = documents.starts, documents.values
    signatures = np.zeros((len(days), SIGNATURE_WIDTH), np.int64)
    for vertex in range(len(days)):
        for position in range(wide(starts[vertex]), wide(starts[vertex + 1])):
            column, bit = word_bit(wide(values[position]), wide(slots[values[position]]) - 1)
            signatures[vertex, column] |= bit
        if days[vertex] != NO_DAY:
            signatures[vertex, DATES] = date_bits(wide(days[vertex]), wide(days[vertex]))
    return signatures


def _one_hop_further(successors: Csr, within: I64Table, vertices: int) -> I64Table:
    further = within[:vertices].copy()
    _add_successors(successors, within, further)
    return further


@kernel
def _add_successors(successors: Csr, within: I64Table, further: Out[I64Table]) -> None:
    """Adds the signatures of each vertex's packed successors in `within` to its row of `further`.

    `further` may cover only the first vertices, and must not share memory with `within`. It costs O(edges).
    """
    starts, values = successors.starts, successors.values
    for vertex in range(len(further)):
        for position in range(wide(starts[vertex]), wide(starts[vertex + 1])):
            prefetch(within, values[min(position + 16, len(values) - 1)])
            for column in range(SIGNATURE_WIDTH):
                further[vertex, column] |= within[values[position], column]
