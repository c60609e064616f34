"""Walks backwards from a goal's sources, in rounds, and labels each vertex that it meets with its distance.

A label is open until its vertex's predecessors have theirs. So a path that the labels do not show yet passes an open
label or ends at a source without one, which bounds its cost. A walk that dies out proves what cannot reach the goal.

The work is balanced between the two directions. The number of steps in a round, its price, is known beforehand. A goal
takes the round only once the forward search has spent as many steps on it, which are its credit.
"""

from quintstore_core.kernels import I64, I64Table, Out, inline, prefetch, wide
from quintstore_index.indexes.csr import LOW, Csr, lower_bound
from quintstore_index.indexes.places.graph import Graph, inverse_at, inverse_range, inverse_size
from quintstore_index.indexes.places.tree import FANOUT_BITS
from quintstore_index.search.goals import (
    CREDIT,
    FRONTIER,
    HEAVIEST,
    LIGHT_AT,
    LIGHT_END,
    NEVER,
    OPEN,
    OPEN_WEIGHT,
    PRICE,
    REST_AT,
    REST_END,
    UNSEEDED_WEIGHT,
    cost_of,
)
from quintstore_index.search.workspace import (
    DEGREE,
    FIRST_LABEL,
    GOAL,
    HOPS,
    LABELS,
    NEXT_HERE,
    NEXT_OPEN,
    ONWARD,
    VERTEX,
    WEIGHT,
    WORK,
    Workspace,
)
from quintstore_index.segments.bitmaps import has_bit


@inline
def _lower_nodes(space: Workspace, levels: I64, goal: int, place: int, cost: int) -> None:
    """Lowers the cheapest known cost in each tree node above a packed place. It costs O(height)."""
    for level in range(1, len(levels) - 1):
        node = levels[level] - levels[1] + (place >> FANOUT_BITS * level)
        if 0 < space.node_costs[node, goal] <= cost:
            return
        space.node_costs[node, goal] = cost


@inline
def _label(
    graph: Graph,
    space: Workspace,
    levels: I64,
    goals: Out[I64Table],
    goal: int,
    vertex: int,
    hops: int,
    weight: int,
    onward: int,
) -> None:
    """Labels a vertex, unless it has a label for the goal with no more hops and no more weight.

    The table of labels must have a free row. It costs one step for each label that the vertex already has.
    """
    labels, other = space.labels, wide(space.marks[vertex, FIRST_LABEL])
    while other:
        if labels[other, GOAL] == goal and labels[other, HOPS] <= hops and labels[other, WEIGHT] <= weight:
            return
        other = wide(labels[other, NEXT_HERE])
    label = space.counts[LABELS] = space.counts[LABELS] + 1
    labels[label, VERTEX], labels[label, GOAL], labels[label, HOPS] = vertex, goal, hops
    labels[label, WEIGHT], labels[label, ONWARD] = weight, onward
    labels[label, NEXT_HERE], space.marks[vertex, FIRST_LABEL] = space.marks[vertex, FIRST_LABEL], label
    labels[label, DEGREE] = inverse_size(graph.predecessors, vertex)
    if labels[label, DEGREE]:
        labels[label, NEXT_OPEN], goals[goal, OPEN] = goals[goal, OPEN], label
    cost, recent = cost_of(goals, goal, hops, weight), len(space.node_costs) - 1
    if has_bit(graph.changed, vertex):
        space.node_costs[recent, goal] = min(space.node_costs[recent, goal] or NEVER, cost)
    elif vertex < levels[1]:
        _lower_nodes(space, levels, goal, vertex, cost)


@inline
def _label_all(
    graph: Graph,
    space: Workspace,
    levels: I64,
    goals: Out[I64Table],
    goal: int,
    csr: Csr,
    span: tuple[int, int],
    onward: int,
) -> None:
    """Labels the vertices in a span of `csr`: predecessors of the label `onward`, or if that is 0, heaviest sources."""
    hops = space.labels[onward, HOPS] + 1 if onward else 0
    weight = wide(space.labels[onward, WEIGHT]) if onward else goals[goal, HEAVIEST]
    for position in range(span[0], min(span[1], len(csr.values))):
        if position < span[0] + 32:
            prefetch(space.marks, csr.values[position])
            prefetch(graph.predecessors.starts, csr.values[position])
    for position in range(span[0], span[1]):
        vertex = inverse_at(graph, csr, position)
        if vertex >= 0:
            _label(graph, space, levels, goals, goal, vertex, hops, weight, onward)


