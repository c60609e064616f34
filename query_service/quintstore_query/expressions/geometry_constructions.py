"""GeoSPARQL's functions that make a new geometry. It is flat, and has the first argument's datatype and system.

A buffer is made on the sphere. All else is planar in the first argument's coordinates.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import shapely

from quintstore_core.geo import planar
from quintstore_core.geo.buffers import buffered
from quintstore_core.geo.shapes import Shapes, made_valid
from quintstore_query.expressions.geometry_values import GeometryValues, budget_of
from quintstore_query.expressions.geosparql import BUFFER, GEOF, METRIC_BUFFER, on_geometries
from quintstore_query.expressions.numbers import as_numbers
from quintstore_query.expressions.signatures import Setting
from quintstore_query.expressions.units import METRE_KM, unit_km
from quintstore_query.expressions.vectors import Terms, Vector

CONCAVITY = 0.5  # the ratio of a concave hull, unless one is given


def derived(construct: Callable[[Shapes], Any], setting: Setting, geometry: Vector) -> Terms:
    values = GeometryValues.of(setting, geometry)
    return on_the_map(setting, values, budget_of(setting).map(construct, values.native))


def concave_hull(setting: Setting, geometry: Vector, ratio: Vector | None = None) -> Terms:
    ratios = np.array([CONCAVITY]) if ratio is None else as_numbers(ratio).or_nan()
    values, ratios = GeometryValues.of(setting, geometry).with_numbers(ratios)
    return values.literals(setting, budget_of(setting).map(planar.concave_hulls, values.native, ratios, overlays=True))


def overlay(operation: Callable[[Shapes, Shapes], Any], setting: Setting, left: Vector, right: Vector) -> Terms:
    others = GeometryValues.of(setting, right)
    values, chosen = GeometryValues.of(setting, left).paired(others.positions)
    others = others.take(chosen)
    same = np.array([[one.system == other.system for other in others.forms] for one in values.forms])
    foreign, operands = np.flatnonzero(~same[values.form_numbers, others.form_numbers]), others.native.copy()
    operands[foreign] = made_valid(values.take(foreign).in_own_systems(setting, others.shapes[foreign]))[0]
    return values.literals(setting, budget_of(setting).map(operation, values.native, operands, overlays=True))


def buffer(setting: Setting, geometry: Vector, radius: Vector, unit: Vector | None = None) -> Terms:
    km = as_numbers(radius).or_nan().clip(-1e300, 1e300) * (METRE_KM if unit is None else unit_km(unit, setting.warn))
    values, km = GeometryValues.of(setting, geometry).with_numbers(km)
    return values.literals(setting, values.in_own_systems(setting, buffered(values.shapes, km, budget_of(setting))))


def on_the_map(setting: Setting, values: GeometryValues, geometries: Shapes) -> Terms:
    """A circle may pass the edge of the map, where it is cut off, or no function could read it."""
    for system, at in values.systems():
        if system.edges:
            x, y = system.edges
            at = at[(np.abs(shapely.bounds(geometries[at])) > (x, y, x, y)).any(axis=1)]
            geometries[at] = shapely.intersection(geometries[at], shapely.box(-x, -y, x, y))
    return values.literals(setting, geometries)


_DERIVED = {
    "boundary": planar.boundaries,
    "boundingCircle": planar.bounding_circles,
    "centroid": shapely.centroid,
    "convexHull": shapely.convex_hull,
    "envelope": planar.envelopes,
}
_OVERLAYS = {
    "intersection": shapely.intersection,
    "union": shapely.union,
    "difference": shapely.difference,
    "symDifference": shapely.symmetric_difference,
}
FUNCTIONS = {
    **{GEOF + name: on_geometries(partial(derived, construct), 1) for name, construct in _DERIVED.items()},
    **{GEOF + name: on_geometries(partial(overlay, operation), 2) for name, operation in _OVERLAYS.items()},
    GEOF + "concaveHull": on_geometries(concave_hull, 1, 2),
    BUFFER: on_geometries(buffer, 3),
    METRIC_BUFFER: on_geometries(buffer, 2),
}
