"""The order in which a pattern's candidates are joined: by estimated growth, with stQuery's rules as tie-breaks."""

import math
from collections.abc import Mapping, Sequence


def matching_order(
    relations: Sequence[tuple[Sequence[str], int]], candidates: Mapping[str, int], near: Sequence[tuple[str, str]]
) -> list[tuple[int, float]]:
    """Each relation's position and the rows expected after it, from the variables and size of each.

    `candidates` counts the values of shared variables, and `near` lists the pairs that a distance ties.
    """
    neighbours: dict[str, set[str]] = {}
    for variables, _ in relations if len(relations) > 2 else ():
        for variable in variables:
            neighbours.setdefault(variable, set()).update(variables)
    order, bound, rows = list[tuple[int, float]](), set[str](), 1.0
    waiting = dict(enumerate(relations))

    def cost(position: int) -> tuple[int, float]:
        variables, size = waiting[position]
        shared = [max(candidates[variable], 1) for variable in variables if variable in bound]
        tied = any(a in bound and b in variables for pair in near for a, b in (pair, pair[::-1])) if near else False
        return 0 if shared else 1 if tied else 2, size / math.prod(shared)

    def association(position: int) -> tuple[int, int, int, int]:
        """stQuery §3.2. At the start nothing is visited, so the last two are the degree and the size."""
        fresh = set(waiting[position][0]) - bound
        around = set().union(*(neighbours.get(variable, ()) for variable in fresh)) - fresh
        visited, unvisited = around & bound, around - bound
        bordering = sum(not neighbours[variable].isdisjoint(unvisited) for variable in bound) if unvisited else 0
        return len(visited), bordering, sum(neighbours[variable].isdisjoint(bound) for variable in unvisited), -position

    while waiting:
        costs = {position: cost(position) for position in waiting}
        least = min(costs.values())
        cheapest = [position for position in costs if costs[position] == least]
        best = max(cheapest, key=association) if neighbours and len(cheapest) > 1 else cheapest[0]
        rows = max(rows, least[1]) if least[0] == 1 else min(rows * least[1], 1e18)
        order.append((best, rows))
        bound.update(waiting.pop(best)[0])
    return order
