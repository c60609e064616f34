"""A packed R-tree of bounding boxes. It never changes, so threads share it without a lock.

A box is (south, west, north, east), and NaN for none. The boxes are sorted along a Z-order curve, and each node covers
the next few of the level below. A huge box therefore widens only the nodes above it.
"""

from collections.abc import Iterator

import numpy as np

from quintstore_core.geo.sphere import boxes_meet, widen_all
from quintstore_core.kernels import I64, F64Table, kernel

_FAN_OUT = 8
_CURVE_BITS = 15
_TESTS_PER_STEP = 1 << 21


class BoxTree:
    def __init__(self, boxes: F64Table, order: I64 | None = None) -> None:
        """No box may cross 180°. `order` is that of an earlier tree of the same boxes, and saves the sort."""
        self.order: I64 = np.sort(_curve_keys(boxes)) & 0xFFFFFFFF if order is None else order
        self._nodes, self._levels = _pack(boxes, self.order)

    def pairs(self, windows: F64Table, most: int, first_only: bool = False) -> Iterator[tuple[I64, I64]]:
        """The rows of each window and box that meet, at most `most` at a time. A window may cross 180°.

        The work between two batches is bounded, so a batch may be empty.
        """
        start = 0
        while start < len(windows):
            rows, found, start = _search(
                self._nodes, self._levels, self.order, windows, start, most, _TESTS_PER_STEP, first_only
            )
            for first in range(0, max(len(rows), 1), most):
                yield rows[first : first + most], found[first : first + most]


def windows_around(boxes: F64Table, km: float) -> F64Table:
    """For each box, one that holds every point within a distance of it."""
    if not km:
        return boxes
    windows = widen_all(boxes, km)
    windows[np.isnan(boxes[:, 0])] = np.nan
    return windows


@kernel
def _curve_keys(boxes: F64Table) -> I64:
    """For each box that is not NaN: its centre's position on the curve in the upper half, and its row in the lower.

    The coordinates must be in range. One pass.
    """
    keys, count, last = np.empty(len(boxes), np.int64), 0, (1 << _CURVE_BITS) - 1
    for row in range(len(boxes)):
        if not np.isnan(boxes[row, 0]):
            y = int((boxes[row, 0] + boxes[row, 2] + 180) / 360 * last)
            x = int((boxes[row, 1] + boxes[row, 3] + 360) / 720 * last)
            key = 0
            for bit in range(_CURVE_BITS):
                key |= (x >> bit & 1) << 2 * bit | (y >> bit & 1) << 2 * bit + 1
            keys[count], count = key << 32 | row, count + 1
    return keys[:count]


@kernel
def _pack(boxes: F64Table, order: I64) -> tuple[F64Table, I64]:
    """The boxes of all nodes, level by level from the leaves up, and where each level starts and the last ends.

    `order` must hold rows of `boxes`. It takes linear time.
    """
    levels, height, size = np.zeros(34, np.int64), 1, len(order)
    levels[1] = size
    while size > 1:
        size = (size + _FAN_OUT - 1) // _FAN_OUT
        levels[height + 1], height = levels[height] + size, height + 1
    nodes = np.empty((levels[height], 4))
    for leaf in range(len(order)):
        for side in range(4):
            nodes[leaf, side] = boxes[order[leaf], side]
    for level in range(1, height):
        for child in range(levels[level - 1], levels[level]):
            parent, rank = divmod(child - levels[level - 1], _FAN_OUT)
            parent += levels[level]
            for side in range(4):
                own, known = nodes[child, side], nodes[parent if rank else child, side]
                nodes[parent, side] = min(own, known) if side < 2 else max(own, known)
    return nodes, levels[: height + 1]


@kernel
def _search(
    nodes: F64Table, levels: I64, order: I64, windows: F64Table, start: int, most: int, tests: int, first_only: bool
) -> tuple[I64, I64, int]:
    """The pairs of the windows from `start` on, and the window to go on with.

    It stops after the window that brings it to `most` pairs or `tests` tests. The first three arguments are those of
    one tree. A window costs about the logarithm of the tree's size, plus its pairs.
    """
    room = min(most, (len(windows) - start) * len(order)) + (1 if first_only else len(order))
    rows, found, count = np.empty(room, np.int64), np.empty(room, np.int64), 0
    waiting = np.empty((len(levels) * _FAN_OUT, 2), np.int64)  # a level, and the first of some siblings in it
    while start < len(windows) and count < most and tests > 0:
        south, west, north, east = windows[start, 0], windows[start, 1], windows[start, 2], windows[start, 3]
        waiting[0, 0], waiting[0, 1], depth = len(levels) - 2, 0, 0 if np.isnan(south) else 1
        while depth:
            depth, tests = depth - 1, tests - _FAN_OUT
            level, first = waiting[depth, 0], waiting[depth, 1]
            base = levels[level]
            for node in range(base + first, min(base + first + _FAN_OUT, levels[level + 1])):
                box = nodes[node, 0], nodes[node, 1], nodes[node, 2], nodes[node, 3]
                if not boxes_meet(box, south, west, north, east):
                    continue
                if level:
                    waiting[depth, 0], waiting[depth, 1], depth = level - 1, (node - base) * _FAN_OUT, depth + 1
                    continue
                rows[count], found[count], count = start, order[node], count + 1
                if first_only:
                    depth = 0
                    break
        start += 1
    return rows[:count], found[:count], start
