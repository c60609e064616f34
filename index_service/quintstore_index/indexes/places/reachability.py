"""Labels that settle most questions of whether one vertex reaches another, over the graph of strong components.

A vertex has a Bloom filter of the components that it reaches, and one of those that reach it. If a reaches b, then a
reaches all that b does, and b is reached by all that a is. The lowest bit stands for the largest component alone.
"""

from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import U32, I64Table, Out, inline, kernel, mix, prefetch, wide
from quintstore_index.indexes.csr import Csr

_BELOW, _ABOVE = range(2)


class Reachability(NamedTuple):
    components: U32
    labels: I64Table  # of each vertex

    @classmethod
    def build(cls, successors: Csr, predecessors: Csr, components: U32, order: U32) -> "Reachability":
        own = _own_bits(components, int(np.bincount(components, minlength=1).argmax()))
        below = gathered(successors, components, order, own)
        return cls(components, np.hstack((below, gathered(predecessors, components, order[::-1].copy(), own))))


def gathered(csr: Csr, components: U32, order: U32, bits: I64Table) -> I64Table:
    """For each vertex, the union of `bits` over all that it reaches. `order` must be as `_gather` requires."""
    bits = bits.copy()
    _gather(csr, components, order, bits)
    return bits


@inline
def cannot_reach(index: Reachability, source: int, target: int) -> bool:
    """True if the labels prove that the packed graph has no path. Both vertices must be packed. It costs O(1)."""
    labels = index.labels
    stray = labels[target, _BELOW] & ~labels[source, _BELOW] | labels[source, _ABOVE] & ~labels[target, _ABOVE]
    return bool(index.components[source] < index.components[target] or stray != 0)


@inline
def must_reach(index: Reachability, source: int, target: int) -> bool:
    """True if the labels prove that the packed graph has a path. Both vertices must be packed. It costs O(1)."""
    through_largest = index.labels[source, _BELOW] & index.labels[target, _ABOVE] & 1
    return bool(index.components[source] == index.components[target] or through_largest != 0)


@kernel
def _own_bits(components: U32, largest: int) -> I64Table:
    """Gives each vertex its component's bit, in one pass: bit 0 for the largest, and a hashed one for the others."""
    bits = np.empty((len(components), 1), np.int64)
    for vertex in range(len(components)):
        component = wide(components[vertex])
        bits[vertex, 0] = 1 if component == largest else 2 << (mix(component) & 0xFFFF) % 63
    return bits


@kernel
def _gather(csr: Csr, components: U32, order: U32, bits: Out[I64Table]) -> None:
    """Replaces each vertex's bits by the union over all that it reaches by packed edges.

    In `order`, the vertices of a component must adjoin, and come after every other component that they reach. So each
    edge leads to a vertex that is finished or in the same component. It costs O(vertices + edges) for each column.
    """
    starts, values, first = csr.starts, csr.values, 0
    for position in range(len(order)):
        vertex, leader = wide(order[position]), wide(order[first])
        prefetch(starts, order[min(position + 16, len(order) - 1)])
        prefetch(values, starts[order[min(position + 8, len(order) - 1)]])
        for column in range(bits.shape[1]):
            union = bits[leader, column] | bits[vertex, column]
            for edge in range(wide(starts[vertex]), wide(starts[vertex + 1])):
                union |= bits[values[edge], column]
            bits[leader, column] = union
        if position + 1 == len(order) or components[order[position + 1]] != components[vertex]:
            for member in range(first + 1, position + 1):
                for column in range(bits.shape[1]):
                    bits[order[member], column] = bits[leader, column]
            first = position + 1
