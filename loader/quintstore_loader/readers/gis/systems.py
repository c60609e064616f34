"""Converts coordinates from a stated reference system to WGS 84, or refuses the system by its name."""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from quintstore_core.errors import excerpt
from quintstore_core.kernels import F64Table
from quintstore_loader.sources.upload import Upload

NEEDS_EXTRA = "install the extra gis where the loader runs, with pip install 'quintstore[gis]'"
_WGS_84 = ("", "EPSG:4326", "EPSG:4979", "OGC:CRS84", "OGC:CRS84H")
_CODE = re.compile(r"\w+:\w+")
_IRI = re.compile(r"https?://www\.opengis\.net/def/crs/(\w+)/[\d.]+/(\w+)|urn:ogc:def:crs:(\w+):[\d.]*:(\w+)")


def system_of(stated: Any) -> str:
    """One text for a system that is stated as a code, an OGC IRI, WKT or PROJJSON. It is empty for WGS 84."""
    if isinstance(stated, str) and stated.lstrip().startswith("{"):
        with contextlib.suppress(ValueError, RecursionError):
            stated = json.loads(stated)
    if isinstance(stated, dict):
        return "" if _code_in(stated) in _WGS_84 else json.dumps(stated)
    text = str(stated).strip()
    if iri := _IRI.fullmatch(text):
        text = ":".join(filter(None, iri.groups()))
    text = f"EPSG:{text}" if text.isdigit() else text
    return "" if text.upper() in _WGS_84 else text


def to_wgs_84(coordinates: F64Table, system: str, upload: Upload, *, own_order: bool = False) -> F64Table:
    """Longitude and latitude, from x and y; or with `own_order`, from the axes in the order of the system's authority.

    A point that cannot be converted becomes infinite.
    """
    try:
        import pyproj
    except ImportError:
        raise upload.refusal(
            f"its coordinates are in {_name(system)}; convert them to WGS 84, or {NEEDS_EXTRA}"
        ) from None
    try:
        with _offline(pyproj.network):
            # A PROJ string is not taken, as it may name files.
            if _CODE.fullmatch(system):
                source = pyproj.CRS.from_authority(*system.split(":"))
            else:
                source = pyproj.CRS.from_json(system) if system.startswith("{") else pyproj.CRS.from_wkt(system)
            if not (source.is_geographic or source.is_projected):
                raise ValueError("it is no map of the Earth")
            # A ballpark conversion ignores the datum, and can be hundreds of metres off.
            transformer = pyproj.Transformer.from_crs(
                source, "OGC:CRS84", always_xy=not own_order, allow_ballpark=False
            )
            return np.column_stack(transformer.transform(coordinates[:, 0].copy(), coordinates[:, 1].copy()))
    except (pyproj.exceptions.ProjError, ValueError):
        raise upload.refusal(
            f"its coordinates are in {_name(system)}, from which no conversion to WGS 84 is known"
        ) from None


@contextlib.contextmanager
def _offline(network: Any) -> Iterator[None]:
    """An embedded store shares this setting with its program."""
    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)


def _code_in(projjson: dict[str, Any]) -> str | None:
    code = projjson.get("id")
    return f"{code.get('authority')}:{code.get('code')}".upper() if isinstance(code, dict) else None


def _name(system: str) -> str:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(stated := json.loads(system), dict):
            return excerpt(", ".join(str(each) for each in (_code_in(stated), stated.get("name")) if each), 100)
    named = re.match(r'\w+\["([^"]*)"', system)
    return excerpt(named[1] if named else system, 100)
