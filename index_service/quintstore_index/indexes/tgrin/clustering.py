"""Splits clusters by growing each part from a centre, nearest terms first, until all parts are equally full.

The distance is the k-norm of a path's hops and of the gaps in time between its consecutive edges.
"""

from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I32, I64, U8, U32, F64Table, I64Table, Out, U32Table, inline, kernel, wide
from quintstore_core.model.schema import INTERVAL, OBJECT, PREDICATE, SUBJECT
from quintstore_core.time.calendar import DAY_MS, NO_DATE
from quintstore_index.indexes.heaps import drop_least, push
from quintstore_index.indexes.places.graph import NO_DAY
from quintstore_index.segments.rows import DERIVED

FAR = 255
_DISTANCE, _HOPS, _GAPS, _DAY, _PART = range(5)  # of the best path to a term so far
_SETTLED = -1.0


class Undirected(NamedTuple):
    """The statements as an undirected graph over term ids, in CSR form."""

    starts: I64
    neighbours: U32
    days: I32  # the middle of each edge's interval


@kernel
def undirected(rows: U32Table, spans: I64Table, terms: int) -> tuple[I64, U32, I32]:
    """Returns the arrays of an `Undirected`, in which each statement is an edge in both directions.

    All term ids must be below `terms`. It is a counting sort, and costs O(rows + terms).
    """
    starts = np.zeros(terms + 2, np.int64)
    for row in range(len(rows)):
        for end in (SUBJECT, OBJECT):
            starts[wide(rows[row, end]) + 2] += rows[row, PREDICATE] != DERIVED
    for term in range(2, len(starts)):
        starts[term] += starts[term - 1]
    neighbours, days = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.int32)
    for row in range(len(rows)):
        if rows[row, PREDICATE] == DERIVED:
            continue
        start, stop = spans[rows[row, INTERVAL], 0], spans[rows[row, INTERVAL], 1]
        start, stop = stop if start == NO_DATE else start, start if stop == NO_DATE else stop
        for end, other_end in ((SUBJECT, OBJECT), (OBJECT, SUBJECT)):
            at = starts[wide(rows[row, end]) + 1]
            neighbours[at], starts[wide(rows[row, end]) + 1] = rows[row, other_end], at + 1
            days[at] = NO_DAY if start == NO_DATE else ((start >> 4) + (stop >> 4)) // (2 * DAY_MS)
    return starts[:-1], neighbours, days


@inline
def _offer(
    paths: Out[F64Table],
    heap: Out[F64Table],
    waiting: int,
    term: int,
    hops: float,
    gaps: float,
    day: float,
    part: int,
    norm: float,
) -> int:
    """Relaxes a term, as in Dijkstra's algorithm: records and queues a path if it is the shortest so far.

    A settled term, or one outside the cluster, has a negative distance and is never queued. Returns the heap's new
    size.
    """
    distance = hops * hops + gaps * gaps if norm == 2 else hops**norm + gaps**norm
    if distance >= paths[term, _DISTANCE]:
        return waiting
    paths[term, _DISTANCE], paths[term, _HOPS], paths[term, _GAPS], paths[term, _DAY], paths[term, _PART] = (
        distance,
        hops,
        gaps,
        day,
        part,
    )
    return push(heap, waiting, distance, 0.0, term)


