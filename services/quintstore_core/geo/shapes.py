"""Geometries from GeoSPARQL's literals, made fit for use: valid, flat, and with longitude as x.

Every geometry passes through `read_shapes` before GEOS computes with it. GEOS crashes on an empty member of a
prepared collection, and gives arbitrary answers for a polygon that crosses itself.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from quintstore_core.geo.serializations import Form, read_literals, reprojected, write_geojson
from quintstore_core.geo.serializations import Shapes as Shapes
from quintstore_core.geo.systems import System, UnknownSystemError, converted
from quintstore_core.model.keys import from_key
from quintstore_core.model.namespaces import WKT
from quintstore_core.model.terms import Literal

_ROUNDING_DEGREES = 1e-5  # about a metre; published outlines overshoot the edge of the map by less
_FARTHEST = 1e12  # in any system's units
_KINDS = shapely.GeometryType
_COLLECTIONS = {
    _KINDS.MULTIPOINT: shapely.MultiPoint,
    _KINDS.MULTILINESTRING: shapely.MultiLineString,
    _KINDS.MULTIPOLYGON: shapely.MultiPolygon,
    _KINDS.GEOMETRYCOLLECTION: shapely.GeometryCollection,
}


class Parsed(NamedTuple):
    """Each column has a row for each literal."""

    shapes: Shapes  # valid, flat, in longitude and latitude
    native: Shapes  # valid and flat, in the literal's own system
    written: Shapes
    forms: list[Form]
    repaired: NDArray[np.bool_]  # invalid as written
    faults: dict[int, ValueError]  # why some of the shapes are None, where more is known than that


def parse_shapes(texts: Sequence[str], datatype: str = WKT) -> Shapes:
    """Valid geometries. None for a text that is no geometry on the Earth in a known system."""
    return read_shapes(texts, [datatype] * len(texts)).shapes


def read_keys(keys: Sequence[bytes], converts: bool = True) -> Parsed:
    """Each key must be that of a literal with a geometry's datatype."""
    literals = [term for term in map(from_key, keys) if isinstance(term, Literal)]
    return read_shapes([each.value for each in literals], [each.datatype for each in literals], converts)


def read_shapes(texts: Sequence[str], datatypes: Sequence[str], converts: bool = True) -> Parsed:
    """Unless it `converts`, a geometry in another system than WGS 84 has no shape, and pyproj plays no part."""
    written, forms, faults = read_literals(texts, datatypes)
    systems = dict[System, list[int]]()
    for row, form in enumerate(forms):
        systems.setdefault(form.system, []).append(row)
    with np.errstate(all="ignore"):
        native, shapes = written.copy(), np.full(len(texts), None, object)
        raised = shapely.has_z(written) | shapely.has_m(written)
        native[raised] = shapely.force_2d(written[raised])
        for row in np.flatnonzero(shapely.is_geometry(written)).tolist():
            if datatypes[row] != WKT or "EMPTY" in texts[row].upper() or not texts[row].strip():
                native[row] = without_empty_parts(native[row])
        repaired = np.zeros(len(texts), np.bool_)
        for system, rows in systems.items():
            native[rows], repaired[rows] = made_valid(native[rows], system.edges)
            try:
                shapes[rows] = in_lon_lat(native[rows], system) if converts or system.is_wgs_84 else None
            except UnknownSystemError as error:
                faults |= dict.fromkeys(rows, error.with_traceback(None))
    return Parsed(shapes, native, written, forms, repaired, faults)


def made_valid(flat: Shapes, edges: tuple[float, float] | None = None) -> tuple[Shapes, NDArray[np.bool_]]:
    """The geometries, and which of them had to be repaired. None for one that passes the `edges` of its map."""
    shapes = _on_the_map(flat, np.array(edges or (_FARTHEST, _FARTHEST)))
    repaired = shapely.is_geometry(shapes) & ~shapely.is_valid(shapes)
    shapes[repaired] = list(map(_repaired, shapes[repaired]))
    return shapes, repaired & shapely.is_geometry(shapes)


def in_lon_lat(native: Shapes, system: System) -> Shapes:
    """Of valid geometries. None for one that crosses 180°, as its edges would run the long way round the Earth."""
    shapes = reprojected(native, system, System())
    if system.is_wgs_84:
        return shapes
    parts, owners = simple_parts(only_where(shapely.is_geometry(shapes), native))
    rings, within = shapely.get_rings(parts, return_index=True)
    is_line = shapely.get_dimensions(parts) == 1
    given, lines = shapely.get_coordinates(np.append(parts[is_line], rings), return_index=True)
    lons = converted(given, system, System())[:, 0]
    jumps = np.flatnonzero((np.abs(np.diff(lons)) > 180) & (np.diff(lines) == 0))
    middles = converted((given[jumps] + given[jumps + 1]) / 2, system, System())[:, 0]
    crossing = jumps[~((middles - lons[jumps]) * (middles - lons[jumps + 1]) < 0)]
    shapes[np.append(owners[is_line], owners[within])[lines[crossing]]] = None
    return made_valid(shapes, System().edges)[0]


def only_where(kept: NDArray[np.bool_], geometries: Shapes) -> Shapes:
    """A copy with None in the other rows."""
    return np.where(kept, geometries, np.array(None))


def simple_parts(geometries: Shapes) -> tuple[Shapes, NDArray[np.int64]]:
    """The points, lines and polygons within some geometries, and the geometry of each."""
    owners = np.flatnonzero(shapely.is_geometry(geometries))
    parts = geometries[owners]
    while (nested := shapely.get_type_id(parts) >= _KINDS.MULTIPOINT).any():
        members, within = shapely.get_parts(parts[nested], return_index=True)
        parts, owners = np.append(parts[~nested], members), np.append(owners[~nested], owners[nested][within])
    return parts, owners


def boxes_of(shapes: Shapes) -> NDArray[np.float64]:
    """South, west, north and east; NaN for no or an empty geometry."""
    return np.ascontiguousarray(shapely.bounds(shapes)[:, [1, 0, 3, 2]])


def to_geojson(texts: Sequence[str], datatype: str = WKT) -> list[str | None]:
    """None for no or an empty geometry."""
    shapes = parse_shapes(texts, datatype)
    shapes[shapely.is_empty(shapes)] = None
    return write_geojson(shapes)


def without_empty_parts(shape: Any) -> Any:
    kind = shapely.get_type_id(shape)
    if shape.is_empty:
        return shapely.GeometryCollection()
    if kind == _KINDS.POLYGON:
        return shapely.Polygon(shape.exterior, [ring for ring in shape.interiors if not ring.is_empty])
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind]([without_empty_parts(part) for part in shape.geoms if not part.is_empty])
    return shape


def _on_the_map(shapes: Shapes, edges: NDArray[np.float64]) -> Shapes:
    """Moves coordinates that were rounded past the edge onto it, and drops a geometry that lies further out."""
    shapes = shapes.copy()
    coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
    beyond = (np.abs(coordinates) - edges).max(axis=1, initial=-np.inf)
    shapes[owners[~(beyond <= _ROUNDING_DEGREES)]] = None  # also for NaN
    rounded = np.unique(owners[beyond > 0])
    shapes[rounded] = shapely.transform(shapes[rounded], lambda points: points.clip(-edges, edges))
    return shapes


def _repaired(shape: Any) -> Any:
    """Overlapping parts are united, and a ring that crosses itself is split."""
    try:
        valid = without_empty_parts(shapely.make_valid(shape, method="structure"))
    except shapely.errors.ShapelyError:
        return None
    return valid if valid.is_valid else None
