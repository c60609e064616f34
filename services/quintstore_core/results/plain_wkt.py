"""Locations and tracks as GeoJSON geometries, for a client that has no Shapely."""

import re
from typing import Any

_NUMBER = r"-?\d+(?:\.\d+)?(?:E[-+]?\d+)?"
_POSITION = rf"{_NUMBER} {_NUMBER}"
_LINE = rf"\({_POSITION}(?:, ?{_POSITION})++\)"
_KINDS = {
    kind: re.compile(f"{kind} ?{body}", re.ASCII | re.IGNORECASE)
    for kind, body in {
        "Point": rf"\({_POSITION}\)",
        "LineString": _LINE,
        "MultiLineString": rf"\({_LINE}(?:, ?{_LINE})*+\)",  # a track that crosses 180°
    }.items()
}
_INNERMOST = re.compile(r"\(([^()]+)\)")


def plain_geometry(text: str) -> dict[str, Any] | None:
    """None for anything but a point or lines, in longitude and latitude, that need no repair."""
    if not (kind := next((kind for kind, pattern in _KINDS.items() if pattern.fullmatch(text)), None)):
        return None
    parts = [[list(map(float, each.split())) for each in part.split(",")] for part in _INNERMOST.findall(text)]
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for part in parts for lon, lat in part):
        return None
    if kind == "Point":
        return {"type": kind, "coordinates": parts[0][0]}
    if any(part.count(part[0]) == len(part) for part in parts):  # a line of no length is invalid
        return None
    return {"type": kind, "coordinates": parts[0] if kind == "LineString" else parts}
