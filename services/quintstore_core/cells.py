"""Writes Python's values as the cells of a table."""

import datetime
import json
import math
from typing import Any

from quintstore_core.namespaces import RDF


def to_cell(value: Any, is_object: bool) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return f'"{str(value).lower()}"^^xsd:boolean'
    if isinstance(value, datetime.datetime) and value.time() == datetime.time() and not value.tzinfo:
        value = value.date()
    if isinstance(value, datetime.date):
        datatype = "dateTime" if isinstance(value, datetime.datetime) else "date"
        return f'"{value.isoformat()}"^^xsd:{datatype}' if is_object else value.isoformat()
    if isinstance(value, list | dict):
        return f'"{json.dumps(value, ensure_ascii=False, default=float)}"^^<{RDF}JSON>'
    if isinstance(value, float) and not math.isfinite(value):
        return "" if math.isnan(value) else f'"{str(value).upper()}"^^xsd:double'
    return str(value)
