"""The batches in which every format hands over a wide table: columns of text, with what is known of its type."""

import datetime
import decimal
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, U32, Mask
from quintstore_loader.readers.spaces import trimmed

# The kinds of value. UNTYPED text may turn out to be any other. TEXT is a string unless it is a date or a time, since
# JSON has no other way to hold those, and a data frame often does not.
UNTYPED, TEXT, NUMBER, STRING, INTEGER, DECIMAL, DOUBLE, BOOLEAN, DATE, DATE_TIME, TIME, DURATION = range(12)
JSON, BINARY, WKT, MISSING = range(12, 16)


class Numeral(str):
    """A number of JSON, as it was written."""

    __slots__ = ()


class Column(NamedTuple):
    """A dictionary-encoded column. An empty value stands for an empty cell."""

    values: Text  # UTF-8, unless BINARY
    kinds: U8  # of each value
    positions: U32  # of each cell's value
    rows: I64 | None = None  # of each cell, ascending, where a row may have none or several
    system: str | None = None  # of a column that is declared to hold geometries; empty for WGS 84
    flaws: tuple[tuple[Mask, str], ...] = ()  # by row

    @classmethod
    def of_text(cls, cells: Text, kind: int = UNTYPED) -> "Column":
        values, positions = distinct(cells if kind == BINARY else trimmed(cells))
        return cls(values, np.full(values.size, kind, np.uint8), positions)

    @classmethod
    def of_values(cls, values: Sequence[Any], *, typed: bool = True) -> "Column":
        """From Python's values. Each item of a list is a cell. Unless `typed`, a string may spell a number."""
        types, text = set(map(type, values)), TEXT if typed else UNTYPED
        if types in ({str}, {Numeral}):
            cells = Text.of([value.strip().encode(errors="replace") for value in values])
            return cls.of_text(cells, text if str in types else NUMBER)
        if list in types:
            lists = [value if isinstance(value, list) else [value] for value in values]
            items = [_Json(item) if isinstance(item, list) else item for each in lists for item in each]
            rows = np.repeat(np.arange(len(lists)), list(map(len, lists)))
            return cls.of_values(items, typed=typed)._replace(rows=rows)
        seen: dict[tuple[int, str], int] = {}
        positions = np.array([seen.setdefault(_spelt(value, text), len(seen)) for value in values], np.uint32)
        texts = trimmed(Text.of([each.encode(errors="replace") for _, each in seen]))
        return cls(texts, np.array([kind for kind, _ in seen], np.uint8), positions)

    @property
    def cells(self) -> Text:
        return self.values.take(self.positions)

    @property
    def owners(self) -> I64:
        """The row of each cell."""
        return np.arange(len(self.positions)) if self.rows is None else self.rows

    def at(self, rows: I64) -> "Column":
        """The column with its rows moved to the given ones."""
        return self._replace(rows=rows[self.owners])

    def by_row(self, size: int) -> tuple[Text, Mask]:
        """One cell for each row, and the rows that have several."""
        if self.rows is None:
            return self.cells, np.zeros(size, np.bool_)
        cells, bounds = self.cells, np.zeros((2, size), np.int64)
        bounds[:, self.rows] = cells.starts, cells.ends
        return Text(cells.data, *bounds), np.bincount(self.rows, minlength=size) > 1


@dataclass
class Rows:
    """Some rows of a wide table."""

    lines: I64
    columns: list[tuple[str, Column]]  # with their headers
    unit: str  # what `lines` counts
    whole: Text | None = None  # each row as it was given
    flaws: list[tuple[Mask, str]] = field(default_factory=list)
    geometry: str = ""  # the header of the column that the file declares to be its geometry
    has_header: bool = True  # without one, later rows may bring more columns


class _Json(NamedTuple):
    value: Any


def _spelt(value: Any, text: int) -> tuple[int, str]:
    if isinstance(value, str):
        return NUMBER if isinstance(value, Numeral) else text, value.strip()
    if value is None or value != value:  # NaN is a data frame's null
        return text, ""
    if isinstance(value, bool):
        return BOOLEAN, str(value).lower()
    if isinstance(value, int | float | decimal.Decimal):
        return NUMBER, str(value)
    if isinstance(value, datetime.date):
        return DATE_TIME if isinstance(value, datetime.datetime) else DATE, _without_zeros(value.isoformat())
    if isinstance(value, datetime.time):
        return TIME, _without_zeros(value.isoformat())
    if isinstance(value, datetime.timedelta):
        return DURATION, spell_duration(value // datetime.timedelta(microseconds=1), 6)
    return JSON, _as_json(value.value if isinstance(value, _Json) else value)


def _without_zeros(time: str) -> str:
    return time.rstrip("0") if time[-7:-6] == "." else time


def _as_json(value: Any) -> str:
    """`json.dumps` would put a numeral in quotes."""
    if isinstance(value, dict):
        return "{" + ", ".join([f"{_as_json(str(key))}: {_as_json(each)}" for key, each in value.items()]) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_json, value)) + "]"
    if isinstance(value, Numeral | decimal.Decimal):
        return str(value)
    return json.dumps(value, ensure_ascii=False, default=str)


def spell_duration(ticks: int, digits: int) -> str:
    """The canonical xsd:dayTimeDuration of a count of ticks, of which a second has ten to the power of `digits`."""
    seconds, fraction = divmod(abs(ticks), 10**digits)
    days, hours, minutes = seconds // 86_400, seconds // 3600 % 24, seconds // 60 % 60
    rest = f"{seconds % 60}.{fraction:0{digits}}".rstrip("0").rstrip(".")
    time = f"{hours}H" * bool(hours) + f"{minutes}M" * bool(minutes) + f"{rest}S" * (rest != "0" or not ticks)
    return "-" * (ticks < 0) + "P" + f"{days}D" * bool(days) + f"T{time}" * bool(time)
