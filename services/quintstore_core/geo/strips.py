"""Locates many points in one polygon, by counting the edges that a ray to the east crosses.

The edges are listed by the strips of latitude that they touch, so a point meets only the few of its own strip.
"""

import numpy as np

from quintstore_core.kernels import I32, I64, U8, F64Table, Mask, inline, kernel

OUTSIDE, INSIDE, DOUBTFUL = range(3)
_ROUNDING = 1e-14  # well above the relative error of a 2 by 2 determinant of differences (Shewchuk, 1997)
_UNDERFLOW = 1e-290


class Strips:
    """It never changes, so threads share it without a lock. It takes at most about 50 bytes for each vertex."""

    def __init__(self, vertices: F64Table, rings: I64) -> None:
        """The (lon, lat) vertices of the closed rings of a valid polygon or multipolygon, and the ring of each."""
        is_edge, lats = rings[:-1] == rings[1:], vertices[:, 1]
        self._vertices, self._south = vertices, float(lats.min())
        height = max(float(lats.max()) - self._south, 1e-9)
        # Where edges are tall, there are fewer strips, so that an edge is in about four of them on average.
        crossings = float(np.abs(np.diff(lats))[is_edge].sum()) / height
        count = int(3 * len(lats) / max(crossings, 3)) + 1
        self._scale = count / height
        self._starts, self._edges = _list_edges(vertices, is_edge, self._south, self._scale, count)
        self.most_edges = int(np.diff(self._starts).max())  # that one point can cost

    def locate(self, points: F64Table) -> U8:
        """For (lat, lon) rows. A point on the boundary, or within rounding of it, is DOUBTFUL."""
        return _locate(self._vertices, self._starts, self._edges, self._south, self._scale, points)


@inline
def _strip(lat: float, south: float, scale: float, count: int) -> int:
    return min(max(int((lat - south) * scale), 0), count - 1)


@kernel
def _list_edges(vertices: F64Table, is_edge: Mask, south: float, scale: float, count: int) -> tuple[I64, I32]:
    """CSR lists of each strip's edges. An edge runs from the vertex of its number to the next. Linear in the result."""
    starts, edges = np.zeros(count + 2, np.int64), np.empty(0, np.int32)
    for filling in range(2):
        for edge in range(len(is_edge)):
            if is_edge[edge]:
                one = _strip(vertices[edge, 1], south, scale, count)
                other = _strip(vertices[edge + 1, 1], south, scale, count)
                for strip in range(min(one, other), max(one, other) + 1):
                    if filling:
                        edges[starts[strip + 1]] = edge
                    starts[strip + 2 - filling] += 1
        if not filling:
            for strip in range(count + 1):
                starts[strip + 1] += starts[strip]
            edges = np.empty(starts[count + 1], np.int32)
    return starts[: count + 1], edges


@kernel
def _locate(vertices: F64Table, starts: I64, edges: I32, south: float, scale: float, points: F64Table) -> U8:
    """Where each point lies. None may be NaN. A point costs one test for each edge of its strip."""
    found = np.empty(len(points), np.uint8)
    for row in range(len(points)):
        y, x, where = points[row, 0], points[row, 1], OUTSIDE
        strip = _strip(y, south, scale, len(starts) - 1)
        for entry in range(starts[strip], starts[strip + 1]):
            edge = edges[entry]
            x1, y1, x2, y2 = vertices[edge, 0], vertices[edge, 1], vertices[edge + 1, 0], vertices[edge + 1, 1]
            crosses = (y1 > y) != (y2 > y)
            if (min(x1, x2) <= x) & (x <= max(x1, x2)) & (min(y1, y2) <= y) & (y <= max(y1, y2)):
                left, right = (x1 - x) * (y2 - y), (x2 - x) * (y1 - y)
                if abs(left - right) <= _ROUNDING * (abs(left) + abs(right)) + _UNDERFLOW:
                    where = DOUBTFUL
                    break
                where ^= crosses & ((left > right) == (y2 > y1))
            else:
                where ^= crosses & (x < x1)
        found[row] = where
    return found
