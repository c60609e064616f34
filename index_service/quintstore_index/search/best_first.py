"""Best-first branch and bound over the tree of places.

Nodes and places are taken in order of a lower bound on their score, until none can beat the kth best. A lower score is
better. An item of the queue is a place, or -1 - n for the nth node. The groups of recent places are numbered after the
nodes.
"""

from typing import NamedTuple

import numpy as np

from quintstore_core.geo.sphere import distance_km, distance_to_box
from quintstore_core.kernels import I64, U32, F64Table, I64Table, Mask, Out, inline, kernel, wide
from quintstore_core.places.scoring import Formula
from quintstore_index.indexes.csr import Csr
from quintstore_index.indexes.heaps import drop_least, exceeds, push
from quintstore_index.indexes.places.graph import Graph
from quintstore_index.indexes.places.tree import FANOUT, Tree
from quintstore_index.search.backward import walk_backwards
from quintstore_index.search.bounds import bounds_of_node, bounds_of_place, is_qualified, tighten_bounds
from quintstore_index.search.forward import BEATEN, POSTPONED, SETTLED, walk_forwards
from quintstore_index.search.goals import (
    CREDIT,
    LABEL,
    MEETING,
    NEVER,
    PRICE,
    REST_AT,
    REST_END,
    score_bound,
    sums_of,
)
from quintstore_index.search.workspace import BEST_KEPT, FOUND, HOPS, ONWARD, VERTEX, WAITING, WORK, Workspace
from quintstore_index.segments.bitmaps import has_bit

# The rules, each of which can be switched off, and then what else is counted.
PLACE_REACH, NODE_REACH, PLACE_BOUND, NODE_BOUND, DYNAMIC_BOUND, BACKWARDS, NODES_OPENED, PLACES_WALKED = range(8)
PLACES_TESTED, NODES_TESTED = range(8, 10)
FIRST_CREDIT = 128
_LEAST_WALK = 256


class Search(NamedTuple):
    """The parameters and state of one search. `rules` and `counters` are indexed by the constants above."""

    lat: float
    lon: float
    k: int
    rules: Mask
    counters: I64
    waiting: F64Table  # a heap of bounds, distances and items
    kept: F64Table  # a heap of the best k scores and distances, negated
    found: F64Table  # the score, distance and vertex of each place that was among the best k when it was found


@inline
def _to_beat(search: Search, space: Workspace) -> tuple[float, float]:
    """The score and distance of the kth best place so far, or infinity while there are fewer than k."""
    return (-search.kept[0, 0], -search.kept[0, 1]) if space.counts[BEST_KEPT] == search.k else (np.inf, np.inf)


@inline
def _bound(
    graph: Graph,
    tree: Tree,
    space: Workspace,
    search: Search,
    formula: Formula,
    goals: Out[I64Table],
    item: int,
    km: float,
) -> float:
    """A lower bound on the score of an item at `km`, or infinity if it is pruned. It overwrites each goal's BOUND."""
    is_node, entry = item < 0, item
    search.counters[PLACES_TESTED + is_node] += 1
    if is_node:
        entry = tree.levels[1] - 1 - item
        bounds_of_node(space, goals, min(-1 - item, len(tree.boxes)))
    else:
        bounds_of_place(space, goals, item)
    if entry < tree.levels[-1] if is_node else not has_bit(graph.changed, item):
        tighten_bounds(tree, goals, entry, search.rules[PLACE_REACH + is_node], search.rules[PLACE_BOUND + is_node])
    if not is_qualified(goals, search.rules[PLACE_REACH + is_node]):
        search.counters[PLACE_REACH + is_node] += 1
        return np.inf
    bound, (score, distance) = score_bound(formula, goals, km), _to_beat(search, space)
    if exceeds(bound, km, score, distance):
        search.counters[PLACE_BOUND + is_node] += 1
        return np.inf
    return bound


@inline
def _children(tree: Tree, node: int) -> tuple[int, int, bool]:
    """A node's children as a range, and whether that is of positions among the recent places and not of entries."""
    if node >= len(tree.boxes):
        first = (node - len(tree.boxes)) * FANOUT
        return first, min(first + FANOUT, len(tree.recent)), True
    entry, level = node + tree.levels[1], 1
    while entry >= tree.levels[level + 1]:
        level += 1
    first = tree.levels[level - 1] + (entry - tree.levels[level]) * FANOUT
    return first, min(first + FANOUT, tree.levels[level]), False


@inline
def _item_at(tree: Tree, search: Search, child: int, is_recent: bool) -> tuple[int, float]:
    """The queue item for a child from `_children`, and its least distance from the query's point."""
    if is_recent or child < tree.levels[1]:
        points = tree.recent_points if is_recent else tree.points
        return wide(tree.recent[child]) if is_recent else child, distance_km(
            search.lat, search.lon, points[child, 0], points[child, 1]
        )
    node = child - tree.levels[1]
    boxes, row = (tree.boxes, node) if node < len(tree.boxes) else (tree.recent_boxes, node - len(tree.boxes))
    return -1 - node, distance_to_box(
        search.lat, search.lon, (boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3])
    )


@inline
def _keep(search: Search, space: Workspace, score: float, km: float, place: int) -> None:
    """Records a place whose exact score is known, unless k better ones have been found."""
    counts, (most, distance) = space.counts, _to_beat(search, space)
    if not exceeds(score, km, most, distance):
        search.found[counts[FOUND], 0], search.found[counts[FOUND], 1], search.found[counts[FOUND], 2] = (
            score,
            km,
            place,
        )
        counts[FOUND] += 1
        counts[BEST_KEPT] = push(search.kept, counts[BEST_KEPT], -score, -km, place)
        if counts[BEST_KEPT] > search.k:
            counts[BEST_KEPT] = drop_least(search.kept, counts[BEST_KEPT])


