"""The lengths on the sphere of edges that are straight in longitude and latitude."""

import math

import numpy as np

from quintstore_core.geo.outlines import Outlines
from quintstore_core.geo.shapes import Shapes
from quintstore_core.geo.sphere import DEGREE_KM
from quintstore_core.kernels import F64, I64, F64Table, inline, kernel

_SHORT_DEGREES, _STEP_DEGREES = 0.01, 2.0
_GAUSS_NODE = 0.5 / math.sqrt(3)


def geometry_lengths(geometries: Shapes) -> F64:
    """The kilometres along each geometry's lines and rings."""
    vertices, bounds, owners, _ = Outlines.of(geometries)
    return np.bincount(owners, line_lengths(vertices, bounds), len(geometries)).astype(np.float64)


@inline
def edge_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """Right to one part in a million. It costs one cosine for a short edge, and one for each degree of a long one."""
    north, east = other_lat - lat, other_lon - lon
    if abs(north) < _SHORT_DEGREES and abs(lat) < 80:
        across = east * math.cos(math.radians(lat + north / 2))
        return DEGREE_KM * math.sqrt(north * north + across * across)
    # Near a pole a degree of longitude shrinks fast, so the steps must be shorter.
    steps, total = int(abs(north) / _STEP_DEGREES) + (1 if max(abs(lat), abs(other_lat)) < 80 else 16), 0.0
    for step in range(steps):
        for node in (0.5 - _GAUSS_NODE, 0.5 + _GAUSS_NODE):
            across = east * math.cos(math.radians(lat + north * (step + node) / steps))
            total += math.sqrt(north * north + across * across)
    return DEGREE_KM * total / (2 * steps)


@kernel
def line_lengths(points: F64Table, bounds: I64) -> F64:
    """The kilometres along each line. Line i runs through the (lat, lon) rows from `bounds[i]` to `bounds[i + 1]`.

    The coordinates must be finite. Linear in the points.
    """
    km = np.zeros(len(bounds) - 1)
    for line in range(len(km)):
        for at in range(bounds[line] + 1, bounds[line + 1]):
            km[line] += edge_km(points[at - 1, 0], points[at - 1, 1], points[at, 0], points[at, 1])
    return km
