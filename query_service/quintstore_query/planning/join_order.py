"""The one owner of join order: of the operands of a group, and of the relations of one basic graph pattern.

Operands are ordered once for each shape of query. Relations are ordered for each page of candidates, whose sizes are
then known. The index service orders only its own scans and semi-joins, which decides no join here.
"""

from collections.abc import Mapping, Sequence

from quintstore_query.algebra import Operator
from quintstore_query.planning.cost_model import fan_out, size_class

_TIED_SELECTIVITY = 1 / 16  # a guess, for a distance, band or equality beside shared variables


def order_operands(operands: Sequence[Operator], near: Sequence[tuple[str, str]] = ()) -> list[Operator]:
    """Starts with what is likely to be small, and goes on to operands that its bindings can restrict.

    Failing those, it takes one that a filter ties to the earlier ones. `near` lists the variables that are so tied.
    """
    waiting, ordered, bound = sorted(operands, key=size_class), list[Operator](), set[str]()
    while waiting:
        seen = {variable for each in ordered for variable in each.variables} if near else bound
        tied = (each for each in waiting if _is_tied(seen, each.variables, near))
        ordered.append(next((each for each in waiting if bound.intersection(each.variables)), next(tied, waiting[0])))
        waiting.remove(ordered[-1])
        bound |= ordered[-1].certain
    return ordered


def matching_order(
    relations: Sequence[tuple[Sequence[str], int]], candidates: Mapping[str, int], near: Sequence[tuple[str, str]]
) -> list[tuple[int, float]]:
    """Each relation's position and the rows expected after it, from the variables and size of each.

    It is greedy, by least growth, and breaks ties by the rules of stQuery, which calls this the matching order.
    `candidates` counts the values of shared variables, and `near` lists the pairs that a join condition ties.
    """
    neighbours: dict[str, set[str]] = {}
    for variables, _ in relations if len(relations) > 2 else ():
        for variable in variables:
            neighbours.setdefault(variable, set()).update(variables)
    order, bound, rows = list[tuple[int, float]](), set[str](), 1.0
    waiting = dict(enumerate(relations))

    def cost(position: int) -> tuple[int, float]:
        variables, size = waiting[position]
        shared = [candidates[variable] for variable in variables if variable in bound]
        tied = bool(near) and _is_tied(bound, [variable for variable in variables if variable not in bound], near)
        return 0 if shared else 1 if tied else 2, fan_out(size, shared) * (_TIED_SELECTIVITY if tied and shared else 1)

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


def _is_tied(bound: set[str], variables: Sequence[str], near: Sequence[tuple[str, str]]) -> bool:
    return any(one in bound and other in variables for pair in near for one, other in (pair, pair[::-1]))
