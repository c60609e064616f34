"""Points and boxes, and the functions on them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from quintstore_core.columns.text import Text, broadcast, row_in
from quintstore_core.geo.sphere import distances, in_box
from quintstore_core.kernels import F64, U8, F64Table, Mask, kernel
from quintstore_query.expressions.numbers import Numbers, as_float, as_numbers
from quintstore_query.expressions.signatures import (
    pure,
    spatial,
)
from quintstore_query.expressions.vectors import Booleans, Bound, Literal, Points, Vector
from quintstore_query.solutions.resolver import Resolver


@dataclass
class Boxes(Vector):
    """A box is no term, so only `within` can use one."""

    south_west: F64Table
    north_east: F64Table

    def validity(self) -> Mask:
        return self.south_west[:, 0] <= self.north_east[:, 0]

    def to_keys(self) -> Text:
        return Text.of([b""])


def as_points(vector: Vector, resolver: Resolver) -> F64Table:
    if isinstance(vector, Points):
        return vector.table
    return resolver.places(vector.ids) if isinstance(vector, Bound) else resolver.places_of(vector.keys)


def place(resolver: Resolver, first: Vector, lon: Vector | None = None) -> Points:
    return Points(as_points(first, resolver) if lon is None else _point(first, lon))


def box(south: Vector, west: Vector, north: Vector, east: Vector) -> Boxes:
    return Boxes(_point(south, west), _point(north, east))


def distance(resolver: Resolver, one: Vector, other: Vector) -> Numbers:
    return Numbers.doubles(distances(as_points(one, resolver), as_points(other, resolver)))


def within(resolver: Resolver, point: Vector, boxes: Vector) -> Booleans:
    corners = (boxes.south_west, boxes.north_east) if isinstance(boxes, Boxes) else (np.full((1, 2), np.nan),) * 2
    return Booleans(*_within(as_points(point, resolver), *corners))


def coordinate(axis: int, resolver: Resolver, point: Vector) -> Numbers:
    return Numbers.doubles(as_points(point, resolver)[:, axis].copy())


def _point(lat: Vector, lon: Vector) -> F64Table:
    if isinstance(lat, Literal) and isinstance(lon, Literal):
        north, east = as_float(lat) + 0.0, as_float(lon) + 0.0
        return np.array([(north, east) if abs(north) <= 90 and abs(east) <= 180 else (np.nan, np.nan)])
    lats, lons = as_numbers(lat), as_numbers(lon)
    return _pair_up(lats.values, lats.types, lons.values, lons.types)


@kernel
def _pair_up(lats: F64, lat_types: U8, lons: F64, lon_types: U8) -> F64Table:
    """Points from two columns of numbers, with NaN for an error or a value out of range. One pass."""
    points = np.full((broadcast(len(lats), len(lons)), 2), np.nan)
    for row in range(len(points)):
        lat, lon = row_in(len(lats), row), row_in(len(lons), row)
        if lat_types[lat] and lon_types[lon] and abs(lats[lat]) <= 90 and abs(lons[lon]) <= 180:
            points[row, 0], points[row, 1] = lats[lat] + 0.0, lons[lon] + 0.0
    return points


@kernel
def _within(points: F64Table, lows: F64Table, highs: F64Table) -> tuple[Mask, Mask]:
    """Where a point is in a box, and where not. A missing point or corner gives neither. One pass."""
    size = broadcast(len(points), broadcast(len(lows), len(highs)))
    true, false = np.empty(size, np.bool_), np.empty(size, np.bool_)
    for row in range(size):
        point, low, high = row_in(len(points), row), row_in(len(lows), row), row_in(len(highs), row)
        lat, lon = points[point, 0], points[point, 1]
        true[row] = in_box(lat, lon, lows[low, 0], lows[low, 1], highs[high, 0], highs[high, 1])
        false[row] = not true[row] and not np.isnan(lat) and lows[low, 0] <= highs[high, 0]
    return true, false


FUNCTIONS = {
    "place": spatial(place, 1, 2),
    "distance": spatial(distance, 2),
    "within": spatial(within, 2),
    "lat": spatial(partial(coordinate, 0), 1),
    "lon": spatial(partial(coordinate, 1), 1),
    "box": pure(box, 4),
}
