"""Statements as a reader found them: in columns, with the rows that are wrong marked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, U32, F64Table, I64Table, Mask
from quintstore_core.model.schema import COLUMNS, TRIPLE
from quintstore_core.time.calendar import NO_DATE

# A blank node is scoped by a hash of its file. This stands in for the hash until the whole file has been read.
BLANK_PLACEHOLDER = "#" * 24 + "_"
TERM_COLUMNS = tuple(COLUMNS[column].name for column in TRIPLE)


class TermColumn(NamedTuple):
    """A dictionary-encoded column of terms."""

    keys: Text  # each once, or nearly, and each in use
    positions: U32  # of each row's key

    @classmethod
    def of(cls, keys: Text) -> "TermColumn":
        return cls(keys, np.arange(keys.size, dtype=np.uint32))

    @classmethod
    def repeated(cls, key: bytes, count: int) -> "TermColumn":
        return cls(Text.of([key][:count]), np.zeros(count, np.uint32))

    @classmethod
    def chained(cls, columns: Sequence["TermColumn"]) -> "TermColumn":
        firsts = np.cumsum([0, *(column.keys.size for column in columns)], dtype=np.uint32)
        positions = [column.positions + first for column, first in zip(columns, firsts, strict=False)]
        return cls(Text.chained([column.keys for column in columns]), np.concatenate(positions))

    @property
    def cells(self) -> Text:
        return self.keys.take(self.positions)

    def take(self, rows: NDArray[Any]) -> "TermColumn":
        positions, used = self.positions[rows], np.zeros(self.keys.size, np.bool_)
        used[positions] = True
        return TermColumn(self.keys.take(used), (np.cumsum(used, dtype=np.uint32) - 1)[positions])

    def with_rows(self, rows: I64, others: "TermColumn") -> "TermColumn":
        """A copy in which the given rows hold `others`."""
        order = np.arange(len(self.positions))
        order[rows] = len(order) + np.arange(len(rows))
        return TermColumn.chained([self, others]).take(order)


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

    def marked(self, size: int) -> Mask:
        """The rows with any fault."""
        return np.logical_or.reduce([np.zeros(size, np.bool_), *(fault.rows for fault in self.found)])  # type: ignore[no-any-return]


@dataclass
class Draft:
    """A batch of parsed statements. If one row is bad, every row from the same line is left out with it."""

    lines: I64  # where each row is in its file, or which statement of a request it is
    terms: list[TermColumn]
    points: F64Table  # NaN for no location
    spans: I64Table  # NO_DATE for an absent side
    faults: Faults = field(default_factory=Faults)
    counts: I64 | None = None  # how often each holds; None if all do throughout
    truncated_dates: int = 0  # that had digits below a millisecond
    unit: str = "line"  # what `lines` counts
    text: Callable[[int], str] = str  # of a row, as it was given
    roles: U8 | None = None  # the part that each row may play in another statement; see `model.roles`
    fact_ids: TermColumn | None = None  # what other rows call each statement; an empty key for nothing
    source_rows: int | None = None  # good and bad; None if each statement counts as a row
    graphs: TermColumn | None = None  # the name of each row's graph; an empty key for none

    @classmethod
    def of_triples(cls, lines: I64, terms: list[TermColumn], **more: Any) -> "Draft":
        return cls(lines, terms, np.full((len(lines), 2), np.nan), np.full((len(lines), 2), NO_DATE), **more)

    @property
    def bad(self) -> Mask:
        """The rows with a fault, and the others from their lines."""
        marked = self.faults.marked(len(self.lines))
        return np.isin(self.lines, self.lines[marked]) if self.faults.found else marked

    @property
    def has_time_or_place(self) -> Mask:
        found: Mask = (self.spans != NO_DATE).any(axis=1) | ~np.isnan(self.points[:, 0])
        return found

    def take(self, rows: NDArray[Any]) -> "Draft":
        """A draft of the chosen rows, without the faults."""
        return replace(
            self,
            lines=self.lines[rows],
            terms=[column.take(rows) for column in self.terms],
            points=self.points[rows],
            spans=self.spans[rows],
            faults=Faults(),
            counts=None if self.counts is None else self.counts[rows],
            text=str,
            roles=None if self.roles is None else self.roles[rows],
            fact_ids=self.fact_ids and self.fact_ids.take(rows),
            graphs=self.graphs and self.graphs.take(rows),
        )


def shown(cells: Text) -> Callable[[int], str]:
    """A function that gives a row's cell as text, for an error message."""
    return lambda row: cells.item(row).decode(errors="replace")


def rewritten(cells: Text, rows: I64, others: Text) -> Text:
    """A copy of the cells in which the given rows hold `others`."""
    order = np.arange(cells.size)
    order[rows] = cells.size + np.arange(len(rows))
    return Text.chained([cells, others]).take(order)
