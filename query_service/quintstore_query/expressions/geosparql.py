"""GeoSPARQL's relations, which are planar in longitude and latitude, and its measures, which are true on the sphere."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.errors import excerpt
from quintstore_core.geo.areas import geometry_areas
from quintstore_core.geo.lengths import geometry_lengths
from quintstore_core.geo.shapes import Shapes
from quintstore_core.kernels import F64
from quintstore_core.model.namespaces import PREFIXES
from quintstore_query.expressions.geometries import Geometries
from quintstore_query.expressions.numbers import Numbers
from quintstore_query.expressions.shape_relations import kilometres_between, related
from quintstore_query.expressions.signatures import PLACES, Function, Setting
from quintstore_query.expressions.units import METRE_KM, unit_km, unit_square_km
from quintstore_query.expressions.vectors import Booleans, Vector

GEOF = PREFIXES["geof"]
GEOF_DISTANCE, METRIC_DISTANCE = GEOF + "distance", GEOF + "metricDistance"
METRIC_LENGTH, RELATE = GEOF + "metricLength", GEOF + "relate"
BUFFER, METRIC_BUFFER = GEOF + "buffer", GEOF + "metricBuffer"
SPATIAL_AGGREGATES = frozenset(
    f"{GEOF}agg{name}" for name in ("BoundingBox", "BoundingCircle", "Centroid", "ConcaveHull", "ConvexHull", "Union")
)
WITHIN_GEOMETRY = "within geometry"  # `within(a, b)` where b is no box
_SIMPLE_FEATURES = "equals", "disjoint", "intersects", "touches", "crosses", "within", "contains", "overlaps"
_EGENHOFER = {
    "Equals": "equals",
    "Disjoint": "disjoint",
    "Meet": "touches",
    "Overlap": "T*T***T**",
    "Covers": "T*TFT*FF*",
    "CoveredBy": "TFF*TFT**",
    "Inside": "TFF*FFT**",
    "Contains": "T*TFF*FF*",
}
_RCC8 = {
    "eq": "TFFFTFFFT",
    "dc": "FFTFFTTTT",
    "ec": "FFTFTTTTT",
    "po": "TTTTTTTTT",
    "tppi": "TTTFTTFFT",
    "tpp": "TFFTTFTTT",
    "ntpp": "TFFTFFTTT",
    "ntppi": "TTTFFTFFT",
}
RELATIONS = {
    WITHIN_GEOMETRY: "within",
    **{f"{GEOF}sf{name.capitalize()}": name for name in _SIMPLE_FEATURES},
    **{f"{GEOF}eh{name}": meaning for name, meaning in _EGENHOFER.items()},
    **{f"{GEOF}rcc8{name}": meaning for name, meaning in _RCC8.items()},
}
"""Each relation's meaning: the name of a simple-features relation, or a DE-9IM pattern. See `implies_meeting`."""
_SET_OPERATIONS = [GEOF + name for name in ("intersection", "union", "difference", "symDifference")]
BINARY = frozenset((*RELATIONS, *_SET_OPERATIONS, RELATE, GEOF_DISTANCE, METRIC_DISTANCE))  # they take two geometries
_PATTERN = re.compile(r"[TF012*]{9}")


def relation(meaning: str, setting: Setting, left: Vector, right: Vector) -> Booleans:
    one, other = _geometries(setting, left), _geometries(setting, right)
    return Booleans.of(related(meaning, one, other, setting.check), one.valid & other.valid)


def relate(setting: Setting, left: Vector, right: Vector, pattern: Vector) -> Booleans:
    one, other = _geometries(setting, left), _geometries(setting, right)
    patterns, positions = patterns_in(pattern, setting.warn)
    true, known = np.zeros(1, np.bool_), np.zeros(1, np.bool_)
    for number, each in enumerate(patterns):
        if each:
            true = true | (related(each, one, other, setting.check) & (positions == number))
            known = known | (positions == number)
    return Booleans.of(true, one.valid & other.valid & known)


def patterns_in(vector: Vector, warn: Callable[[str], None]) -> tuple[list[str | None], np.ndarray]:
    """The distinct DE-9IM patterns, with None for a text that is none, and each row's position among them."""
    texts, positions = distinct(vector.texts)
    patterns = list[str | None]()
    for text in map(bytes.decode, texts.to_bytes()):
        patterns.append(text.upper() if _PATTERN.fullmatch(text.upper()) else None)
        if text and not patterns[-1]:
            warn(f"{excerpt(text, 30)} is no DE-9IM pattern, which has nine of T, F, 0, 1, 2 and *")
    return patterns, positions


def distance(km_per_unit: float, setting: Setting, left: Vector, right: Vector, unit: Vector | None = None) -> Numbers:
    km = kilometres_between(_geometries(setting, left), _geometries(setting, right), setting.check)
    return Numbers.doubles(km / (km_per_unit if unit is None else unit_km(unit, setting.warn)))


def length(setting: Setting, geometry: Vector, unit: Vector | None = None) -> Numbers:
    """Of a line or of a polygon's rings. Without a unit it is in metres."""
    km = _measured(geometry_lengths, setting, geometry)
    return Numbers.doubles(1000 * km if unit is None else km / unit_km(unit, setting.warn))


def area(setting: Setting, geometry: Vector, unit: Vector | None = None) -> Numbers:
    """Without a unit it is in square metres."""
    square_km = _measured(geometry_areas, setting, geometry)
    return Numbers.doubles(1e6 * square_km if unit is None else square_km / unit_square_km(unit, setting.warn))


def _geometries(setting: Setting, vector: Vector) -> Geometries:
    return Geometries.of(vector, setting.resolver, setting.check).warn_of_systems(setting.warn)


def _measured(measure: Callable[[Shapes], F64], setting: Setting, geometry: Vector) -> F64:
    """It is zero for a point."""
    geometries = _geometries(setting, geometry)
    sizes, rows = np.where(geometries.valid, 0.0, np.nan), np.flatnonzero(geometries.numbers >= 0)
    if len(rows):
        shapes, positions = geometries.shapes(geometries.numbers[rows], setting.check)
        sizes[rows] = measure(np.array([shape.geometry for shape in shapes]))[positions]
    return sizes


def on_geometries(run: Callable[..., Vector], least: int, most: int | None = None) -> Function:
    return Function(run, least, most or least, PLACES, looks_up=True)


FUNCTIONS = {
    **{iri: on_geometries(partial(relation, meaning), 2) for iri, meaning in RELATIONS.items()},
    RELATE: on_geometries(relate, 3),
    GEOF_DISTANCE: on_geometries(partial(distance, 1.0), 2, 3),
    METRIC_DISTANCE: on_geometries(partial(distance, METRE_KM), 2),
    GEOF + "length": on_geometries(length, 2),
    METRIC_LENGTH: on_geometries(length, 1),
    GEOF + "perimeter": on_geometries(length, 2),
    GEOF + "metricPerimeter": on_geometries(length, 1),
    GEOF + "area": on_geometries(area, 2),
    GEOF + "metricArea": on_geometries(area, 1),
}
