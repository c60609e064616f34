"""Rows as an Arrow table. A column takes a type if all its values are of that kind and fit it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quintstore_core.model import keys
from quintstore_core.model.namespaces import DATE, INTERVAL, WKT, XSD
from quintstore_core.results.spelling import NUMERIC, plain
from quintstore_core.results.temporal import to_dates, to_durations, to_times
from quintstore_core.wire.v1.query_pb2 import Rows

_TEXT, _INTEGER, _FRACTION, _BOOLEAN, _DATE, _MOMENT, _OTHER_DATE, _TIME, _DURATION, _GEOMETRY = (
    1 << bit for bit in range(10)
)
_KINDS = (
    dict.fromkeys(NUMERIC, _FRACTION)
    | {keys.DATATYPES[tag]: _INTEGER for tag in (keys.INTEGER, *keys.INTEGER_RANGES)}
    | {XSD + "boolean": _BOOLEAN, XSD + "date": _DATE, XSD + "dateTime": _MOMENT, XSD + "time": _TIME, WKT: _GEOMETRY}
    | dict.fromkeys((DATE, INTERVAL, XSD + "dateTimeStamp"), _OTHER_DATE)
    | dict.fromkeys((XSD + "duration", XSD + "dayTimeDuration"), _DURATION)
)
_TYPES = {
    _INTEGER: pa.int64(),
    _FRACTION: pa.float64(),
    _INTEGER | _FRACTION: pa.float64(),
    _BOOLEAN: pa.bool_(),
    _DATE: pa.date32(),
    _MOMENT: pa.timestamp("us", "UTC"),
}
_TEMPORAL: dict[int, Callable[[Any], Any]] = {
    _DATE | _MOMENT | _OTHER_DATE: to_dates,
    _TIME: to_times,
    _DURATION: to_durations,
}


class Column(NamedTuple):
    """A variable's values as text, and a bit for each kind of value among them."""

    texts: Any
    kinds: int

    @property
    def has_geometry(self) -> bool:
        return bool(self.kinds & _GEOMETRY)

    @property
    def has_only_geometry(self) -> bool:
        """Also true if no value is bound."""
        return not self.kinds & ~_GEOMETRY


def read_columns(variables: Sequence[str], batches: Iterable[Rows]) -> dict[str, Column]:
    pieces, kinds = [list[Any]() for _ in variables], np.zeros(len(variables), np.int64)
    for rows in batches:
        texts: list[str | None] = [None]
        for group in rows.terms:
            texts += plain(group)
        sizes = [1, *(len(group.values) for group in rows.terms)]
        kind_of = np.repeat([0, *(_KINDS.get(group.datatype, _TEXT) for group in rows.terms)], sizes)
        values, cells = (
            pa.array(texts, pa.string()),
            np.array(rows.cells, np.uint32).reshape(rows.count, len(variables)),
        )
        kinds |= np.bitwise_or.reduce(kind_of[cells])
        for column, numbers in zip(pieces, cells.T, strict=True):
            column.append(values.take(numbers))
    return {
        name: Column(pa.chunked_array(chunks, pa.string()), kind)
        for name, chunks, kind in zip(variables, pieces, kinds.tolist(), strict=True)
    }


def to_table(columns: dict[str, Column], temporal: bool) -> Any:
    """With `temporal`, the store's own dates, times of day and durations are typed too."""
    return pa.table([_typed(column, temporal) for column in columns.values()], names=list(columns))


def _typed(column: Column, temporal: bool) -> Any:
    try:
        return _with_temporal_types(*column) if temporal else _with_basic_types(*column)
    except pa.ArrowInvalid:
        return column.texts


def _with_basic_types(texts: Any, kinds: int) -> Any:
    if kinds not in _TYPES:
        return texts
    # Arrow wants a zone, which here is UTC if there is none, and no plus sign.
    mend = (r"(T[\d:.]+)$", r"\1Z") if kinds == _MOMENT else (r"^\+", "")
    return pc.replace_substring_regex(texts, *mend).cast(_TYPES[kinds])


def _with_temporal_types(texts: Any, kinds: int) -> Any:
    for allowed, convert in _TEMPORAL.items():
        if kinds and not kinds & ~allowed:
            return convert(texts)
    if kinds == _INTEGER | _FRACTION:
        # This cast raises for an integer that a double would round.
        _with_basic_types(texts.filter(pc.match_substring_regex(texts, r"^[+-]?\d+$")), _INTEGER).cast(pa.float64())
    return _with_basic_types(texts, kinds)