@inline
def _next_cost(light: I64, goals: I64Table, goal: int) -> int:
    """The least cost that a round would label."""
    waiting = goals[goal, LIGHT_AT] < goals[goal, LIGHT_END]
    return min(wide(goals[goal, FRONTIER]), wide(light[goals[goal, LIGHT_AT]]) >> 32 if waiting else NEVER)


@inline
def _round_limit(light: I64, goals: I64Table, goal: int) -> int:
    """The greatest cost that the next round labels. Weights make many close costs, so a round takes a band of them."""
    cost = _next_cost(light, goals, goal)
    return cost + cost // 4


@inline
def _summarise_frontier(space: Workspace, light: I64, goals: Out[I64Table], goal: int) -> None:
    """Recomputes a goal's FRONTIER, OPEN_WEIGHT, UNSEEDED_WEIGHT and PRICE, in two passes over its open labels."""
    labels, label, frontier, lightest = space.labels, goals[goal, OPEN], NEVER, NEVER
    while label:
        frontier = min(frontier, cost_of(goals, goal, labels[label, HOPS] + 1, wide(labels[label, WEIGHT])))
        lightest, label = min(lightest, wide(labels[label, WEIGHT])), wide(labels[label, NEXT_OPEN])
    goals[goal, FRONTIER], goals[goal, OPEN_WEIGHT] = frontier, lightest
    at, end, limit = goals[goal, LIGHT_AT], goals[goal, LIGHT_END], _round_limit(light, goals, goal)
    rest = goals[goal, HEAVIEST] if goals[goal, REST_AT] < goals[goal, REST_END] else NEVER
    goals[goal, UNSEEDED_WEIGHT] = min(light[at] >> 32 if at < end else NEVER, rest)
    label, price, held = goals[goal, OPEN], lower_bound(light[at:end], min(limit + 1, 1 << 30) << 32), 0
    while label:
        if cost_of(goals, goal, labels[label, HOPS] + 1, wide(labels[label, WEIGHT])) <= limit:
            price += labels[label, DEGREE]
        held, label = held + 1, wide(labels[label, NEXT_OPEN])
    goals[goal, PRICE] = price + held // 8 if limit < NEVER else NEVER


@inline
def walk_backwards(
    graph: Graph, postings: Csr, space: Workspace, levels: I64, light: I64, goals: Out[I64Table], goal: int
) -> None:
    """Takes as many rounds as the goal's credit and the free rows among the labels allow.

    Afterwards, a path that no label shows costs at least the lesser of the goal's FRONTIER and UNSEEDED_WEIGHT. The
    work of a round is about its price, plus a pass over the open labels.
    """
    labels = space.labels
    while True:
        funds = min(goals[goal, CREDIT], len(labels) - 1 - space.counts[LABELS])
        price, limit = goals[goal, REST_END] - goals[goal, REST_AT], _round_limit(light, goals, goal)
        if 0 < price <= funds and goals[goal, HEAVIEST] <= limit:
            span = wide(goals[goal, REST_AT]), wide(goals[goal, REST_END])
            _label_all(graph, space, levels, goals, goal, postings, span, 0)
            goals[goal, REST_AT] = goals[goal, REST_END]
        elif goals[goal, PRICE] > funds:
            return
        elif not goals[goal, PRICE]:  # there has been no survey yet
            price = 0
        else:
            price, label, goals[goal, OPEN] = goals[goal, PRICE], goals[goal, OPEN], 0
            while goals[goal, LIGHT_AT] < goals[goal, LIGHT_END] and light[goals[goal, LIGHT_AT]] >> 32 <= limit:
                source = light[goals[goal, LIGHT_AT]]
                _label(graph, space, levels, goals, goal, source & LOW, 0, source >> 32, 0)
                goals[goal, LIGHT_AT] += 1
            while label:
                following = wide(labels[label, NEXT_OPEN])
                prefetch(
                    graph.predecessors.values,
                    graph.predecessors.starts[
                        min(wide(labels[following or label, VERTEX]), len(graph.predecessors.starts) - 1)
                    ],
                )
                if cost_of(goals, goal, labels[label, HOPS] + 1, wide(labels[label, WEIGHT])) > limit:
                    labels[label, NEXT_OPEN], goals[goal, OPEN] = goals[goal, OPEN], label
                else:
                    for part in range(2):
                        span = inverse_range(graph.predecessors, wide(labels[label, VERTEX]), part)
                        _label_all(graph, space, levels, goals, goal, graph.predecessors, span, label)
                label = following
        goals[goal, CREDIT] -= price
        space.counts[WORK] += price
        _summarise_frontier(space, light, goals, goal)
