"""ORDER BY: a full sort, a bounded top k, or a search outwards from a point."""

import math
from collections.abc import Callable

import numpy as np

from quintstore_core.wire.v1.index_pb2 import Nearest
from quintstore_core.wire.v1.model_pb2 import Point
from quintstore_query import algebra
from quintstore_query.execution.evaluation import Evaluator, ExistsTest
from quintstore_query.execution.prune_request import constant_point
from quintstore_query.execution.run import Batches, Demand, Neighbourhood, Run
from quintstore_query.expressions.numbers import as_numbers
from quintstore_query.expressions.sorting import sort_keys
from quintstore_query.planning.pushed_predicates import distance_from_constant
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_RING_GROWTH = 8
_SORTING_BYTES = 96  # for each row and key
Source = Callable[[Demand], Batches]


def order_by(run: Run, order: algebra.OrderBy, demand: Demand, source: Source, exists: ExistsTest) -> Batches:
    below = demand._replace(rows=None, exactly=False)
    most = demand.rows if demand.exactly else None
    if demand.rows is None or not (near := _neighbourhood(run, order, demand.rows)):
        yield from _sorted(run, order, source(below), most, exists).batches()
        return
    # Each ring is complete up to its horizon, so its rows can go out before the next is asked for.
    done = -math.inf
    while done < math.inf:
        ring = _sorted(run, order, source(below._replace(near=near)), most, exists)
        if ring.size and (done > -math.inf or near.horizon < math.inf):
            km = np.nan_to_num(as_numbers(Evaluator(run, ring).value(order.keys[0])).or_nan(), nan=-1)
            ring = ring.where((km >= done) & (km < near.horizon))
        yield from ring.batches()
        done = max(done, near.horizon)
        near.nearest.count, near.horizon = min(near.nearest.count * _RING_GROWTH, 1 << 60), math.inf


def _neighbourhood(run: Run, order: algebra.OrderBy, rows: int) -> Neighbourhood | None:
    """If the first key is a distance from a constant point, and a basic graph pattern leads straight to it."""
    key, operator = order.keys[0], order.input
    while isinstance(operator, algebra.Extend | algebra.Filter | algebra.LeftJoin | algebra.Minus):
        if isinstance(operator, algebra.Extend) and operator.variable == key:
            key = operator.expression
        operator = operator.inputs[0]
    around = distance_from_constant(key)
    if not around or order.descending[0] or not isinstance(operator, algebra.Bgp):
        return None
    variable, centre = around
    rebound = variable in run.prepared.joined and variable not in operator.certain
    lat, lon = constant_point(Evaluator(run), centre)
    if variable not in operator.variables or rebound or math.isnan(lat):
        return None
    return Neighbourhood(variable, Nearest(centre=Point(lat=lat, lon=lon), count=min(4 * rows + 16, 1 << 60)))


def _sorted(run: Run, order: algebra.OrderBy, batches: Batches, most: int | None, exists: ExistsTest) -> Table:
    held, size, owner = list[Table](), 0, object()

    def sort() -> Table:
        table = Table.stacked(order.variables, held)
        evaluator, keys = Evaluator(run, table, exists), list[np.ndarray]()
        for expression, descending in zip(order.keys, order.descending, strict=True) if table.size > 1 else ():
            keys += (-key if descending else key for key in sort_keys(evaluator.value(expression)) if len(key) > 1)
        return table.take(_sort_rows(run, keys, table.size)[:most])

    try:
        for batch in batches:
            held.append(batch)
            size += batch.size
            run.hold(owner, size * (16 * len(order.variables) + _SORTING_BYTES * len(order.keys)))
            if most is not None and size >= max(2 * most, BATCH_ROWS):
                held = [sort()]
                size = held[0].size
        return sort()
    finally:
        run.hold(owner, 0)


def _sort_rows(run: Run, keys: list[np.ndarray], size: int) -> np.ndarray:
    """A stable sort by each key from the last, with a look at the deadline between."""
    rows = np.arange(size)
    for key in reversed(keys):
        run.call.check()
        rows = rows[np.argsort(key[rows], kind="stable")]
    return rows
