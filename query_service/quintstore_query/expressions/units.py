"""Units of length and area, by their IRIs at the OGC and in QUDT. An angle is an arc of the sphere."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.errors import excerpt
from quintstore_core.geo.sphere import DEGREE_KM, EARTH_KM
from quintstore_core.kernels import F64
from quintstore_core.model.namespaces import PREFIXES
from quintstore_query.expressions.vectors import Vector

METRE_KM, _MILE, _YARD, _FOOT = 1e-3, 1.609344, 9.144e-4, 3.048e-4


def _by_iri(*units: tuple[float, str, str]) -> dict[str, float]:
    """Each unit is its size, its names at the OGC, and its code in QUDT."""
    sizes = {PREFIXES["uom"] + name: size for size, names, _ in units for name in names.split()}
    schemes = "http", "https"
    return sizes | {f"{scheme}://qudt.org/vocab/unit/{code}": size for size, _, code in units for scheme in schemes}


_LENGTHS = _by_iri(
    (METRE_KM, "metre meter", "M"),
    (1, "kilometre kilometer", "KiloM"),
    (1e-5, "centimetre centimeter", "CentiM"),
    (1e-6, "millimetre millimeter", "MilliM"),
    (_MILE, "mile statuteMile", "MI"),
    (1.852, "nauticalMile", "MI_N"),
    (_YARD, "yard", "YD"),
    (_FOOT, "foot", "FT"),
    (_FOOT / 12, "inch", "IN"),
    (EARTH_KM, "radian", "RAD"),
    (DEGREE_KM, "degree", "DEG"),
)
# The OGC lists no units of area, so a unit of length stands for its square.
_AREAS = {iri: km * km for iri, km in _LENGTHS.items()} | _by_iri(
    (1e-6, "squareMetre squareMeter", "M2"),
    (1, "squareKilometre squareKilometer", "KiloM2"),
    (1e-10, "", "CentiM2"),
    (1e-12, "", "MilliM2"),
    (1e-4, "", "ARE"),
    (1e-2, "hectare", "HA"),
    (_MILE**2 / 640, "acre", "AC"),
    (_MILE**2, "", "MI2"),
    (_YARD**2, "", "YD2"),
    (_FOOT**2, "", "FT2"),
    ((_FOOT / 12) ** 2, "", "IN2"),
    (EARTH_KM**2, "", "SR"),
)


def unit_km(unit: Vector, warn: Callable[[str], None]) -> F64:
    """The length of each unit; NaN for an unknown one."""
    return _sizes(_LENGTHS, "distance", unit, warn)


def unit_square_km(unit: Vector, warn: Callable[[str], None]) -> F64:
    return _sizes(_AREAS, "area", unit, warn)


def _sizes(known: Mapping[str, float], measure: str, unit: Vector, warn: Callable[[str], None]) -> F64:
    names, positions = distinct(unit.texts)
    sizes = []
    for name in map(bytes.decode, names.to_bytes()):
        sizes.append(known.get(name, math.nan))
        if name and name not in known:
            fault = "is one of area" if name in _AREAS else "is unknown"
            warn(f"the unit {excerpt(name, 100)} {fault}, so each {measure} in it is an error")
    return np.array(sizes, np.float64)[positions]
