"""Geometries from GeoSPARQL's WKT literals, with longitude as x.

Every geometry passes through `read_shapes` before GEOS computes with it. GEOS crashes on an empty member of a
prepared collection, and gives arbitrary answers for a polygon that crosses itself.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

Shapes = NDArray[np.object_]  # None for no geometry

_SYSTEM = re.compile(r"\s*(?:<([^>]*)>|SRID=(\d+);)", re.IGNORECASE)
_MOST_PARTS_NESTED = 100  # GEOS reads collections recursively
_ROUNDING_DEGREES = 1e-5  # about a metre; published outlines overshoot the edge of the map by less
_EDGES = np.array([180.0, 90.0])
_KINDS = shapely.GeometryType
_COLLECTIONS = {
    _KINDS.MULTIPOINT: shapely.MultiPoint,
    _KINDS.MULTILINESTRING: shapely.MultiLineString,
    _KINDS.MULTIPOLYGON: shapely.MultiPolygon,
    _KINDS.GEOMETRYCOLLECTION: shapely.GeometryCollection,
}


def parse_shapes(texts: Sequence[str]) -> Shapes:
    """Valid geometries. None for a text that is no geometry on the Earth in CRS84 or EPSG:4326."""
    return read_shapes(texts)[0]


def read_shapes(texts: Sequence[str]) -> tuple[Shapes, NDArray[np.bool_]]:
    """As `parse_shapes`, and which of the geometries were invalid as written, and have been repaired."""
    prepared = list(map(_body_of, texts))
    bodies = np.array([body for body, _ in prepared], object)
    lat_first = np.array([swapped for _, swapped in prepared], np.bool_)
    with np.errstate(all="ignore"):
        shapes: Shapes = _read(bodies)
        for row in np.flatnonzero([body is not None and "EMPTY" in body.upper() for body in bodies]):
            shapes[row] = None if shapes[row] is None else _without_empty_parts(shapes[row])
        shapes[lat_first] = shapely.transform(shapes[lat_first], np.fliplr)
        _keep_on_the_map(shapes)
        repaired = shapely.is_geometry(shapes) & ~shapely.is_valid(shapes)
        shapes[repaired] = list(map(_repaired, shapes[repaired]))
    return shapes, repaired & shapely.is_geometry(shapes)


def boxes_of(shapes: Shapes) -> NDArray[np.float64]:
    """South, west, north and east; NaN for no or an empty geometry."""
    return np.ascontiguousarray(shapely.bounds(shapes)[:, [1, 0, 3, 2]])


def to_geojson(texts: Sequence[str]) -> list[str | None]:
    """Outer rings run anticlockwise and holes clockwise, as RFC 7946 §3.1.6 asks."""
    shapes = parse_shapes(texts)
    shapes[shapely.is_empty(shapes)] = None
    geometries: list[str | None] = shapely.to_geojson(shapely.orient_polygons(shapes)).tolist()
    return geometries


def _body_of(text: str) -> tuple[str | None, bool]:
    """The WKT after any reference system, or None if it must not be read; and whether latitude comes first."""
    lat_first = False
    if system := _SYSTEM.match(text):
        iri, text = system[1] or "", text[system.end() :]
        lat_first = iri.endswith("/4326")
        if not (lat_first or iri.endswith("CRS84") or system[2] == "4326"):
            return None, False
    if "\0" in text or (len(text) > 18 * _MOST_PARTS_NESTED and text.upper().count("COLLECTION") > _MOST_PARTS_NESTED):
        return None, False
    # GeoSPARQL reads an empty literal as the empty geometry.
    return text if text.strip() else "GEOMETRYCOLLECTION EMPTY", lat_first


def _read(bodies: NDArray[np.object_]) -> Any:
    try:
        shapes = shapely.force_2d(shapely.from_wkt(bodies, on_invalid="ignore"))
        shapes[shapely.get_type_id(shapes) > _KINDS.GEOMETRYCOLLECTION] = None
    except (NotImplementedError, shapely.errors.ShapelyError):  # a curve fails its whole array
        halves = np.array_split(bodies, 2)
        return np.concatenate(list(map(_read, halves))) if len(bodies) > 1 else np.array([None])
    return shapes


def _without_empty_parts(shape: Any) -> Any:
    kind = shapely.get_type_id(shape)
    if shape.is_empty:
        return shapely.GeometryCollection()
    if kind == _KINDS.POLYGON:
        return shapely.Polygon(shape.exterior, [ring for ring in shape.interiors if not ring.is_empty])
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind]([_without_empty_parts(part) for part in shape.geoms if not part.is_empty])
    return shape


def _keep_on_the_map(shapes: Shapes) -> None:
    """Moves coordinates that were rounded past the edge onto it, and drops a geometry that lies further out."""
    coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
    beyond = (np.abs(coordinates) - _EDGES).max(axis=1, initial=-np.inf)
    shapes[owners[~(beyond <= _ROUNDING_DEGREES)]] = None  # also for NaN
    rounded = np.unique(owners[beyond > 0])
    shapes[rounded] = shapely.transform(shapes[rounded], lambda points: points.clip(-_EDGES, _EDGES))


def _repaired(shape: Any) -> Any:
    """Overlapping parts are united, and a ring that crosses itself is split."""
    try:
        valid = _without_empty_parts(shapely.make_valid(shape, method="structure"))
    except shapely.errors.ShapelyError:
        return None
    return valid if valid.is_valid else None
