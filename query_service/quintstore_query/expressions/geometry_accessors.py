"""GeoSPARQL's functions that tell about a geometry as it is written, or write it in another way."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import shapely

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_core.geo.serializations import Form
from quintstore_core.geo.shapes import Shapes, only_where, simple_parts
from quintstore_core.geo.systems import CRS84, System, UnknownSystemError, system_named
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import GEOJSON, GML, KML, WKT, XSD
from quintstore_query.expressions.geometry_values import GeometryValues, moved
from quintstore_query.expressions.geosparql import GEOF, on_geometries
from quintstore_query.expressions.numbers import Numbers, as_numbers
from quintstore_query.expressions.signatures import Setting
from quintstore_query.expressions.vectors import Booleans, Terms, Vector, errors, only

_ANY_URI = tags.literal_head(XSD + "anyURI")
_KINDS = "Point LineString LinearRing Polygon MultiPoint MultiLineString MultiPolygon GeometryCollection"
_TYPES = Text.of([b"", *(b"%bhttp://www.opengis.net/ont/sf#%b" % (_ANY_URI, kind.encode()) for kind in _KINDS.split())])
_OLDER_GML = re.compile(r"(?<![\d.])(2\.[01]|3\.[01])|^(GML ?)?2$", re.IGNORECASE)
_MOST_MEMBERS, _COLLECTION = 2**31 - 1, shapely.GeometryType.GEOMETRYCOLLECTION


def test(holds: Callable[[Shapes], Any], setting: Setting, geometry: Vector) -> Booleans:
    values = GeometryValues.of(setting, geometry)
    return Booleans.of(holds(values.written), shapely.is_geometry(values.written)).take(values.positions)


def count(counted: Callable[[Shapes], Any], setting: Setting, geometry: Vector) -> Numbers:
    values = GeometryValues.of(setting, geometry)
    return Numbers.integers(counted(values.written), shapely.is_geometry(values.written)).take(values.positions)


def extreme(pick: np.ufunc, axis: int, setting: Setting, geometry: Vector) -> Numbers:
    """An error for an empty geometry, and for the height of a flat one."""
    values = GeometryValues.of(setting, geometry)
    coordinates, owners = shapely.get_coordinates(values.written, include_z=True, return_index=True)
    found = np.full(len(values.written), np.nan)
    pick.at(found, owners, coordinates[:, axis])
    return Numbers.doubles(found[values.positions])


def geometry_type(setting: Setting, geometry: Vector) -> Terms:
    values = GeometryValues.of(setting, geometry)
    return Terms(_TYPES.take(shapely.get_type_id(values.written)[values.positions] + 1))


def system_iri(setting: Setting, geometry: Vector) -> Terms:
    values = GeometryValues.of(setting, geometry)
    iris = Text.of([_ANY_URI + (form.system.iri or CRS84).encode() for form in values.forms])
    return Terms(only(iris.take(values.form_numbers), shapely.is_geometry(values.written)).take(values.positions))


def member(setting: Setting, geometry: Vector, number: Vector) -> Terms:
    """Members count from 1, and a geometry that is no collection is its own only member."""
    values, numbers = GeometryValues.of(setting, geometry).with_numbers(as_numbers(number).or_nan())
    is_fit = (numbers >= 1) & (numbers <= _MOST_MEMBERS) & (numbers == np.floor(numbers))
    indexes = np.where(is_fit, numbers - 1, _MOST_MEMBERS).astype(np.intc)
    return values.literals(setting, shapely.get_geometry(values.written, indexes))


def convert(datatype: str, setting: Setting, geometry: Vector, profile: Vector | None = None) -> Vector:
    for name in map(bytes.decode, distinct(profile.texts)[0].to_bytes()) if profile else ():
        if _OLDER_GML.search(name):
            setting.warn(f"geof:asGML writes only GML 3.2, so a call with the profile {excerpt(name, 40)} is an error")
            return errors()
    values = GeometryValues.of(setting, geometry)
    forms = [Form(datatype, form.system if datatype in (WKT, GML) else System()) for form in values.forms]
    return _rewritten(setting, values, forms)


def transform(setting: Setting, geometry: Vector, system: Vector) -> Vector:
    """GeoJSON and KML know only CRS84, so in another system the result is WKT."""
    names, positions = distinct(system.texts)
    targets = [_system(setting, name.decode()) for name in names.to_bytes()]
    values, chosen = GeometryValues.of(setting, geometry).paired(positions.astype(np.int64))
    forms = [
        Form(WKT if form.datatype != GML and target and not target.is_lon_lat else form.datatype, target or System())
        for form in values.forms
        for target in targets
    ]
    values = values._replace(
        written=only_where(np.array([target is not None for target in targets])[chosen], values.written),
        forms=[form for form in values.forms for _ in targets],
        form_numbers=values.form_numbers * len(targets) + chosen,
    )
    return _rewritten(setting, values, forms)


def _system(setting: Setting, name: str) -> System | None:
    try:
        return system_named(name) if name else None
    except UnknownSystemError as error:
        setting.warn(f"{error}, so each transformation to it is an error")
        return None


def _rewritten(setting: Setting, values: GeometryValues, forms: list[Form]) -> Terms:
    """Each of the values' forms is replaced by the one at its position."""
    geometries = values.written.copy()
    for number, (old, new) in enumerate(zip(values.forms, forms, strict=True)):
        if len(at := np.flatnonzero(values.form_numbers == number)):
            geometries[at] = moved(setting, geometries[at], old.system, new.system)
    return values._replace(forms=forms).literals(setting, geometries)


def _is_simple(written: Shapes) -> Any:
    """As in PostGIS, a collection is simple if each member is, and a polygon if each ring is."""
    is_collection = shapely.get_type_id(written) == _COLLECTION
    parts, owners = simple_parts(only_where(is_collection, written))
    simple = is_collection | shapely.is_simple(written)
    simple[owners[~shapely.is_simple(parts)]] = False
    return simple


_TESTS = {"is3D": shapely.has_z, "isMeasured": shapely.has_m, "isEmpty": shapely.is_empty, "isSimple": _is_simple}
_COUNTS: dict[str, Callable[[Shapes], Any]] = {
    "dimension": lambda shapes: np.maximum(shapely.get_dimensions(shapes), 0),
    "coordinateDimension": lambda shapes: 2 + shapely.has_z(shapes) + shapely.has_m(shapes),
    "spatialDimension": lambda shapes: 2 + shapely.has_z(shapes),
    "numGeometries": lambda shapes: shapely.get_num_geometries(shapes) * ~shapely.is_empty(shapes),
}
FUNCTIONS = {
    **{GEOF + name: on_geometries(partial(test, holds), 1) for name, holds in _TESTS.items()},
    **{GEOF + name: on_geometries(partial(count, counted), 1) for name, counted in _COUNTS.items()},
    **{
        GEOF + end + letter: on_geometries(partial(extreme, pick, axis), 1)
        for end, pick in (("min", np.fmin), ("max", np.fmax))
        for axis, letter in enumerate("XYZ")
    },
    GEOF + "geometryType": on_geometries(geometry_type, 1),
    GEOF + "getSRID": on_geometries(system_iri, 1),
    GEOF + "geometryN": on_geometries(member, 2),
    GEOF + "asWKT": on_geometries(partial(convert, WKT), 1),
    GEOF + "asGML": on_geometries(partial(convert, GML), 1, 2),
    GEOF + "asGeoJSON": on_geometries(partial(convert, GEOJSON), 1),
    GEOF + "asKML": on_geometries(partial(convert, KML), 1),
    GEOF + "transform": on_geometries(transform, 2),
}
