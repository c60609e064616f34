"""Rows as GeoJSON features. A row's first geometry is the feature's, and its other values are properties."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from quintstore_core.model.namespaces import GEOMETRY_TYPES
from quintstore_core.results.batches import cells_of, in_rows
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
        from quintstore_core.geo.shapes import to_geojson  # loads shapely, which most clients never need

        texts = to_geojson(group.values[:], group.datatype)
        return zip(group.values, (text and json.loads(text) for text in texts), strict=True)
    return ((_number(value) if group.datatype in NUMERIC else value, None) for value in group.values)


def _number(text: str) -> str | int | float:
    if not NUMERAL.fullmatch(text) or len(text) > 100 or not math.isfinite(float(text)):
        return text
    return int(text) if text.lstrip("+-").isdigit() else float(text)
