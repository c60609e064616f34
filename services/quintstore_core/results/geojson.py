"""Rows as GeoJSON features. A row's first geometry is the feature's, and its other values are properties."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from quintstore_core.installation import NotInstalledError, require_libraries
from quintstore_core.model.namespaces import GEOMETRY_TYPES, WKT
from quintstore_core.results.batches import cells_of, in_rows
from quintstore_core.results.plain_wkt import plain_geometry
from quintstore_core.results.spelling import NUMERAL, NUMERIC
from quintstore_core.wire.v1.query_pb2 import Rows, TermGroup


def features(variables: Sequence[str], rows: Rows) -> Iterator[dict[str, Any]]:
    for row in in_rows(cells_of(rows, _values, (None, None)), rows.count):
        shaped = next((column for column, (_, geometry) in enumerate(row) if geometry), None)
        properties = {name: row[column][0] for column, name in enumerate(variables) if column != shaped}
        yield {"type": "Feature", "geometry": None if shaped is None else row[shaped][1], "properties": properties}


def _values(group: TermGroup) -> Iterable[tuple[Any, Any]]:
    """Each term as a property, and as a geometry or None."""
    if group.datatype in GEOMETRY_TYPES:
        return zip(group.values, _geometries(group), strict=True)
    return ((_number(value) if group.datatype in NUMERIC else value, None) for value in group.values)


def _geometries(group: TermGroup) -> Iterable[Any]:
    try:
        require_libraries("GeoJSON of a geometry that is no plain point or line", "shapely")
    except NotInstalledError:
        if group.datatype == WKT and all(plain := list(map(plain_geometry, group.values))):
            return plain
        raise
    from quintstore_core.geo.shapes import to_geojson  # loads shapely, which most clients never need

    return (text and json.loads(text) for text in to_geojson(group.values[:], group.datatype))


def _number(text: str) -> str | int | float:
    if not NUMERAL.fullmatch(text) or len(text) > 100 or not math.isfinite(float(text)):
        return text
    return int(text) if text.lstrip("+-").isdigit() else float(text)
