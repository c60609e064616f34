"""GeoSPARQL's distance, length and simple-features relations. Relations are planar in longitude and latitude."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.errors import excerpt
from quintstore_core.geo.lengths import geometry_lengths
from quintstore_core.geo.sphere import DEGREE_KM, EARTH_KM
from quintstore_core.kernels import F64
from quintstore_core.model.namespaces import PREFIXES
from quintstore_query.expressions.geometries import Geometries
from quintstore_query.expressions.numbers import Numbers
from quintstore_query.expressions.shape_relations import kilometres_between, related
from quintstore_query.expressions.signatures import PLACES, Function, Setting
from quintstore_query.expressions.vectors import Booleans, Vector

GEOF = PREFIXES["geof"]
GEOF_DISTANCE, METRIC_LENGTH = GEOF + "distance", GEOF + "metricLength"
WITHIN_GEOMETRY = "within geometry"  # `within(a, b)` where b is no box
RELATIONS = {WITHIN_GEOMETRY: "within"} | {
    f"{GEOF}sf{name.capitalize()}": name
    for name in ("equals", "disjoint", "intersects", "touches", "crosses", "within", "contains", "overlaps")
}
_OGC_UNITS = {"metre": 1e-3, "meter": 1e-3, "kilometre": 1, "kilometer": 1, "radian": EARTH_KM, "degree": DEGREE_KM}
_QUDT_UNITS = {"M": 1e-3, "KiloM": 1, "CentiM": 1e-5, "MilliM": 1e-6, "RAD": EARTH_KM, "DEG": DEGREE_KM}
_QUDT_UNITS |= {"MI": 1.609344, "MI_N": 1.852, "YD": 9.144e-4, "FT": 3.048e-4}
_UNITS = {PREFIXES["uom"] + name: km for name, km in _OGC_UNITS.items()}
_UNITS |= {
    f"{scheme}://qudt.org/vocab/unit/{name}": km for name, km in _QUDT_UNITS.items() for scheme in ("http", "https")
}


def relate(name: str, setting: Setting, left: Vector, right: Vector) -> Booleans:
    one, other = (Geometries.of(each, setting.resolver, setting.check) for each in (left, right))
    return Booleans.of(related(name, one, other, setting.check), one.valid & other.valid)


def distance(setting: Setting, left: Vector, right: Vector, unit: Vector) -> Numbers:
    """On the sphere. For a line or polygon, from its point that is nearest in longitude and latitude."""
    one, other = (Geometries.of(each, setting.resolver, setting.check) for each in (left, right))
    return Numbers.doubles(kilometres_between(one, other, setting.check) / unit_km(unit, setting.warn))


def length(setting: Setting, geometry: Vector, unit: Vector | None = None) -> Numbers:
    """On the sphere, of a line or of a polygon's rings. Without a unit it is in metres."""
    geometries = Geometries.of(geometry, setting.resolver, setting.check)
    km, rows = np.where(geometries.valid, 0.0, np.nan), np.flatnonzero(geometries.numbers >= 0)
    if len(rows):
        shapes, positions = geometries.shapes(geometries.numbers[rows], setting.check)
        km[rows] = geometry_lengths(np.array([shape.geometry for shape in shapes]))[positions]
    return Numbers.doubles(1000 * km if unit is None else km / unit_km(unit, setting.warn))


def unit_km(unit: Vector, warn: Callable[[str], None]) -> F64:
    """The length of each unit; NaN for an unknown one."""
    names, positions = distinct(unit.texts)
    lengths = []
    for name in map(bytes.decode, names.to_bytes()):
        lengths.append(_UNITS.get(name, math.nan))
        if name not in _UNITS:
            warn(f"the unit {excerpt(name, 100)} is unknown, so each distance in it is an error")
    return np.array(lengths, np.float64)[positions]


FUNCTIONS = {
    **{iri: Function(partial(relate, name), 2, 2, PLACES, looks_up=True) for iri, name in RELATIONS.items()},
    GEOF_DISTANCE: Function(distance, 3, 3, PLACES, looks_up=True),
    GEOF + "length": Function(length, 2, 2, PLACES, looks_up=True),
    METRIC_LENGTH: Function(length, 1, 1, PLACES, looks_up=True),
}