@kernel
def advance(
    graph: Graph,
    postings: Csr,
    tree: Tree,
    space: Workspace,
    search: Search,
    formula: Formula,
    light: I64,
    goals: Out[I64Table],
    work: int,
) -> bool:
    """Continues the search for about `work` steps, and returns whether it is over.

    The first call needs `space.counts[WORK]` to be 0, and `search.waiting` must have a row for every node and place.
    Between calls, each place that can still be among the best k has been found, or is in the queue, or is below a node
    in it. The queue's keys are lower bounds, so the search ends when the least exceeds the kth best score.

    A step is an item tested or a vertex visited. At worst, there is a forward walk from every place.
    """
    counts, waiting, rules, pause = space.counts, search.waiting, search.rules, space.counts[WORK] + work
    # At first, the root and the recent groups that are numbered after it.
    low, high, is_recent = max(tree.levels[-1] - 1, 0), tree.levels[-1] + len(tree.recent_boxes), False
    low = high if counts[WORK] else low
    while True:
        for goal in range(len(goals) if rules[BACKWARDS] else 0):
            rest = goals[goal, REST_END] - goals[goal, REST_AT]
            if min(goals[goal, PRICE], rest or NEVER) <= goals[goal, CREDIT]:
                walk_backwards(graph, postings, space, tree.levels, light, goals, goal)
            goals[goal, CREDIT] += (high - low) // len(goals) + 1
        for child in range(low, high):
            item, km = _item_at(tree, search, child, is_recent)
            is_stale = item >= 0 and not is_recent and has_bit(graph.changed, item)
            bound = np.inf if is_stale else _bound(graph, tree, space, search, formula, goals, item, km)
            if bound < np.inf:
                counts[WAITING] = push(waiting, counts[WAITING], bound, km, item)
        counts[WORK], low = counts[WORK] + high - low + 1, high
        score, distance = _to_beat(search, space)
        if not counts[WAITING] or exceeds(waiting[0, 0], waiting[0, 1], score, distance):
            for row in range(counts[WAITING]):
                search.counters[PLACE_BOUND + (waiting[row, 2] < 0)] += 1
            return True
        if counts[WORK] > pause:
            return False
        before, km, item = waiting[0, 0], waiting[0, 1], int(waiting[0, 2])
        counts[WAITING] = drop_least(waiting, counts[WAITING])
        # The backward walks may have raised its bound since it was queued.
        bound = _bound(graph, tree, space, search, formula, goals, item, km)
        if bound > before:
            if bound < np.inf:
                counts[WAITING] = push(waiting, counts[WAITING], bound, km, item)
        elif item < 0:
            low, high, is_recent = _children(tree, -1 - item)
            search.counters[NODES_OPENED] += 1
        else:
            # A walk that outgrows all earlier work waits for the backward walks to spend what it has earned.
            most_steps = max(counts[WORK] // 4, _LEAST_WALK) if rules[BACKWARDS] else NEVER
            to_beat = (score, distance) if rules[DYNAMIC_BOUND] else (np.inf, np.inf)
            outcome = walk_forwards(graph, space, formula, goals, item, km, to_beat, most_steps)
            search.counters[PLACES_WALKED] += outcome != POSTPONED
            search.counters[DYNAMIC_BOUND] += outcome == BEATEN
            if outcome == SETTLED:
                _keep(search, space, score_bound(formula, goals, km), km, item)
            elif outcome == POSTPONED:
                counts[WAITING] = push(waiting, counts[WAITING], score_bound(formula, goals, km), km, item)


@kernel
def retrace(
    graph: Graph, space: Workspace, formula: Formula, goals: Out[I64Table], places: U32, words: int
) -> tuple[I64Table, U32, U32]:
    """Walks again from places that were found, and returns the sums of their scores and their paths.

    There is a path from each place to each of the first `words` goals. They come as one array of vertices and one of
    lengths. Every place must reach every goal, and `space` must still hold the labels of the search. It costs one
    forward walk for each place.
    """
    sums, lengths = np.empty((len(places), 3), np.int64), np.empty(len(places) * words, np.uint32)
    vertices, size = np.empty(16 * len(lengths), np.uint32), 0
    for row in range(len(places)):
        bounds_of_place(space, goals, wide(places[row]))
        walk_forwards(graph, space, formula, goals, wide(places[row]), 0.0, (np.inf, np.inf), NEVER)
        sums[row, 0], sums[row, 1], sums[row, 2] = sums_of(goals)
        for goal in range(words):
            before, position, label = 0, goals[goal, MEETING], goals[goal, LABEL]
            while position >= 0:
                before, position = before + 1, wide(space.queue[position, 1])
            length = lengths[row * words + goal] = before + (space.labels[label, HOPS] if label else 0)
            if size + length > len(vertices):
                earlier, vertices = vertices, np.empty(2 * (size + length), np.uint32)
                for at in range(size):
                    vertices[at] = earlier[at]
            position = goals[goal, MEETING]
            for at in range(size + before - 1, size - 1, -1):
                vertices[at], position = space.queue[position, 0], wide(space.queue[position, 1])
            for at in range(size + before, size + length):
                label = wide(space.labels[label, ONWARD])
                vertices[at] = space.labels[label, VERTEX]
            size += length
    return sums, vertices[:size], lengths
