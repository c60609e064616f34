"""Decides whether a query graph is joined here, and in which order its edges are probed.

The alternative is a semi-join reduction, after which the query service joins. That never builds an intermediate result,
but it sends every surviving row of every edge. Costs are nanoseconds, as in `prune/cost_model`.
"""

import math
from typing import NamedTuple

from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT
from quintstore_index.prune.planner import Plan
from quintstore_index.prune.query_graph import HIDDEN, Edge
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.pushdown.object_tables import is_functional
from quintstore_index.pushdown.pipeline import CACHED_ROWS, Order

_FEW_ROWS, _LITTLE_WORK = 2000, 2e6  # below both, a reduction costs less than planning here does
_PROBE_BESIDE, _PROBE_CACHED, _PROBE_SUBJECT, _PROBE_OBJECT = 3.0, 8.0, 45.0, 120.0
_MATCH, _SCATTERED_MATCH, _STEP = 5.0, 25.0, 40e3
_SEND_AND_JOIN, _SEND, _GROUP, _REDUCE = 110.0, 50.0, 10.0, 15.0
_BUILD, _ZERO_TERM, _TABLES_IN_MEMORY = 6.0, 0.3, 4
_MOST_EDGES, _MOST_STARTS = 24, 3


class Choice(NamedTuple):
    order: Order
    estimates: list[float]  # the solutions after each edge
    cost: float
    hashed: list[Edge]  # those that are worth an object table


def choose_order(reduction: SemiJoinReduction, grouped: bool, always: bool) -> Choice | None:
    """None if the graph cannot be joined here, or had better not be."""
    graph, planner = reduction.graph, reduction.planner
    if len(graph.edges) > _MOST_EDGES or any(edge.claim is not None for edge in graph.edges):
        return None
    if len(of_any_predicate := [edge for edge in graph.edges if not edge.constants[PREDICATE]]) > 1:
        return None
    if graph.shape_ranges or graph.shape_joins:  # only a reduction uses the shapes' boxes
        return None
    plan = planner.plan()
    if not always and plan.estimates[-1] < _FEW_ROWS and plan.cost < _LITTLE_WORK:
        return None
    alone = {edge: planner.estimate(position) for position, edge in enumerate(graph.edges)}
    starts = sorted(alone, key=lambda edge: alone[edge][0] + _PROBE_SUBJECT * alone[edge][1])[:_MOST_STARTS]
    if (largest := max(alone, key=lambda edge: alone[edge][1])) not in starts:
        starts.append(largest)  # its subjects' other rows lie beside its own
    # A variable predicate cannot be probed, so its edge must come first.
    starts = of_any_predicate or starts
    domains = {variable: planner.domain_size(variable) for variable in graph.uses}
    choices = [_greedy(reduction, start, alone, domains) for start in starts]
    best = min(filter(None, choices), key=lambda choice: choice.cost, default=None)
    if best is None or always:
        return best
    cost = best.cost + best.estimates[-1] * (_GROUP if grouped else _SEND)
    return best if cost < _cost_of_reduction(plan, best.estimates[-1], graph.has_cycle) else None


def _cost_of_reduction(plan: Plan, solutions: float, has_cycle: bool) -> float:
    """Without cycles, an edge sends no more rows than there are solutions."""
    sent = sum(rows if has_cycle else min(rows, solutions) for rows in plan.estimates)
    return (
        plan.cost + _REDUCE * sum(plan.estimates) + _SEND_AND_JOIN * sent + _MATCH * solutions + _STEP * len(plan.order)
    )


def _cost_of_table(reduction: SemiJoinReduction, edge: Edge) -> float:
    """One thread builds it, and the system zeroes its pages."""
    snapshot, rows = reduction.snapshot, reduction.planner.rows(reduction.graph.edges.index(edge))
    terms = snapshot.dictionaries.terms.size
    if 4 * terms > reduction.memory_bytes // _TABLES_IN_MEMORY or not is_functional(snapshot.segments[0], edge):
        return math.inf
    return _BUILD * rows + _ZERO_TERM * terms


def _greedy(
    reduction: SemiJoinReduction, start: Edge, alone: dict[Edge, tuple[float, float]], domains: dict[int, float]
) -> Choice | None:
    """Goes on with the edge of least fan-out. None if the graph is not connected."""
    edges, planner = reduction.graph.edges, reduction.planner
    (cost, rows), bound = alone[start], set(filter(None, start.variables))
    if start.number == HIDDEN:  # its subjects are any that have a place or a date
        subject = start.variables[SUBJECT]
        domains = domains | {
            subject: max(domains[subject], min(planner.rows(edges.index(start)), planner.sizes[subject]))
        }
    # A class with a bitmap is tested where its variable is bound.
    waiting = [edge for edge in edges if edge is not start and edge.members is None]
    order, estimates, hashed = [start], [rows], list[Edge]()

    def fan_out(edge: Edge) -> float:
        if edge.number == HIDDEN:
            return planner.range_share(edges.index(edge))
        return alone[edge][1] / math.prod(domains[variable] for variable in bound.intersection(edge.variables))

    while waiting:
        reachable = [
            edge for edge in waiting if not bound.isdisjoint((edge.variables[SUBJECT], edge.variables[OBJECT]))
        ]
        if not reachable:
            return None
        edge = min(reachable, key=fan_out)
        by_subject = edge.variables[SUBJECT] in bound or edge.constants[SUBJECT]
        key = edge.variables[SUBJECT if by_subject else OBJECT]
        found = 1.0 if edge.number == HIDDEN or not key else planner.rows(edges.index(edge)) / planner.universe(key)
        if not by_subject:
            cost += _STEP + rows * (_PROBE_OBJECT + _SCATTERED_MATCH * found)
        elif key == start.variables[SUBJECT] and start.number != HIDDEN and estimates[0] > planner.universe(key) / 4:
            cost += _STEP + rows * (_PROBE_BESIDE + _MATCH * found)
        else:
            is_small = planner.rows(edges.index(edge)) <= CACHED_ROWS
            in_place = rows * (_PROBE_CACHED if is_small else _PROBE_SUBJECT)
            by_table = rows * _PROBE_BESIDE + _cost_of_table(reduction, edge)
            hashed += [edge] * (by_table < in_place and len(hashed) < _TABLES_IN_MEMORY)
            cost += _STEP + min(in_place, by_table) + rows * _MATCH * found
        rows *= fan_out(edge)
        waiting.remove(edge)
        order.append(edge)
        estimates.append(rows)
        bound.update(filter(None, edge.variables))
    return Choice(tuple(order), estimates, cost, hashed) if bound >= domains.keys() else None
