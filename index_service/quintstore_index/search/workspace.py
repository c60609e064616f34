"""A pool of the large arrays that a search needs. Clearing what a search used costs far less than new arrays do."""

import contextlib
from collections import deque
from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I64, I32Table, I64Table

# A label says that a vertex reaches a source of a goal: in how many hops, and by way of which label.
VERTEX, GOAL, HOPS, WEIGHT, ONWARD, NEXT_HERE, NEXT_OPEN, DEGREE = range(8)
FIRST_LABEL, LAST_WALK = range(2)
LABELS, WALKS, WORK, WAITING, BEST_KEPT, FOUND = range(6)
_BYTES_PER_LABEL = 32
_MOST_LABELS_KEPT = 1 << 20


class Workspace(NamedTuple):
    marks: I32Table  # of each vertex
    labels: I32Table  # counted from 1
    queue: I32Table  # of a forward walk: a vertex, and the position that it was reached from
    node_costs: I64Table  # for each node and goal, the cheapest label below it, or 0; a last row for the recent places
    counts: I64


_SPARE = deque[Workspace](maxlen=2)


def borrow(vertices: int, nodes: int, goals: int, memory_bytes: int) -> Workspace:
    """Takes a workspace from the pool, or makes one. Pages that are never written take no memory."""
    node_costs = np.zeros((nodes + 1, goals), np.int64)
    labels = min(memory_bytes // _BYTES_PER_LABEL, 8 * vertices + 64, 2**31 - 1)
    while _SPARE:
        with contextlib.suppress(IndexError):
            if len((spare := _SPARE.pop()).marks) >= vertices and labels <= len(spare.labels) <= 2 * labels:
                return spare._replace(node_costs=node_costs)
    size = vertices + vertices // 8 + 1
    marks, table = (
        np.zeros((size, 2), np.int32),
        np.empty((min(2 * labels, memory_bytes // _BYTES_PER_LABEL) + 1, 8), np.int32),
    )
    return Workspace(marks, table, np.empty((size, 2), np.int32), node_costs, np.zeros(FOUND + 1, np.int64))


def give_back(space: Workspace) -> None:
    """Clears a workspace and returns it to the pool, unless it has grown too large or its walk numbers too high."""
    if space.counts[LABELS] < _MOST_LABELS_KEPT and space.counts[WALKS] < 2**30:
        space.marks[space.labels[1 : space.counts[LABELS] + 1, VERTEX], FIRST_LABEL] = 0
        space.counts[LABELS] = space.counts[WORK:] = 0
        _SPARE.append(space._replace(node_costs=space.node_costs[:0].copy()))
