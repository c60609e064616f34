"""Writes GeoJSON features as rows of the statement table: an entity with its properties and its geometry."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_core.kernels import I64, F64Table, Mask
from quintstore_core.model.cells import to_cell
from quintstore_loader.model.drafts import TERM_COLUMNS
from quintstore_loader.model.values import PAST_THE_EDGE, snap_to_edges
from quintstore_loader.readers.tables.table import Cells, to_column
from quintstore_loader.sources.upload import Upload

_MOST_SHOWN = 1000  # characters of a refused feature
_SYSTEM = re.compile(rb'"crs"\s*:\s*\{.*?"name"\s*:\s*"([^"]*)"', re.DOTALL)


def require_degrees(opening: bytes, upload: Upload) -> None:
    if (system := _SYSTEM.search(opening)) and not system[1].endswith((b"CRS84", b"4326")):
        raise upload.refusal(
            f"its coordinates are in {excerpt(system[1].decode(errors='replace'))}; convert them to WGS 84"
        )


def feature_cells(
    numbers: I64, features: list[Any], lines: Text | None, flaws: list[tuple[Mask, str]], unit: str, upload: Upload
) -> Cells:
    """A feature that is refused gets one row of stand-ins, which carries its flaw."""
    rows, owners, refused = list[tuple[str, str, str]](), list[int](), defaultdict[str, list[int]](list)
    shown = [b""] * len(features)
    for position, (number, feature) in enumerate(zip(numbers.tolist(), features, strict=True)):
        try:
            own = list(_statements(feature, number, upload))
        except ValueError as error:
            own, shown[position] = [("_", "_", "_")], _shown(feature)
            refused[str(error)].append(len(rows))
        rows += own
        owners += [position] * len(own)
    columns = {role: to_column((row[column] for row in rows), role) for column, role in enumerate(TERM_COLUMNS)}
    flaws = [(mask[owners], cause) for mask, cause in flaws]
    flaws += [(np.bincount(own, minlength=len(rows)) > 0, cause) for cause, own in refused.items()]
    return Cells(numbers[owners], columns, (lines or Text.of(shown)).take(np.array(owners, np.int64)), flaws, unit)


def _shown(feature: Any) -> bytes:
    """With what tells it from the others first, as a message has room for little."""
    if isinstance(feature, dict):
        feature = {name: feature[name] for name in ("id", "properties") if feature.get(name)} | feature
    return json.dumps(feature, ensure_ascii=False, default=float)[:_MOST_SHOWN].encode(errors="replace")


def _statements(feature: Any, number: int, upload: Upload) -> Iterator[tuple[str, str, str]]:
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
        yield subject, "geo:asWKT", f'"{_wkt(feature["geometry"], upload)}"^^geo:wktLiteral'


def _name(text: str) -> str:
    return f"<{text}>" if text.lstrip().startswith(('"', "<", "_:")) else text


def _wkt(geometry: Any, upload: Upload) -> str:
    try:
        with np.errstate(all="ignore"):
            shape = shapely.force_2d(shapely.geometry.shape(geometry))
    except (shapely.errors.ShapelyError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise ValueError("has an invalid geometry") from None
    coordinates = shapely.get_coordinates(shape)
    if not (np.abs(coordinates) <= (180, 90)).all():
        snap_to_edges(coordinates[:, ::-1])
        _require_on_earth(coordinates)
        upload.warn(PAST_THE_EDGE)
        shape = shapely.set_coordinates(shape, coordinates)
    is_point = shape.geom_type == "Point" and not shape.is_empty
    return f"POINT({shape.x!r} {shape.y!r})" if is_point else str(shapely.to_wkt(shape, rounding_precision=-1))


def _require_on_earth(coordinates: F64Table) -> None:
    outside = ~(np.abs(coordinates) <= (180, 90))
    if outside.any():
        row, axis = np.argwhere(outside)[0]
        # One stray corner of a shape is more likely a slip.
        swapped = outside[:, 1].mean() > 0.5 and (np.abs(coordinates) <= (90, 180)).all()
        cause = ("a longitude that is not between -180 and 180", "a latitude that is not between -90 and 90")[axis]
        hint = "; latitude and longitude look swapped" if swapped else ""
        raise ValueError(f"has {cause}: {coordinates[row].tolist()}{hint}")
