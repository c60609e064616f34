"""Writes Python's values as the cells of a table."""

import datetime
import json
import math
from collections.abc import Iterable
from typing import Any

from quintstore_core.model.namespaces import RDF

# In an Arrow field's metadata: its strings are Python values of several types, as `to_cell` writes them.
HOLDS_CELLS = b"quintstore:cells"


def to_cells(values: Iterable[Any], is_object: bool) -> list[str]:
    """Of a whole column. Its times are days if all are midnights with no zone, since that is how many hold a day."""
    values = list(values)
    if all(is_midnight(value) for value in values if isinstance(value, datetime.datetime)):
        values = [value.date() if isinstance(value, datetime.datetime) else value for value in values]
    return [to_cell(value, is_object) for value in values]


def is_midnight(value: datetime.datetime) -> bool:
    return value.time() == datetime.time() and not value.tzinfo


def to_cell(value: Any, is_object: bool) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return f'"{str(value).lower()}"^^xsd:boolean'
    if isinstance(value, datetime.date):
        datatype = "dateTime" if isinstance(value, datetime.datetime) else "date"
        return f'"{value.isoformat()}"^^xsd:{datatype}' if is_object else value.isoformat()
    if isinstance(value, list | dict):
        return f'"{json.dumps(value, ensure_ascii=False, default=float)}"^^<{RDF}JSON>'
    if isinstance(value, float) and not math.isfinite(value):
        return "" if math.isnan(value) else f'"{str(value).upper()}"^^xsd:double'
    return str(value)
