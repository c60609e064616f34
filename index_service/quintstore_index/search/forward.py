"""Walks from a place, breadth first, until it knows the cost of every goal or that the place cannot win."""

from quintstore_core.kernels import I64Table, Out, inline, prefetch, wide
from quintstore_core.places.scoring import Formula
from quintstore_index.indexes.csr import value_at
from quintstore_index.indexes.heaps import exceeds
from quintstore_index.indexes.places.graph import Graph, has_word, own_range
from quintstore_index.search.goals import (
    BEST,
    BOUND,
    CREDIT,
    FRONTIER,
    LABEL,
    MEETING,
    MOST_STEPS,
    NEVER,
    OPEN_WEIGHT,
    UNSEEDED_WEIGHT,
    WORD,
    cost_of,
    score_bound,
    weight_of,
)
from quintstore_index.search.workspace import (
    FIRST_LABEL,
    GOAL,
    HOPS,
    LAST_WALK,
    NEXT_HERE,
    WALKS,
    WEIGHT,
    WORK,
    Workspace,
)

SETTLED, UNQUALIFIED, BEATEN, POSTPONED = range(4)


@inline
def _offer(goals: Out[I64Table], goal: int, cost: int, position: int, label: int) -> None:
    """Records a path to a goal if it is the cheapest so far, with the queue position and label at which it was
    found.
    """
    if cost < goals[goal, BEST]:
        goals[goal, BEST], goals[goal, MEETING], goals[goal, LABEL] = cost, position, label


@inline
def _visit(graph: Graph, space: Workspace, goals: Out[I64Table], head: int, tail: int, hops: int) -> None:
    """Offers the paths through one level of the queue: by its labels, and by its vertices that are sources
    themselves.
    """
    labels = space.labels
    for position in range(head, tail):
        label = wide(space.marks[space.queue[position, 0], FIRST_LABEL])
        while label:
            goal = wide(labels[label, GOAL])
            _offer(
                goals,
                goal,
                cost_of(goals, goal, hops + labels[label, HOPS], wide(labels[label, WEIGHT])),
                position,
                label,
            )
            label = wide(labels[label, NEXT_HERE])
    for goal in range(len(goals)):
        least, position = max(cost_of(goals, goal, hops, goals[goal, UNSEEDED_WEIGHT]), goals[goal, BOUND]), head
        while position < tail and least < goals[goal, BEST]:
            vertex = wide(space.queue[position, 0])
            cost = cost_of(goals, goal, hops, weight_of(goals, goal, wide(graph.days[vertex])))
            if cost < goals[goal, BEST] and has_word(graph, vertex, goals[goal, WORD]):
                _offer(goals, goal, cost, position, 0)
            position += 1


@inline
def _unseen_cost(goals: I64Table, goal: int, hops: int) -> int:
    """The least that a path can cost if a walk of so many hops has not seen it."""
    frontier, weight = wide(goals[goal, FRONTIER]), wide(goals[goal, OPEN_WEIGHT])
    if frontier != NEVER:
        frontier = max(frontier, min(frontier + hops * weight, min(wide(goals[goal, MOST_STEPS]), 1 << 31) * weight))
    return min(frontier, cost_of(goals, goal, hops + 1, goals[goal, UNSEEDED_WEIGHT]))


@inline
def _expand(graph: Graph, space: Workspace, head: int, tail: int) -> int:
    """Queues the unvisited successors of one level of the queue, and returns the new tail."""
    queue, end, successors = space.queue, tail, graph.successors
    for position in range(head, tail):
        low, high = own_range(graph, successors, wide(queue[position, 0]))
        prefetch(
            successors.values,
            successors.starts[min(wide(queue[min(position + 4, tail - 1), 0]), len(successors.starts) - 1)],
        )
        for edge in range(low, high):
            vertex = value_at(successors, edge)
            prefetch(successors.starts, vertex)
            if space.marks[vertex, LAST_WALK] != space.counts[WALKS]:
                space.marks[vertex, LAST_WALK] = space.counts[WALKS]
                queue[end, 0], queue[end, 1], end = vertex, position, end + 1
    return end


@inline
def walk_forwards(
    graph: Graph,
    space: Workspace,
    formula: Formula,
    goals: Out[I64Table],
    place: int,
    km: float,
    to_beat: tuple[float, float],
    most_steps: int,
) -> int:
    """Searches breadth first from a place, and raises each goal's BOUND level by level.

    The bounds must be valid for this place on entry, and stay so. It returns SETTLED when they are the exact costs,
    UNQUALIFIED if a goal is out of reach, BEATEN if the place cannot match the score and distance `to_beat`, and
    POSTPONED once it has queued more than `most_steps` vertices. It visits each vertex and edge at most once.
    """
    space.counts[WALKS] += 1
    space.marks[place, LAST_WALK], space.queue[0, 0], space.queue[0, 1] = space.counts[WALKS], place, -1
    for goal in range(len(goals)):
        goals[goal, BEST] = NEVER
    head, tail, hops = 0, 1, 0
    while True:
        _visit(graph, space, goals, head, tail, hops)
        space.counts[WORK] += tail - head
        unsettled = 0
        for goal in range(len(goals)):
            unseen = _unseen_cost(goals, goal, hops) if head < tail else NEVER
            goals[goal, BOUND] = min(max(goals[goal, BOUND], unseen), goals[goal, BEST])
            if goals[goal, BOUND] == NEVER:
                return UNQUALIFIED
            unsettled += goals[goal, BOUND] < goals[goal, BEST]
        for goal in range(len(goals)):
            if goals[goal, BOUND] < goals[goal, BEST]:
                goals[goal, CREDIT] += (tail - head) // unsettled + 1
        if not unsettled:
            return SETTLED
        if exceeds(score_bound(formula, goals, km), km, to_beat[0], to_beat[1]):
            return BEATEN
        if tail > most_steps:
            return POSTPONED
        head, tail, hops = tail, _expand(graph, space, head, tail), hops + 1
