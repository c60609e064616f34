"""Tests rows against the windows in time and the neighbourhoods that a join has passed sideways."""

import math
from collections.abc import Callable

import numpy as np

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.geo.grid import Grid
from quintstore_core.geo.sphere import widen
from quintstore_core.kernels import I64, U32, I64Table, Mask, kernel, prefetch
from quintstore_core.model.schema import INTERVAL, LOCATION
from quintstore_core.time.calendar import FOREVER, START_LAST
from quintstore_core.wire.columns import read_array
from quintstore_core.wire.v1.index_pb2 import NearPoints, PruneRequest, TimeWindows
from quintstore_index.prune.query_graph import UNBOUNDED, QueryGraph
from quintstore_index.segments.orders import instant_of
from quintstore_index.storage.snapshot import Snapshot

_BUCKETS = 1 << 17


def add_sideways_ranges(
    graph: QueryGraph, request: PruneRequest, snapshot: Snapshot, check: Callable[[], None]
) -> bool:
    """Gives edges the tests, and a range around each for the indexes to use. False if one can never hold."""
    return all(_add_windows(graph, each, snapshot) for each in request.time_windows) and all(
        _add_points(graph, each, snapshot, check) for each in request.near_points
    )


def _add_windows(graph: QueryGraph, message: TimeWindows, snapshot: Snapshot) -> bool:
    instant, windows = message.instant - 1, read_array(message.windows, np.int64, 2).clip(-FOREVER, FOREVER)
    until = (message.until or message.instant) - 1
    if instant not in range(4) or until not in range(4):
        raise InvalidArgumentError("a window needs one of the four instants")
    subjects = read_array(message.subjects, np.int64)
    if len(subjects) not in (0, len(windows)):
        raise InvalidArgumentError("windows have a subject each, or none has")
    owned = np.column_stack((subjects, windows)) if len(subjects) else None
    if not len(windows := windows[windows[:, 0] <= windows[:, 1]]):
        return False
    windows = windows[windows[:, 0].argsort()]
    firsts, lasts = windows[:, 0].copy(), np.maximum.accumulate(windows[:, 1])
    edge = graph.carrier(message.variable, INTERVAL)
    bounds = edge.bounds = list(edge.bounds or UNBOUNDED)
    bounds[2 * until] = max(bounds[2 * until], firsts.item(0))
    bounds[2 * instant + 1] = min(bounds[2 * instant + 1], lasts.item(-1))
    if max(instant, until) <= START_LAST:
        edge.windows, edge.subject_windows = windows, owned
    covered, shift = _covered_buckets(firsts, lasts)
    spans = snapshot.dictionaries.spans
    edge.tests.append((INTERVAL, lambda ids: _in_windows(ids, spans, instant, until, firsts, lasts, covered, shift)))
    return True


def _add_points(graph: QueryGraph, message: NearPoints, snapshot: Snapshot, check: Callable[[], None]) -> bool:
    points = read_array(message.points, np.float64, 2)
    points = points[(np.abs(points) <= (90, 180)).all(axis=1)]
    if not len(points) or not message.km >= 0:
        return False
    edge, km = graph.carrier(message.variable, LOCATION), min(message.km, 1e5)
    (south, west), (north, east) = points.min(axis=0), points.max(axis=0)
    edge.regions.append((*widen(south, west, north, east, km), 0.0, 0.0, math.inf))
    grid = Grid(points, km)

    def near(ids: U32) -> Mask:
        found = np.zeros(len(ids), np.bool_)
        for rows, _ in grid.pairs(snapshot.dictionaries.points.take(ids, axis=0), len(ids) + 1, first_only=True):
            check()
            found[rows] = True
        return found

    edge.tests.append((LOCATION, near))
    return True


@kernel
def _covered_buckets(firsts: I64, lasts: I64) -> tuple[Mask, int]:
    """Cuts the windows' whole span into equal buckets, and marks those that a window touches.

    Both arrays must be sorted. It also returns the bits of an instant that a bucket spans. Linear in both.
    """
    shift, covered, done = 0, np.zeros(_BUCKETS, np.bool_), 0
    while (lasts[-1] - firsts[0]) >> shift >= _BUCKETS:
        shift += 1
    for window in range(len(firsts)):
        end = ((lasts[window] - firsts[0]) >> shift) + 1
        covered[max((firsts[window] - firsts[0]) >> shift, done) : end] = True
        done = end
    return covered, shift


@kernel
def _in_windows(
    ids: U32, spans: I64Table, instant: int, until: int, firsts: I64, lasts: I64, covered: Mask, shift: int
) -> Mask:
    """Whether the stretch between two instants of each interval meets a window.

    `firsts` is sorted, and `lasts` holds the running maximum of the windows' ends. Most intervals are settled by their
    bucket, and the others by a binary search.
    """
    inside = np.zeros(len(ids), np.bool_)
    for row in range(len(ids)):
        prefetch(spans, ids[min(row + 16, len(ids) - 1)])
        first, last = instant_of(spans, ids[row], instant), instant_of(spans, ids[row], until)
        if firsts[0] <= last and first <= lasts[-1]:
            bucket = (first - firsts[0]) >> shift
            if bucket == (last - firsts[0]) >> shift and not covered[bucket]:
                continue
            low, high = 0, len(firsts)
            while high - low > 1:
                middle = (low + high) >> 1
                low, high = (middle, high) if firsts[middle] <= last else (low, middle)
            inside[row] = first <= lasts[low]
    return inside
