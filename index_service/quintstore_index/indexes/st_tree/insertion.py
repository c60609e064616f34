"""Inserts into the ST-tree by the cost model, and splits full nodes (gst-store, algorithms 2 and 3).

Nodes that readers can see are never changed. An insert copies its path to the end of the arrays and yields a new root.
"""

import numpy as np

from quintstore_core.kernels import F64, I64, U32, F64Table, I32Table, Out, count_bits, inline, kernel, wide
from quintstore_index.indexes.st_tree.nodes import (
    COUNT,
    EDGES,
    EMPTY,
    FIRST,
    NODE_WIDTH,
    OWN,
    SEGMENT,
    SIGNATURE,
    WORDS,
    absorb,
    clear,
)

ROOT, HEIGHT, NODES, LINKS = range(4)


@inline
def _extent(nodes: I32Table, one: int, other: int, low: int, high: int) -> float:
    """How far two nodes together reach along one axis."""
    least, negated = min(nodes[one, low], nodes[other, low]), min(nodes[one, high], nodes[other, high])
    return 0.0 if least == EMPTY else float(-wide(negated) - wide(least))


@kernel
def _joining_costs(nodes: I32Table, one: int, other: int) -> tuple[float, float, float]:
    """Returns the cost in space, time and signature of putting two nodes together. It takes constant time.

    The first two measure how far the union exceeds each node. The third is the Hamming distance of the signatures.
    """
    space, time, bits = 0.0, 0.0, 0
    for left, right, factor in ((one, other, 2.0), (one, one, -1.0), (other, other, -1.0)):
        for part in (OWN, EDGES):
            for axis in range(2):
                space += factor * _extent(nodes, left, right, part + axis, part + axis + 2) ** 2
            time += factor * _extent(nodes, left, right, part + SEGMENT, part + SEGMENT + 1)
    for word in range(SIGNATURE, SIGNATURE + WORDS):
        bits += count_bits(wide(nodes[one, word] ^ nodes[other, word]) & 0xFFFFFFFF)
    return space, time, float(bits)


@kernel
def _cost_table(nodes: I32Table, ones: U32, others: U32, weights: F64) -> F64Table:
    """Returns the weighted cost of joining each of `ones` with each of `others`.

    Each of the three terms counts as a share of its sum over all pairs. It costs O(ones * others).
    """
    terms, sums = np.empty((len(ones) * len(others), 3)), np.full(3, 1e-9)
    for pair in range(len(terms)):
        costs = _joining_costs(nodes, wide(ones[pair // len(others)]), wide(others[pair % len(others)]))
        for term in range(3):
            terms[pair, term] = costs[term]
            sums[term] += costs[term]
    table = np.zeros((len(ones), len(others)))
    for pair in range(len(terms)):
        for term in range(3):
            table[pair // len(others), pair % len(others)] += weights[term] * terms[pair, term] / sums[term]
    return table


@inline
def _allocate(nodes: Out[I32Table], state: Out[I64], capacity: int) -> int:
    """Appends an empty node with links for `capacity + 1` children, so that it can overflow before it is split."""
    node = wide(state[NODES])
    clear(nodes, node)
    nodes[node, FIRST], nodes[node, COUNT] = state[LINKS], 0
    state[NODES], state[LINKS] = node + 1, state[LINKS] + capacity + 1
    return node


@kernel
def _adopt(nodes: Out[I32Table], links: Out[U32], parent: int, child: int) -> None:
    """Appends a child to a parent, and widens the parent's summary, in constant time.

    The parent must have a free link, and must not be visible to readers.
    """
    links[nodes[parent, FIRST] + nodes[parent, COUNT]] = child
    nodes[parent, COUNT] += 1
    absorb(nodes, parent, nodes, child)


@kernel
def _split(nodes: Out[I32Table], links: Out[U32], node: int, sibling: int, weights: F64) -> None:
    """Shares the children of an overflowing node evenly between it and `sibling`, which must be empty.

    The costliest pair of children are the seeds. The children that most prefer one seed are placed first. Neither node
    may be visible to readers. It costs O(children ** 2).
    """
    children = links[nodes[node, FIRST] : nodes[node, FIRST] + nodes[node, COUNT]].copy()
    costs, count = _cost_table(nodes, children, children, weights), len(children)
    left, right = 0, 1
    for one in range(count):
        for other in range(one):
            if costs[one, other] > costs[left, right]:
                left, right = one, other
    clear(nodes, node)
    nodes[node, COUNT] = 0
    placed = np.zeros(count, np.bool_)
    for _ in range(count):
        best, leaning = -1, 0.0
        for child in range(count):
            if not placed[child] and (best < 0 or abs(costs[child, left] - costs[child, right]) > abs(leaning)):
                best, leaning = child, costs[child, left] - costs[child, right]
        half, other_half = (node, sibling) if leaning < 0 else (sibling, node)
        _adopt(nodes, links, half if 2 * nodes[half, COUNT] < count else other_half, wide(children[best]))
        placed[best] = True


@inline
def _copy_on_write(
    nodes: Out[I32Table], links: Out[U32], state: Out[I64], node: int, shared: int, capacity: int
) -> int:
    """Returns the node itself if this write made it, and otherwise a copy that no reader sees."""
    if node >= shared:
        return node
    copy = _allocate(nodes, state, capacity)
    for child in range(nodes[node, COUNT]):
        links[nodes[copy, FIRST] + child] = links[nodes[node, FIRST] + child]
    for column in range(NODE_WIDTH):
        if column != FIRST:
            nodes[copy, column] = nodes[node, column]
    return copy


@kernel
def insert(
    nodes: Out[I32Table], links: Out[U32], state: Out[I64], groups: U32, shared: int, capacity: int, weights: F64
) -> None:
    """Inserts groups, which are leaf nodes that already have their summaries, and updates `state`.

    Nodes numbered below `shared` are visible to readers, and never change. `nodes` and `links` must have room for a
    copy and a split on each level for each group. Afterwards every summary covers all below it, and all groups are
    equally deep. A group costs O(height * capacity), and each split O(capacity ** 2).
    """
    path = np.empty(state[HEIGHT] + len(groups), np.int64)  # an insert adds one level at most
    for index in range(len(groups)):
        path[0] = state[ROOT] = _copy_on_write(nodes, links, state, state[ROOT], shared, capacity)
        for depth in range(1, state[HEIGHT]):
            parent = path[depth - 1]
            absorb(nodes, parent, nodes, wide(groups[index]))
            children = links[nodes[parent, FIRST] : nodes[parent, FIRST] + nodes[parent, COUNT]]
            costs, best = _cost_table(nodes, children, groups[index : index + 1], weights), 0
            for child in range(len(children)):
                best = child if costs[child, 0] < costs[best, 0] else best
            path[depth] = _copy_on_write(nodes, links, state, wide(children[best]), shared, capacity)
            children[best] = path[depth]
        orphan = wide(groups[index])
        for depth in range(state[HEIGHT] - 1, -1, -1):
            _adopt(nodes, links, path[depth], orphan)
            if nodes[path[depth], COUNT] <= capacity:
                break
            orphan = _allocate(nodes, state, capacity)
            _split(nodes, links, path[depth], orphan, weights)
            if depth == 0:
                state[ROOT], state[HEIGHT] = _allocate(nodes, state, capacity), state[HEIGHT] + 1
                _adopt(nodes, links, state[ROOT], path[0])
                _adopt(nodes, links, state[ROOT], orphan)
