"""Lower bounds on what each goal costs from a place, or from any place below a node, without a walk.

The functions work on the BOUND column of the table of goals.
"""

from quintstore_core.kernels import I64Table, Out, inline, wide
from quintstore_index.indexes.places.graph import CLEAN
from quintstore_index.indexes.places.neighbourhoods import DATES, SIGNATURE_WIDTH
from quintstore_index.indexes.places.tree import Tree
from quintstore_index.search.goals import (
    AROUND_DATE,
    BIT,
    BOUND,
    DATE_BITS,
    FRONTIER,
    HEAVIEST,
    KIND,
    LIGHTEST,
    NEVER,
    PLAIN,
    SET,
    UNSEEDED_WEIGHT,
    cost_of,
)
from quintstore_index.search.workspace import FIRST_LABEL, GOAL, HOPS, NEXT_HERE, WEIGHT, Workspace


@inline
def bounds_of_place(space: Workspace, goals: Out[I64Table], place: int) -> None:
    """Sets the bounds from the backward walks: the cheaper of the place's labels and of what they have yet to see."""
    for goal in range(len(goals)):
        goals[goal, BOUND] = min(goals[goal, FRONTIER], goals[goal, UNSEEDED_WEIGHT])
    labels, label = space.labels, wide(space.marks[place, FIRST_LABEL])
    while label:
        goal = wide(labels[label, GOAL])
        cost = cost_of(goals, goal, wide(labels[label, HOPS]), wide(labels[label, WEIGHT]))
        goals[goal, BOUND], label = min(goals[goal, BOUND], cost), wide(labels[label, NEXT_HERE])


@inline
def bounds_of_node(space: Workspace, goals: Out[I64Table], node: int) -> None:
    """Sets the bounds from the backward walks, as `bounds_of_place` does, by the cheapest label below a node."""
    for goal in range(len(goals)):
        goals[goal, BOUND] = min(
            goals[goal, FRONTIER], goals[goal, UNSEEDED_WEIGHT], space.node_costs[node, goal] or NEVER
        )


@inline
def _lightest_in(tree: Tree, goals: I64Table, goal: int, entry: int, signature: int) -> int:
    """The least weight of a source that one of an entry's signatures allows."""
    first = signature * SIGNATURE_WIDTH
    if not tree.signatures[entry, first + goals[goal, SET]] & goals[goal, BIT]:
        return NEVER
    if goals[goal, KIND] == PLAIN or tree.signatures[entry, first + DATES] & goals[goal, DATE_BITS]:
        return wide(goals[goal, LIGHTEST])
    return wide(goals[goal, HEAVIEST]) if goals[goal, KIND] == AROUND_DATE else NEVER


@inline
def tighten_bounds(tree: Tree, goals: Out[I64Table], entry: int, by_reach: bool, by_neighbourhood: bool) -> None:
    """Raises the bounds by the signatures of an entry of the packed tree.

    If the entry is dirty, they are trusted only for fewer hops than lead to the nearest addition. It costs O(goals *
    radius).
    """
    last, dirty = tree.signatures.shape[1] // SIGNATURE_WIDTH - 1, wide(tree.dirty[entry])
    trusted = min(last, dirty) if by_neighbourhood else 0
    for goal in range(len(goals)):
        weight = _lightest_in(tree, goals, goal, entry, last) if by_reach else goals[goal, LIGHTEST]
        bound = cost_of(goals, goal, trusted, weight)
        if dirty != CLEAN:
            bound = min(bound, cost_of(goals, goal, dirty, goals[goal, LIGHTEST]))
        for hops in range(trusted if weight != NEVER else 0):
            bound = min(bound, cost_of(goals, goal, hops, _lightest_in(tree, goals, goal, entry, hops)))
        goals[goal, BOUND] = max(goals[goal, BOUND], bound)


@inline
def is_qualified(goals: Out[I64Table], by_reach: bool) -> bool:
    """False if some goal is out of reach. If that rule is switched off, it weakens such a bound and returns True."""
    for goal in range(len(goals)):
        if goals[goal, BOUND] == NEVER:
            if by_reach:
                return False
            goals[goal, BOUND] = goals[goal, LIGHTEST]
    return True
