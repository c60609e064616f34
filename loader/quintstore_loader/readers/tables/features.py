"""Writes GeoJSON features as rows of the statement table: an entity with its properties and its geometry."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from quintstore_core.cells import to_cell
from quintstore_core.errors import excerpt
from quintstore_core.kernels import I64, Mask
from quintstore_loader.drafts import TERM_COLUMNS
from quintstore_loader.readers.tables.table import Cells, to_column
from quintstore_loader.sources.upload import Upload

_SYSTEM = re.compile(rb'"crs"\s*:\s*\{.*?"name"\s*:\s*"([^"]*)"', re.DOTALL)


def require_degrees(opening: bytes, upload: Upload) -> None:
    if (system := _SYSTEM.search(opening)) and not system[1].endswith((b"CRS84", b"4326")):
        raise upload.refusal(
            f"its coordinates are in {excerpt(system[1].decode(errors='replace'))}; convert them to WGS 84"
        )


def feature_cells(numbers: I64, features: list[Any], flaws: list[tuple[Mask, str]], unit: str) -> Cells:
    rows, owners, causes = list[tuple[str, str, str]](), list[int](), list[str]()
    for position, (number, feature) in enumerate(zip(numbers.tolist(), features, strict=True)):
        try:
            own, cause = list(_statements(feature, number)), ""
        except ValueError as error:
            own, cause = [("feature", "is", f'"{json.dumps(feature, default=float)[:1000]}"')], str(error)
        rows += own
        owners += [position] * len(own)
        causes += [cause] * len(own)
    columns = {role: to_column((row[column] for row in rows), role) for column, role in enumerate(TERM_COLUMNS)}
    flaws = [(mask[owners], cause) for mask, cause in flaws]
    flaws += [(np.array(causes) == cause, cause) for cause in sorted(set(causes) - {""})]
    return Cells(numbers[owners], columns, None, flaws, unit)


def _statements(feature: Any, number: int) -> Iterator[tuple[str, str, str]]:
    if (
        not isinstance(feature, dict)
        or feature.get("type") != "Feature"
        or not isinstance(feature.get("properties") or {}, dict)
    ):
        raise ValueError("is no GeoJSON feature")
    properties = feature.get("properties") or {}
    name = str(next((each for each in (feature.get("id"), properties.get("id")) if each not in (None, "")), ""))
    subject = _name(name) if name else f"_:feature{number}"
    for key, given in properties.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None and value == value:  # NaN is a data frame's null
                yield subject, _name(key), f'"{value}"' if isinstance(value, str) else to_cell(value, True)
    if feature.get("geometry") is not None:
        yield subject, "geo:asWKT", f'"{_wkt(feature["geometry"])}"^^geo:wktLiteral'


def _name(text: str) -> str:
    return f"<{text}>" if text.lstrip().startswith(('"', "<", "_:")) else text


def _wkt(geometry: Any) -> str:
    try:
        shape = shapely.force_2d(shapely.geometry.shape(geometry))
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        raise ValueError("has an invalid geometry") from None
    coordinates = np.abs(shapely.get_coordinates(shape))
    if not (coordinates <= (180, 90)).all():
        swapped = "; latitude and longitude look swapped" * bool((coordinates <= (90, 180)).all())
        raise ValueError(f"has coordinates that are no longitude and latitude{swapped}")
    is_point = shape.geom_type == "Point" and not shape.is_empty
    return f"POINT({shape.x!r} {shape.y!r})" if is_point else str(shapely.to_wkt(shape, rounding_precision=-1))
