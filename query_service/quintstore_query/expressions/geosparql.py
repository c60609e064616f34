"""GeoSPARQL's distance and its simple-features relations. Relations are planar in longitude and latitude."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import shapely

from quintstore_core.columns.dictionary import distinct
from quintstore_core.errors import excerpt
from quintstore_core.geo.shapes import Shapes, parse_shapes
from quintstore_core.geo.sphere import DEGREE_KM, EARTH_KM, distances
from quintstore_core.kernels import F64, F64Table
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import PREFIXES
from quintstore_query.expressions.numbers import Numbers
from quintstore_query.expressions.places import as_points
from quintstore_query.expressions.signatures import (
    PLACES,
    Function,
    spatial,
)
from quintstore_query.expressions.vectors import Booleans, Bound, Points, Vector
from quintstore_query.solutions.resolver import Resolver

GEOF = PREFIXES["geof"]
GEOF_DISTANCE = GEOF + "distance"
WITHIN_GEOMETRY = "within geometry"  # `within(a, b)` where b is no box
RELATIONS = {WITHIN_GEOMETRY: "within"} | {
    f"{GEOF}sf{name.capitalize()}": name
    for name in ("equals", "disjoint", "intersects", "touches", "crosses", "within", "contains", "overlaps")
}
_NO_GEOMETRY = "?"
_OGC_UNITS = {"metre": 1e-3, "meter": 1e-3, "kilometre": 1, "kilometer": 1, "radian": EARTH_KM, "degree": DEGREE_KM}
_QUDT_UNITS = {"M": 1e-3, "KiloM": 1, "CentiM": 1e-5, "MilliM": 1e-6, "RAD": EARTH_KM, "DEG": DEGREE_KM}
_QUDT_UNITS |= {"MI": 1.609344, "MI_N": 1.852, "YD": 9.144e-4, "FT": 3.048e-4}
_UNITS = {PREFIXES["uom"] + name: km for name, km in _OGC_UNITS.items()}
_UNITS |= {
    f"{scheme}://qudt.org/vocab/unit/{name}": km for name, km in _QUDT_UNITS.items() for scheme in ("http", "https")
}


class Geometries:
    """Points stay in a table, and only the other geometries are shapely's."""

    def __init__(self, vector: Vector, resolver: Resolver) -> None:
        self.points = as_points(vector, resolver)
        self.others: Shapes = np.full(len(self.points), None)
        rows = np.flatnonzero(np.isnan(self.points[:, 0]))
        if len(rows) and not isinstance(vector, Points):
            keys = resolver.keys(vector.ids[rows]) if isinstance(vector, Bound) else vector.keys.take(rows)
            keys, positions = distinct(keys)
            texts = [key[1:].decode() if key and key[0] == tags.WKT else _NO_GEOMETRY for key in keys.to_bytes()]
            self.others[rows] = parse_shapes(texts)[positions]
        self.valid = ~np.isnan(self.points[:, 0]) | shapely.is_geometry(self.others)
        self.are_points = not shapely.is_geometry(self.others[rows]).any()

    @classmethod
    def of(cls, vector: Vector, resolver: Resolver) -> "Geometries":
        """A constant polygon is read and prepared once."""
        if "geometries" not in vars(vector):
            vars(vector)["geometries"] = cls(vector, resolver)
        geometries: Geometries = vars(vector)["geometries"]
        return geometries

    def shapes(self) -> Shapes:
        shapes: Shapes = np.where(np.isnan(self.points[:, 0]), self.others, shapely.points(self.points[:, ::-1]))
        return shapes


def relate(name: str, resolver: Resolver, left: Vector, right: Vector) -> Booleans:
    one, other = Geometries.of(left, resolver), Geometries.of(right, resolver)
    if name == "within":
        name, one, other = "contains", other, one
    elif name in ("intersects", "disjoint") and one.are_points:
        one, other = other, one
    shapely.prepare(one.others)
    if other.are_points and name in ("contains", "intersects", "disjoint"):
        test = shapely.contains_xy if name == "contains" else shapely.intersects_xy
        holds = test(one.shapes(), other.points[:, 1], other.points[:, 0]) ^ (name == "disjoint")
    else:
        holds = getattr(shapely, name)(one.shapes(), other.shapes())
    return Booleans.of(holds, one.valid & other.valid)


def distance(resolver: Resolver, warn: Callable[[str], None], left: Vector, right: Vector, unit: Vector) -> Numbers:
    """On the sphere. For a line or polygon, from its point that is nearest in longitude and latitude."""
    one, other = Geometries.of(left, resolver), Geometries.of(right, resolver)
    ends: tuple[F64Table, F64Table] = one.points, other.points
    if not (one.are_points and other.are_points):
        lines = shapely.shortest_line(one.shapes(), other.shapes())
        ends = _point_of(lines, 0), _point_of(lines, 1)
    return Numbers.doubles(distances(*ends) / unit_km(unit, warn))


def unit_km(unit: Vector, warn: Callable[[str], None]) -> F64:
    """The length of each unit; NaN for an unknown one."""
    names, positions = distinct(unit.texts)
    lengths = []
    for name in map(bytes.decode, names.to_bytes()):
        lengths.append(_UNITS.get(name, math.nan))
        if name not in _UNITS:
            warn(f"the unit {excerpt(name, 100)} is unknown, so each distance in it is an error")
    return np.array(lengths, np.float64)[positions]


def _point_of(lines: Shapes, number: int) -> F64Table:
    points = shapely.get_point(lines, number)
    return np.column_stack((shapely.get_y(points), shapely.get_x(points)))


FUNCTIONS = {
    **{iri: spatial(partial(relate, name), 2)._replace(looks_up=True) for iri, name in RELATIONS.items()},
    GEOF_DISTANCE: Function(
        lambda s, *arguments: distance(s.resolver, s.warn, *arguments), 3, 3, PLACES, looks_up=True
    ),
}
