"""The texts of GeoSPARQL's literals: WKT, GML, GeoJSON and KML.

Geometries here are as written: in their own coordinate system, with Z and M, and perhaps invalid.
"""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from quintstore_core.geo.markup import read_markup, write_gml, write_kml
from quintstore_core.geo.systems import CRS84, System, converted, system_named
from quintstore_core.model.namespaces import GEOJSON, GML, KML, WKT

Shapes = NDArray[np.object_]  # None for no geometry

_SYSTEM = re.compile(r"\s*(?:<([^>]*)>|(SRID=\d+);)", re.IGNORECASE)
_MOST_PARTS_NESTED = 100  # GEOS reads collections recursively
_CURVED = re.compile("CURVE|CIRCULAR|SURFACE", re.IGNORECASE)
_NUMBER = r"-?(?:[\d.]+(?:e[-+]?\d+)?|NaN|Infinity)"
_FIRST_TWO_AXES = re.compile(rf"(?:(?<=\()|(?<=, )){_NUMBER} {_NUMBER}")
_EVERY_DIGIT = 30


class Form(NamedTuple):
    """How a geometry is written."""

    datatype: str = WKT
    system: System = System()


class Written(NamedTuple):
    geometries: Shapes
    forms: list[Form]
    faults: dict[int, ValueError]  # why some of the texts give no geometry


def read_literals(texts: Sequence[str], datatypes: Sequence[str]) -> Written:
    bodies, geometries = np.full((2, len(texts)), None, object)
    forms, faults, plain = [], dict[int, ValueError](), Form()
    for row, (text, datatype) in enumerate(zip(texts, datatypes, strict=True)):
        form = plain if datatype == WKT else Form(datatype)
        try:
            if datatype == WKT:
                bodies[row], name = _wkt_body(text)
            elif not text.strip():
                geometries[row], name = shapely.GeometryCollection(), ""
            else:
                geometries[row], name = _read_geojson(text) if datatype == GEOJSON else read_markup(text)
            form = Form(datatype, system_named(name)) if name else form
        except (ValueError, RecursionError, shapely.errors.ShapelyError) as error:
            bodies[row] = geometries[row] = None
            faults[row] = error.with_traceback(None) if isinstance(error, ValueError) else ValueError(str(error))
        forms.append(form)
    return Written(np.where(shapely.is_geometry(geometries), geometries, _read_wkt(bodies)), forms, faults)


def write_literals(geometries: Shapes, form: Form) -> list[str]:
    """The geometries must be in the form's system, which for GeoJSON and KML is CRS84."""
    datatype, (code, iri, east_first) = form
    if datatype == GEOJSON:
        return write_geojson(geometries)
    if datatype == KML:
        return list(map(write_kml, geometries))
    if datatype == GML:
        return [write_gml(geometry, code if east_first else iri or CRS84) for geometry in geometries]
    opening = f"SRID={code.partition(':')[2]};" if east_first else f"<{iri}> " if iri else ""
    # As in the text of a location, no space comes before a bracket that follows a name.
    return [
        opening + text.replace("T (", "T(").replace("G (", "G(").replace("N (", "N(")
        for text in shapely.to_wkt(geometries, _EVERY_DIGIT).tolist()
    ]


def write_geojson(geometries: Shapes) -> list[Any]:
    """Outer rings run anticlockwise and holes clockwise, as RFC 7946 §3.1.6 asks. None stays None."""
    texts: list[Any] = shapely.to_geojson(shapely.orient_polygons(geometries)).tolist()
    return texts


def reprojected(geometries: Shapes, source: System, target: System) -> Shapes:
    """The vertices move, and Z and M stay as they are. None for a geometry that the target cannot show."""
    if source == target or (source.is_wgs_84 and source.code == target.code):
        return geometries
    given, owners = shapely.get_coordinates(geometries, return_index=True)
    coordinates, moved = converted(given, source, target), geometries.copy()
    lost = owners[~np.isfinite(coordinates).all(axis=1)]
    coordinates = np.nan_to_num(coordinates, posinf=0, neginf=0)
    # `set_coordinates` would drop a measure, and a height that it is not given.
    is_flat = ~(shapely.has_z(geometries) | shapely.has_m(geometries))
    moved[is_flat] = shapely.set_coordinates(geometries[is_flat], coordinates[is_flat[owners]])
    for row in np.flatnonzero(~is_flat).tolist():
        moved[row] = _with_first_axes(geometries[row], coordinates[slice(*owners.searchsorted([row, row + 1]))])
    moved[lost] = None
    return moved


def _with_first_axes(geometry: Any, coordinates: NDArray[np.float64]) -> Any:
    pairs = (f"{x!r} {y!r}" for x, y in coordinates.tolist())
    text = _FIRST_TWO_AXES.sub(lambda _: next(pairs), shapely.to_wkt(geometry, _EVERY_DIGIT))
    return shapely.from_wkt(text, on_invalid="ignore")


def _wkt_body(text: str) -> tuple[str, str]:
    """The WKT after any reference system, and that system's name."""
    name = ""
    if system := _SYSTEM.match(text):
        name, text = system[1] or system[2] or "<>", text[system.end() :]
    if "\0" in text or (len(text) > 18 * _MOST_PARTS_NESTED and text.upper().count("COLLECTION") > _MOST_PARTS_NESTED):
        raise ValueError("it has a zero byte or too many collections")
    # GeoSPARQL reads an empty literal as the empty geometry.
    return text if text.strip() else "GEOMETRYCOLLECTION EMPTY", name


def _read_wkt(bodies: NDArray[np.object_]) -> Any:
    try:
        with np.errstate(all="ignore"):
            shapes = shapely.from_wkt(bodies, on_invalid="ignore")
        kinds = shapely.get_type_id(shapes)
        shapes[kinds > shapely.GeometryType.GEOMETRYCOLLECTION] = None
        for row in np.flatnonzero(kinds == shapely.GeometryType.GEOMETRYCOLLECTION).tolist():
            shapes[row] = None if _CURVED.search(bodies[row]) else shapes[row]
    except (NotImplementedError, shapely.errors.ShapelyError):  # a curve fails its whole array
        halves = np.array_split(bodies, 2)
        return np.concatenate(list(map(_read_wkt, halves))) if len(bodies) > 1 else np.array([None])
    for row in np.flatnonzero(kinds == shapely.GeometryType.LINEARRING).tolist():  # which only GEOS has a name for
        shapes[row] = shapely.LineString(shapes[row].coords)
    return shapes


def _read_geojson(text: str) -> tuple[Any, str]:
    """Python's parser goes first, because it survives any nesting."""
    value = json.loads(text)
    if isinstance(value, dict) and "crs" in value and not re.search("CRS84|4326", json.dumps(value["crs"] or "CRS84")):
        raise ValueError("GeoJSON has no coordinate system but CRS84")
    if isinstance(value, dict) and "geometry" in value and (value := value["geometry"]) is None:
        return shapely.GeometryCollection(), ""
    if text.count("Collection") > _MOST_PARTS_NESTED:
        raise ValueError("it has too many collections")
    return shapely.from_geojson(json.dumps(value)), ""
