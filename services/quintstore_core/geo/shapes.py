"""Geometries from GeoSPARQL's WKT literals, with longitude as x."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

Shapes = NDArray[np.object_]  # None for no geometry

_SYSTEM = re.compile(r"\s*<([^>]*)>")
_MOST_PARTS_NESTED = 100  # GEOS reads collections recursively


def parse_shapes(texts: Sequence[str]) -> Shapes:
    """None for a text that is no valid geometry on the Earth in CRS84 or EPSG:4326."""
    bodies, lat_first = np.array(texts, object), np.zeros(len(texts), np.bool_)
    for row, system in enumerate(map(_SYSTEM.match, texts)):
        if system:
            lat_first[row] = system[1].endswith("/4326")
            bodies[row] = texts[row][system.end() :] if lat_first[row] or system[1].endswith("CRS84") else None
    for long in np.flatnonzero(np.fromiter(map(len, texts), np.int64, len(texts)) > 18 * _MOST_PARTS_NESTED):
        if texts[int(long)].upper().count("COLLECTION") > _MOST_PARTS_NESTED:
            bodies[long] = None
    with np.errstate(all="ignore"):
        shapes: Shapes = _read(bodies)
        shapes[lat_first] = shapely.transform(shapes[lat_first], np.fliplr)
        west, south, east, north = shapely.bounds(shapes).T
        shapes[(west < -180) | (east > 180) | (south < -90) | (north > 90)] = None
        shapes[~shapely.is_valid(shapes)] = None
    return shapes


def boxes_of(shapes: Shapes) -> NDArray[np.float64]:
    """South, west, north and east; NaN for no or an empty geometry."""
    return np.ascontiguousarray(shapely.bounds(shapes)[:, [1, 0, 3, 2]])


def to_geojson(texts: Sequence[str]) -> list[str | None]:
    shapes = parse_shapes(texts)
    shapes[shapely.is_empty(shapes)] = None
    geometries: list[str | None] = shapely.to_geojson(shapes).tolist()
    return geometries


def _read(bodies: NDArray[np.object_]) -> Any:
    try:
        shapes = shapely.force_2d(shapely.from_wkt(bodies, on_invalid="ignore"))
        shapes[shapely.get_type_id(shapes) > shapely.GeometryType.GEOMETRYCOLLECTION] = None
    except (NotImplementedError, shapely.errors.ShapelyError):  # a curve fails its whole array
        halves = np.array_split(bodies, 2)
        return np.concatenate(list(map(_read, halves))) if len(bodies) > 1 else np.array([None])
    return shapes