@kernel
def split(
    graph: Undirected, members: U32, bounds: I64, children: int, days_per_hop: float, norm: float
) -> tuple[U32, I64]:
    """Cuts each cluster into `children` parts whose sizes differ by at most one.

    Cluster c is `members[bounds[c] : bounds[c + 1]]`. Returns the members in a new order, and the bounds of the parts.
    The first member of a part is its centre. Each cluster takes one run of Dijkstra's algorithm from all its centres,
    so the cost is about O(edges * log edges).
    """
    paths, heap = np.full((len(graph.starts), 5), _SETTLED), np.empty((len(graph.neighbours) + children, 3))
    ordered, cuts = np.empty(len(members), np.uint32), np.empty((len(bounds) - 1) * children + 1, np.int64)
    cursors, cuts[-1] = np.empty(children, np.int64), len(members)
    for cluster in range(len(bounds) - 1):
        low, high, first, waiting = bounds[cluster], bounds[cluster + 1], cluster * children, 0
        for position in range(low, high):
            paths[members[position], _DISTANCE] = np.inf
        for part in range(children + 1):
            cuts[first + part] = low + (high - low) * part // children
        for part in range(children):
            cursors[part] = cuts[first + part]
            if cuts[first + part] < cuts[first + part + 1]:
                waiting = _offer(
                    paths, heap, waiting, wide(members[cursors[part]]), 0.0, 0.0, float(NO_DAY), part, norm
                )
        unreached, part = low, 0
        while waiting or unreached < high:
            if not waiting:  # what no part with room has reached goes to the first such part
                spare = 0
                while spare + 1 < children and cursors[spare] == cuts[first + spare + 1]:
                    spare += 1
                waiting = _offer(paths, heap, waiting, wide(members[unreached]), 0.0, 0.0, float(NO_DAY), spare, norm)
                unreached += 1
                continue
            distance, term, waiting = heap[0, 0], int(heap[0, 2]), drop_least(heap, waiting)
            part = int(paths[term, _PART])
            if distance != paths[term, _DISTANCE]:
                continue
            if cursors[part] == cuts[first + part + 1]:
                paths[term, _DISTANCE] = np.inf
                continue
            ordered[cursors[part]], cursors[part], paths[term, _DISTANCE] = term, cursors[part] + 1, _SETTLED
            hops, gaps, day = paths[term, _HOPS] + 1, paths[term, _GAPS], paths[term, _DAY]
            for edge in range(graph.starts[term], graph.starts[term + 1]):
                then = float(graph.days[edge])
                gap = abs(then - day) / days_per_hop if max(then, day) < NO_DAY else 0.0
                waiting = _offer(paths, heap, waiting, wide(graph.neighbours[edge]), hops, gaps + gap, then, part, norm)
    return ordered, cuts


@inline
def _spread(graph: Undirected, clusters: U32, queue: Out[U32], tail: int, hops: Out[U8]) -> None:
    """Fills in `hops` by a breadth-first search from the first `tail` terms of the queue, within their clusters."""
    head = 0
    while head < tail:
        term, head = wide(queue[head]), head + 1
        for edge in range(graph.starts[term], graph.starts[term + 1] if hops[term] < FAR - 1 else 0):
            other = graph.neighbours[edge]
            if hops[other] == FAR and clusters[other] == clusters[term]:
                hops[other], queue[tail], tail = hops[term] + 1, other, tail + 1


@kernel
def measure(graph: Undirected, members: U32, bounds: I64) -> tuple[U8, U8]:
    """For each term, returns the hops from its cluster's centre within the cluster, and the hops to a term outside.

    Every term with an edge must be in a cluster. FAR stands for no path, or one too long to count. It costs two
    breadth-first searches, O(terms + edges).
    """
    size = len(graph.starts) - 1
    clusters, queue = np.empty(size, np.uint32), np.empty(size, np.uint32)
    from_centre, to_outside, tail = np.full(size, FAR, np.uint8), np.full(size, FAR, np.uint8), 0
    for cluster in range(len(bounds) - 1):
        for position in range(bounds[cluster], bounds[cluster + 1]):
            clusters[members[position]] = cluster
        if bounds[cluster] < bounds[cluster + 1]:
            queue[tail], from_centre[members[bounds[cluster]]], tail = members[bounds[cluster]], 0, tail + 1
    _spread(graph, clusters, queue, tail, from_centre)
    tail = 0
    for term in range(size):
        for edge in range(graph.starts[term], graph.starts[term + 1]):
            if clusters[graph.neighbours[edge]] != clusters[term]:
                to_outside[term], queue[tail], tail = 1, term, tail + 1
                break
    _spread(graph, clusters, queue, tail, to_outside)
    return from_centre, to_outside
