"""Points as text. In memory a column of points is a table of (lat, lon) rows, with NaN for none."""

import numpy as np

from quintstore_core.columns.numerals import NO_NUMERAL, parse_numerals, scan_numeral
from quintstore_core.columns.text import Text, byte_at, same_bytes, trim
from quintstore_core.kernels import F64, I64, U8, F64Table, I64Table, inline, kernel

_POINT = np.frombuffer(b"point", np.uint8)
_LON_LAT = np.frombuffer(b"CRS84>", np.uint8)
_LAT_LON = np.frombuffer(b"/4326>", np.uint8)
_SRID = np.frombuffer(b"SRID=4326;", np.uint8)  # as PostGIS writes it, with longitude first
_SEPARATORS = np.frombuffer(b" \t,;/_[]()", np.uint8)
_OPEN_IRI, _CLOSE_IRI, _OPEN, _CLOSE, _LOWER_Z, _LOWER_M = b"<>()zm"


def to_points(lats: F64, lons: F64) -> F64Table:
    """Pair up coordinates. A pair that is out of range is no point."""
    points: F64Table = np.column_stack(np.broadcast_arrays(lats, lons)) + 0.0  # -0.0 and 0.0 are one coordinate
    points[~((np.abs(lats) <= 90) & (np.abs(lons) <= 180))] = np.nan
    return points


def parse_wkt_points(texts: Text) -> F64Table:
    """Read `POINT(lon lat)`, with an optional reference system in front. A height and a measure are skipped."""
    return _points_at(texts.data, _find_wkt(*texts))


def parse_pairs(texts: Text) -> F64Table:
    """Read two numbers, latitude first, such as `48.4 9.9`, `48.4/9.9` or `[48.4, 9.9]`."""
    return _points_at(texts.data, _find_pairs(*texts))


def print_points(points: F64Table) -> Text:
    """WKT with the shortest digits that read back as the same doubles."""
    lats, lons = (Text.of_fixed(column.astype("S32")).without_suffix(b".0") for column in points.T)
    opening, space, closing = (Text.of([part]) for part in (b"POINT(", b" ", b")"))
    return opening.followed_by(lons).followed_by(space).followed_by(lats).followed_by(closing)


def _points_at(data: U8, spans: I64Table) -> F64Table:
    return to_points(parse_numerals(Text(data, *spans[:2]))[0], parse_numerals(Text(data, *spans[2:]))[0])


@inline
def _skip_separators(data: U8, at: int, end: int) -> int:
    while at < end and data[at] in _SEPARATORS:
        at += 1
    return at


@kernel
def _find_pairs(data: U8, starts: I64, ends: I64) -> I64Table:
    """Find the two numerals of each text, latitude first. It accepts any bytes, and is linear in them.

    The result has a column for each text, and four rows: the start and end of the latitude, then those of the
    longitude. Both spans are empty for a text that is not a pair.
    """
    spans = np.zeros((4, len(starts)), np.int64)
    for row in range(len(starts)):
        lat = _skip_separators(data, starts[row], ends[row])
        lat_end = scan_numeral(data, lat, ends[row])[0]
        lon = _skip_separators(data, lat_end, ends[row])
        lon_end = scan_numeral(data, lon, ends[row])[0]
        if lon > lat_end and _skip_separators(data, lon_end, ends[row]) == ends[row]:
            spans[0, row], spans[1, row], spans[2, row], spans[3, row] = lat, lat_end, lon, lon_end
    return spans


@kernel
def _find_wkt(data: U8, starts: I64, ends: I64) -> I64Table:
    """Find the coordinates of each WKT point, laid out as by `_find_pairs`.

    A reference system other than CRS84 or EPSG:4326 gives no point. It accepts any bytes, and is linear in them.
    """
    spans = np.zeros((4, len(starts)), np.int64)
    for row in range(len(starts)):
        at, end = trim(data, starts[row], ends[row])
        lat_first = False
        if byte_at(data, at, end) == _OPEN_IRI:
            opening = at
            while at < end and data[at] != _CLOSE_IRI:
                at += 1
            if at == end or at - opening < 6:
                continue
            lat_first = same_bytes(data, at - 5, _LAT_LON, 0, 6)
            if not lat_first and not same_bytes(data, at - 5, _LON_LAT, 0, 6):
                continue
            at = trim(data, at + 1, end)[0]
        elif end - at > len(_SRID) and same_bytes(data, at, _SRID, 0, len(_SRID)):
            at = trim(data, at + len(_SRID), end)[0]
        matched = 0
        while matched < len(_POINT) and byte_at(data, at + matched, end) | 32 == _POINT[matched]:
            matched += 1
        at = trim(data, at + matched, end)[0]
        at += byte_at(data, at, end) | 32 == _LOWER_Z
        at = trim(data, at + (byte_at(data, at, end) | 32 == _LOWER_M), end)[0]
        if matched < len(_POINT) or byte_at(data, at, end) != _OPEN or data[end - 1] != _CLOSE:
            continue
        first, end = trim(data, at + 1, end - 1)
        first_end = scan_numeral(data, first, end)[0]
        second = trim(data, first_end, end)[0]
        second_end = scan_numeral(data, second, end)[0]
        rest = second_end
        for _ in range(2):
            extra_end, extra, _ = scan_numeral(data, trim(data, rest, end)[0], end)
            rest = rest if extra == NO_NUMERAL else extra_end
        if second > first_end and rest == end:
            lat, lon = (0, 2) if lat_first else (2, 0)
            spans[lat, row], spans[lat + 1, row] = first, first_end
            spans[lon, row], spans[lon + 1, row] = second, second_end
    return spans
