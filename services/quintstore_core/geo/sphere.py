"""Great-circle distances, and bounds on them that hold at the poles and across 180°.

A region is seven numbers: a box (south, west, north, east; west > east crosses 180°), and a circle (latitude,
longitude, kilometres) whose radius is infinite if only the box counts.
"""

import math

import numpy as np

from quintstore_core.columns.text import broadcast, row_in
from quintstore_core.kernels import F64, F64Table, inline, kernel

EARTH_KM = 6371.0088
DEGREE_KM = math.radians(EARTH_KM)
REGION_WIDTH = 7
MARGIN_KM = 1e-3  # covers rounding in any bound; the haversine loses most near the antipode
_NEAR_DEGREES = 0.25  # up to which the series for small angles are exact to rounding
_SINE_TERMS = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, 0, -1))


@inline
def _small_sine(angle: float) -> float:
    square = angle * angle
    return angle + angle * square * (-1 / 6 + square * (1 / 120))


@inline
def _cosine_of_latitude(lat: float) -> float:
    """As the sine of the angle from the pole, by Taylor's series, which is exact to rounding up to a right angle."""
    angle = math.radians(90 - abs(lat))
    square, total = angle * angle, 0.0
    for term in _SINE_TERMS:
        total = (total + term) * square
    return angle + angle * total


@inline
def _near_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """`distance_km` for points that are close, as the steps of a track are. Series make it five times as fast."""
    across, along = _small_sine(math.radians(other_lat - lat) / 2), _small_sine(math.radians(other_lon - lon) / 2)
    haversine = across * across + _cosine_of_latitude(lat) * _cosine_of_latitude(other_lat) * along * along
    return 2 * EARTH_KM * math.sqrt(haversine) * (1 + haversine * (1 / 6 + haversine * (3 / 40)))


@inline
def _are_near(lat: float, lon: float, other_lat: float, other_lon: float) -> bool:
    return abs(other_lat - lat) < _NEAR_DEGREES and abs(other_lon - lon) < _NEAR_DEGREES


@inline
def distance_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """The great-circle distance by the haversine formula. Coordinates are in degrees."""
    if _are_near(lat, lon, other_lat, other_lon):
        return _near_km(lat, lon, other_lat, other_lon)
    across = math.sin(math.radians(other_lat - lat) / 2)
    along = math.sin(math.radians(other_lon - lon) / 2)
    haversine = across * across + math.cos(math.radians(lat)) * math.cos(math.radians(other_lat)) * along * along
    return 2 * EARTH_KM * math.asin(math.sqrt(1.0 if haversine > 1.0 else haversine))


@inline
def in_box(lat: float, lon: float, south: float, west: float, north: float, east: float) -> bool:
    return south <= lat <= north and (west <= lon <= east if west <= east else lon >= west or lon <= east)


@inline
def in_region(lat: float, lon: float, regions: F64Table, row: int) -> bool:
    """Whether a point lies in the region `regions[row]`. A circle is widened by the margin for rounding."""
    if not in_box(lat, lon, regions[row, 0], regions[row, 1], regions[row, 2], regions[row, 3]):
        return False
    km: float = regions[row, 6]
    return km == np.inf or distance_km(lat, lon, regions[row, 4], regions[row, 5]) <= km + MARGIN_KM


@inline
def boxes_meet(box: tuple[float, float, float, float], south: float, west: float, north: float, east: float) -> bool:
    """Whether `in_box` may hold for a point of `box`, which does not cross 180°."""
    if box[0] > north or box[2] < south:
        return False
    return (box[1] <= east and box[3] >= west) if west <= east else (box[1] <= east or box[3] >= west)


@kernel
def widen(south: float, west: float, north: float, east: float, km: float) -> tuple[float, float, float, float]:
    """A box around every point within `km` of a box that does not cross 180°. O(1).

    The result may cross 180°, and spans every longitude if it comes near a pole.
    """
    reach = (km + MARGIN_KM) / DEGREE_KM
    polemost = max(abs(south), abs(north))
    south, north = max(south - reach, -90.0), min(north + reach, 90.0)
    if polemost + reach >= 89.999:
        return south, -180.0, north, 180.0
    spread = math.degrees(math.asin(math.sin(math.radians(reach)) / math.cos(math.radians(polemost))))
    west, east = west - spread, east + spread
    if east - west >= 360:
        return south, -180.0, north, 180.0
    return south, west + 360 if west < -180 else west, north, east - 360 if east > 180 else east


@inline
def distance_to_box(lat: float, lon: float, box: tuple[float, float, float, float]) -> float:
    """A lower bound on the distance to any point of a box that does not cross 180°."""
    south, west, north, east = box
    if west <= lon <= east:
        return max(0.0, max(south - lat, lat - north) * DEGREE_KM - MARGIN_KM)
    edge = west if (west - lon) % 360 < (lon - east) % 360 else east
    foot = math.degrees(math.atan2(math.tan(math.radians(lat)), math.cos(math.radians(edge - lon))))
    nearest = min(distance_km(lat, lon, south, edge), distance_km(lat, lon, north, edge))
    if south < foot < north:
        nearest = min(nearest, distance_km(lat, lon, foot, edge))
    return max(0.0, nearest - MARGIN_KM)


@kernel
def distances(points: F64Table, others: F64Table) -> F64:
    """The kilometres between the (lat, lon) rows of two tables, or NaN where a point is missing. O(rows).

    The tables must have the same number of rows, unless one has a single row, which stands for a constant.
    """
    km = np.empty(broadcast(len(points), len(others)))
    paired, these, those = len(points) == len(others), points.reshape(-1), others.reshape(-1)
    for row in range(len(km) if paired else 0):  # with no branch, this loop takes several rows at once
        km[row] = _near_km(these[2 * row], these[2 * row + 1], those[2 * row], those[2 * row + 1])
    for row in range(len(km)):
        one, other = row_in(len(points), row), row_in(len(others), row)
        lat, lon, other_lat, other_lon = points[one, 0], points[one, 1], others[other, 0], others[other, 1]
        if not (paired and _are_near(lat, lon, other_lat, other_lon)):
            km[row] = distance_km(lat, lon, other_lat, other_lon)
    return km


def circle(lat: float, lon: float, km: float) -> tuple[float, ...]:
    """The region within a distance of a point."""
    return (*widen(lat, lon, lat, lon, km), lat, lon, km)


@kernel
def widen_all(boxes: F64Table, km: float) -> F64Table:
    """Apply `widen` to each (south, west, north, east) row. No given box may cross 180°. O(rows)."""
    wider = np.empty((len(boxes), 4))
    for row in range(len(boxes)):
        wider[row, 0], wider[row, 1], wider[row, 2], wider[row, 3] = widen(
            boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3], km
        )
    return wider
