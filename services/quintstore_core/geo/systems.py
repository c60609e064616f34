"""Coordinate reference systems: their names in literals, and conversion from and to longitude and latitude.

WGS 84 needs no library. Any other system needs pyproj, which is imported on first use and kept off the network.
"""

import contextlib
import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.errors import excerpt

CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_LON_LAT, _LAT_LON = "OGC:CRS84", "EPSG:4326"
_WGS_84 = {"OGC:CRS84": _LON_LAT, "OGC:CRS84H": _LON_LAT, "EPSG:4326": _LAT_LON, "EPSG:4979": _LAT_LON}
_IRI = re.compile(
    r"https?://www\.opengis\.net/def/crs/(\w+)/(?:[\d.]+/)?(\w+)|urn:(?:x-)?ogc:def:crs:(\w+):(?:[\d.]*:)?(\w+)"
)
_SHORT = re.compile(r"(?:EPSG:|SRID=|http://www\.opengis\.net/gml/srs/epsg\.xml#)(\d{1,9})", re.IGNORECASE)


class UnknownSystemError(ValueError):
    """Its message names the system."""


class System(NamedTuple):
    code: str = _LON_LAT
    iri: str = ""  # empty if the literal names no system
    east_first: bool = False  # whatever the system's own order of axes is, as in PostGIS and GML 2

    @property
    def is_lon_lat(self) -> bool:
        return self.code == _LON_LAT

    @property
    def is_wgs_84(self) -> bool:
        return self.code in (_LON_LAT, _LAT_LON)

    @property
    def edges(self) -> tuple[float, float] | None:
        """The greatest value on each axis, for WGS 84."""
        return {_LON_LAT: (180.0, 90.0), _LAT_LON: (90.0, 180.0)}.get(self.code)


@functools.lru_cache(256)
def system_named(name: str) -> System:
    """An IRI or URN brings the system's own order of axes. `EPSG:n` and `SRID=n` have east first."""
    if short := _SHORT.fullmatch(name):
        code = f"EPSG:{int(short[1])}"
        iri = f"http://www.opengis.net/def/crs/EPSG/0/{int(short[1])}"
        return System() if code in _WGS_84 else System(code, iri, east_first=True)
    if named := _IRI.fullmatch(name):
        code = ":".join(filter(None, named.groups())).upper()
        return System(_WGS_84.get(code, code), name)
    if name.endswith(("CRS84", "/4326")):  # as `points.py` reads them
        return System(_LAT_LON if name.endswith("/4326") else _LON_LAT, name)
    raise UnknownSystemError(f"the coordinate system {excerpt(name, 100)} is unknown")


def converted(coordinates: NDArray[np.float64], source: System, target: System) -> NDArray[np.float64]:
    """A point that the target cannot show becomes infinite."""
    if source.is_wgs_84 and target.is_wgs_84:
        return coordinates if source.code == target.code else coordinates[:, ::-1]
    if source == target:
        return coordinates
    for system, direction in ((source, "FORWARD"), (target, "INVERSE")):
        if system.code == _LAT_LON:
            coordinates = coordinates[:, ::-1]
        elif not system.is_lon_lat:
            with _offline(system) as pyproj:
                transform = _transformer(pyproj, system).transform
                xs, ys = coordinates[:, 0].tolist(), coordinates[:, 1].tolist()
                coordinates = np.column_stack(transform(xs, ys, direction=direction))
    return coordinates


@contextlib.contextmanager
def _offline(system: System) -> Iterator[Any]:
    """An embedded store shares this setting with its program, so it is put back."""
    name = excerpt(system.iri, 100)
    try:
        import pyproj
    except ImportError:
        raise UnknownSystemError(f"the coordinate system {name} needs pip install 'quintstore[gis]'") from None
    was_enabled = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        yield pyproj
    except pyproj.exceptions.ProjError:
        raise UnknownSystemError(f"the coordinate system {name} is unknown, or has no conversion to WGS 84") from None
    finally:
        pyproj.network.set_network_enabled(was_enabled)


@functools.lru_cache(64)
def _transformer(pyproj: Any, system: System) -> Any:
    source = pyproj.CRS.from_authority(*system.code.split(":"))
    if not (source.is_geographic or source.is_projected):
        raise pyproj.exceptions.ProjError("it is no map of the Earth")
    # A ballpark conversion ignores the datum, and can be hundreds of metres off.
    return pyproj.Transformer.from_crs(source, _LON_LAT, always_xy=system.east_first, allow_ballpark=False)
