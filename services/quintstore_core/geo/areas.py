"""The areas on the sphere of polygons whose edges are straight in longitude and latitude."""

import math

import numpy as np

from quintstore_core.geo.outlines import HOLE, SHELL, Outlines
from quintstore_core.geo.shapes import Shapes
from quintstore_core.geo.sphere import EARTH_KM
from quintstore_core.kernels import F64, I64, F64Table, kernel

_SMALL = 1e-2  # radians, below which a series is more exact than a difference


def geometry_areas(geometries: Shapes) -> F64:
    """The square kilometres of each geometry's polygons."""
    vertices, bounds, owners, kinds = Outlines.of(geometries)
    signs = (kinds == SHELL).astype(np.float64) - (kinds == HOLE)
    return np.bincount(owners, signs * _ring_areas(vertices, bounds), len(geometries)).astype(np.float64)


@kernel
def _ring_areas(points: F64Table, bounds: I64) -> F64:
    """The square kilometres in each closed ring of (lat, lon) rows. Exact but for rounding, and linear in the points.

    By Green's theorem, an area is the integral of sin(lat) over the longitude, which has a closed form for each edge.
    The sine at the ring's first vertex is taken off, or a small ring's terms would cancel, most of all near a pole.
    """
    areas = np.zeros(len(bounds) - 1)
    for ring in range(len(areas)):
        base, total = points[bounds[ring], 0], 0.0
        for at in range(bounds[ring] + 1, bounds[ring + 1]):
            middle, half = (points[at, 0] + points[at - 1, 0]) / 2, math.radians(points[at, 0] - points[at - 1, 0]) / 2
            rise = 2 * math.cos(math.radians(middle + base) / 2) * math.sin(math.radians(middle - base) / 2)
            sag = half * half * (half * half / 120 - 1 / 6) if abs(half) < _SMALL else math.sin(half) / half - 1
            total += math.radians(points[at, 1] - points[at - 1, 1]) * (rise + sag * math.sin(math.radians(middle)))
        areas[ring] = abs(total) * EARTH_KM**2
    return areas
