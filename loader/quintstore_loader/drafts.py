"""Statements as a reader found them: in columns, with the rows that are wrong marked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U32, F64Table, I64Table, Mask

TERM_COLUMNS = ("subject", "predicate", "object")


class TermColumn(NamedTuple):
    keys: Text  # each once, or nearly
    positions: U32  # of each row's key


class Fault(NamedTuple):
    """One thing that is wrong with some rows."""

    rows: Mask
    column: str
    cause: str  # reads on from the value: "is no date"
    value: Callable[[int], str]  # of a row, as it was given


@dataclass
class Faults:
    found: list[Fault] = field(default_factory=list)

    def add(self, rows: Mask, column: str, cause: str, value: Text | Callable[[int], str]) -> None:
        if rows.any():
            self.found.append(Fault(rows, column, cause, shown(value) if isinstance(value, Text) else value))

    def rows(self, count: int) -> Mask:
        bad: Mask = np.logical_or.reduce([np.zeros(count, np.bool_), *(fault.rows for fault in self.found)])
        return bad


@dataclass
class Draft:
    lines: I64  # where each row is in its file, or which statement of a request it is
    terms: list[TermColumn]
    points: F64Table  # NaN for no location
    spans: I64Table  # NO_DATE for an absent side
    faults: Faults
    counts: I64 | None = None  # how often each holds; None if all do throughout
    truncated_dates: int = 0  # that had digits below a millisecond
    unit: str = "line"  # what `lines` counts


def shown(cells: Text) -> Callable[[int], str]:
    return lambda row: cells.item(row).decode(errors="replace")
