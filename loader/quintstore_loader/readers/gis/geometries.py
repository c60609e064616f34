"""Reads a column of geometries in WKT, WKB or GeoJSON, as points and WKT in WGS 84."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from quintstore_core.columns.arrow import from_arrow
from quintstore_core.columns.text import Text
from quintstore_core.geo.points import parse_wkt_points, print_points
from quintstore_core.kernels import F64Table, Mask
from quintstore_loader.model.drafts import Faults, rewritten, shown
from quintstore_loader.model.values import PAST_THE_EDGE, snap_to_edges
from quintstore_loader.readers.gis.systems import system_of, to_wgs_84
from quintstore_loader.readers.gis.wkb import scan_wkb
from quintstore_loader.readers.wide.columns import BINARY, Column
from quintstore_loader.sources.upload import Upload

_STATED = re.compile(r"(?:SRID=(\d+);|<([^>]*)>)\s*", re.IGNORECASE)
_HEX = re.compile(r"0[01](?:[0-9A-Fa-f]{2})+")
_MOST_COLLECTIONS = 100  # GEOS reads them recursively
_NO_GEOMETRY = "is no point, line or polygon in WKT, WKB or GeoJSON"
_OFF_THE_MAP = "is not within ±180° of longitude and ±90° of latitude"


def read_geometries(column: Column, takes_points: bool, faults: Faults, upload: Upload) -> tuple[F64Table, Text]:
    """For each of the column's values, its (lat, lon) if it is a point, and its WKT.

    With `takes_points`, a point has no WKT. Neither has an empty or bad geometry. Heights and measures are dropped,
    unless WKT can stay as it was written. Plain points in WGS 84 are read by kernels, and the rest by GEOS.
    """
    values, system = column.values, column.system or ""
    points, binary = np.full((values.size, 2), np.nan), column.kinds == BINARY
    if not system:
        points = scan_wkb(*values)[0] if binary.any() else parse_wkt_points(values)
    texts = values._replace(ends=values.starts)
    if len(rows := np.flatnonzero(np.isnan(points[:, 0]) & (values.lengths > 0))):
        own = Faults()
        points[rows], written = _read(values.take(rows), binary[rows], system, own, upload)
        texts = rewritten(texts, rows, written)
        for fault in own.found:
            wrong = np.zeros(values.size, np.bool_)
            wrong[rows] = fault.rows
            faults.add(wrong, "", fault.cause, lambda row, value=fault.value: value(int(rows.searchsorted(row))))  # type: ignore[misc]
    if not takes_points and len(rows := np.flatnonzero(~np.isnan(points[:, 0]))):
        texts = rewritten(texts, rows, points_as_wkt(points[rows]))
    return points, texts


def points_as_wkt(points: F64Table) -> Text:
    """As `print_points`, but several times faster. Arrow differs from it only in where it turns to an exponent."""
    lats, lons = (from_arrow(pa.array(axis)) for axis in points.T)
    opening, space, closing = (Text.of([part]) for part in (b"POINT(", b" ", b")"))
    texts = opening.followed_by(lons).followed_by(space).followed_by(lats).followed_by(closing)
    tiny = np.unique(np.flatnonzero(np.abs(points) < 1e-4) // 2)
    return rewritten(texts, tiny, print_points(points[tiny])) if len(tiny) else texts


def _read(values: Text, binary: Mask, system: str, faults: Faults, upload: Upload) -> tuple[F64Table, Text]:
    with np.errstate(all="ignore"):
        given, is_wkt, systems = _parsed(values, binary, system)
        shapes, unread = given.copy(), shapely.is_missing(given)
        faults.add(unread, "", _NO_GEOMETRY, lambda row: values.item(row).hex() if binary[row] else shown(values)(row))
        coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
        for (stated, own_order), rows in systems.items():
            chosen = rows[owners]
            if stated:
                coordinates[chosen] = to_wgs_84(coordinates[chosen], stated, upload, own_order=own_order)
            elif own_order:
                coordinates[chosen] = coordinates[chosen, ::-1]
            is_wkt &= ~rows | (not stated and not own_order)
        if snap_to_edges(coordinates[:, ::-1]):
            upload.warn(PAST_THE_EDGE)
        outside = np.bincount(owners[~(np.abs(coordinates) <= (180, 90)).all(axis=1)], minlength=len(shapes)) > 0
        cause = f"{_OFF_THE_MAP}; its coordinates may be swapped, or in a system that the file does not state"
        faults.add(outside, "", cause, lambda row: _spelt(given[row]))
        good = ~unread & ~outside & ~shapely.is_empty(shapes)
        shapes[~good] = None
        shapes = shapely.set_coordinates(shapely.force_2d(shapes), coordinates[good[owners]])
    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    points = np.full((len(shapes), 2), np.nan)
    points[is_point] = shapely.get_coordinates(shapes[is_point])[:, ::-1] + 0.0
    texts = values._replace(ends=np.where(good & ~is_point, values.ends, values.starts))
    respelt = np.flatnonzero(good & ~is_point & ~is_wkt)
    written = shapely.to_wkt(shapes[respelt], rounding_precision=-1)
    return points, rewritten(texts, respelt, Text.of(list(map(str.encode, written))))


def _spelt(shape: Any) -> str:
    with np.errstate(all="ignore"):
        return str(shape.wkt)


def _parsed(values: Text, binary: Mask, system: str) -> tuple[NDArray[Any], Mask, dict[tuple[str, bool], Mask]]:
    """The geometries, which of them are plain WKT, and the rows of each system with whether it orders the axes."""
    given = np.array([values.item(row) for row in range(values.size)], object)
    wkt, wkb, geojson = np.full((3, values.size), None, object)
    wkb[binary], is_wkt = given[binary], np.zeros(values.size, np.bool_)
    stated = np.zeros(values.size, np.int64)
    numbers = {(system, False): 0}
    for row in np.flatnonzero(~binary).tolist():
        text = given[row].decode()
        if _HEX.fullmatch(text):
            wkb[row] = bytes.fromhex(text)
        elif "\0" in text or text.upper().count("COLLECTION") > _MOST_COLLECTIONS:
            continue
        elif text.startswith("{"):
            geojson[row] = text if text.count("[" * 8) == 0 and '"crs"' not in text else None
        elif prefix := _STATED.match(text):
            own_order = bool(prefix[2]) and not prefix[2].upper().rstrip("H").endswith("CRS84")
            named = system if prefix[1] == "0" else system_of(prefix[1] or prefix[2])
            wkt[row], stated[row] = text[prefix.end() :], numbers.setdefault((named, own_order), len(numbers))
        else:
            wkt[row], is_wkt[row] = text, True
    rows = np.flatnonzero(np.not_equal(wkb, None))  # type: ignore[call-overload]
    wkb[rows[~scan_wkb(*Text.of(wkb[rows].tolist()))[1]]] = None
    shapes = np.full(values.size, None, object)
    for parse, inputs in ((shapely.from_wkt, wkt), (shapely.from_wkb, wkb), (shapely.from_geojson, geojson)):
        rows = np.flatnonzero(np.not_equal(inputs, None))  # type: ignore[call-overload]
        shapes[rows] = _each(parse, inputs[rows])
    identifiers = shapely.get_srid(shapes)
    for identifier in np.unique(identifiers[identifiers > 0]).tolist():
        stated[identifiers == identifier] = numbers.setdefault((system_of(identifier), False), len(numbers))
    return shapes, is_wkt, {key: stated == number for key, number in numbers.items() if (stated == number).any()}


def _each(parse: Callable[..., Any], inputs: NDArray[Any]) -> Any:
    """None for what cannot be read. A curve fails its whole array, which is then halved."""
    try:
        shapes = parse(inputs, on_invalid="ignore")
        shapes[shapely.get_type_id(shapes) > shapely.GeometryType.GEOMETRYCOLLECTION] = None
        shapely.get_coordinates(shapes)
    except (NotImplementedError, shapely.errors.ShapelyError):
        halves = np.array_split(inputs, 2)
        return np.concatenate([_each(parse, half) for half in halves]) if len(inputs) > 1 else np.array([None])
    return shapes
