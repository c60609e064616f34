"""Reads the statement table, as TSV or CSV."""

import codecs
from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.errors import BadDataError, excerpt
from quintstore_core.limits import MIB, Limits, exceeded
from quintstore_loader.drafts import Draft, Faults
from quintstore_loader.readers.cells import CellReader
from quintstore_loader.readers.records import BAD_QUOTE, TOO_MANY_CELLS, Records, split_records
from quintstore_loader.values import read_points, read_spans

TERM_COLUMNS = ("subject", "predicate", "object")
_COLUMNS = (*TERM_COLUMNS, "lat", "lon", "start", "end", "date", "holds")
_BLOCK_BYTES = 2 * MIB
_MOST_COLUMNS = 64
_TAB, _COMMA = b"\t,"


class TableReader:
    """Takes a file's bytes in any pieces, and holds one block of them at a time."""

    def __init__(self, name: str, base: str, limits: Limits) -> None:
        self._name, self._base, self._limits = name, base, limits
        self._waiting, self._waiting_bytes, self._next_line = list[bytes](), 0, 1
        self._columns: list[str] = []
        self._delimiter = _TAB

    def feed(self, data: bytes) -> Iterator[Draft]:
        for start in range(0, len(data), _BLOCK_BYTES):
            self._waiting.append(data[start : start + _BLOCK_BYTES])
            self._waiting_bytes += len(self._waiting[-1])
            if self._waiting_bytes >= _BLOCK_BYTES:
                yield from self._read_block(final=False)

    def finish(self) -> Iterator[Draft]:
        yield from self._read_block(final=True)
        if not self._columns:
            raise self._bad_header("it is empty")

    def _read_block(self, *, final: bool) -> Iterator[Draft]:
        block = b"".join(self._waiting)
        if not self._columns:
            block = self._read_header(block, final)
        if self._columns:
            sound = block if block.isascii() else block.decode(errors="surrogateescape").encode(errors="replace")
            records = split_records(sound, self._delimiter, self._delimiter != _TAB, len(self._columns), final)
            if len(records.lines):
                longest = int(np.argmax(records.whole.lengths))
                self._limit_line(int(records.whole.lengths[longest]), self._next_line + records.lines[longest])
                yield self._draft(records, block, sound)
            block, self._next_line = block[records.bytes_used :], self._next_line + records.lines_used
        self._limit_line(len(block), self._next_line)
        self._waiting, self._waiting_bytes = [block], 0

    def _limit_line(self, length: int, line: int) -> None:
        if length > self._limits.line_bytes:
            raise exceeded("line_bytes", length, self._limits.line_bytes, f"{self._name}, line {line}: ")

    def _read_header(self, block: bytes, final: bool) -> bytes:
        """Take the header off, if it has arrived."""
        text = block.removeprefix(codecs.BOM_UTF8).lstrip(b"\r\n")
        self._next_line += block.count(b"\n", 0, len(block) - len(text))
        header, newline, rest = text.partition(b"\n")
        if not header or not (newline or final):
            return text
        self._delimiter = _TAB if _TAB in header else _COMMA
        cells = split_records(header, self._delimiter, True, _MOST_COLUMNS, True)
        names = [
            cells.column(n).item(0).decode(errors="replace").lower() for n in range(_MOST_COLUMNS * len(cells.lines))
        ]
        while names and not names[-1]:
            names.pop()
        if missing := [name for name in TERM_COLUMNS if name not in names]:
            raise self._bad_header(f"{excerpt(header.decode(errors='replace'))} lacks the column {missing[0]}")
        for name in names:
            if name not in _COLUMNS or names.count(name) > 1:
                raise self._bad_header(f"the column {excerpt(name)} is {'repeated' if name in _COLUMNS else 'unknown'}")
        if "date" in names and {"start", "end"} & set(names):
            raise self._bad_header("the column date stands for start and end, so it cannot stand beside them")
        self._columns, self._next_line = names, self._next_line + 1
        return rest

    def _bad_header(self, cause: str) -> BadDataError:
        return BadDataError(
            f"{self._name}, line {self._next_line}: {cause}. A statement table starts with a header that names "
            f"subject, predicate and object, and any of {', '.join(_COLUMNS[3:])}",
            file=self._name,
            line=self._next_line,
        )

    def _draft(self, records: Records, block: bytes, sound: bytes) -> Draft:
        faults, whole = Faults(), records.whole
        faults.add(records.flaws == BAD_QUOTE, "", "has a quote that does not end with its cell", whole)
        faults.add(records.flaws == TOO_MANY_CELLS, "", f"has more cells than the header's {len(self._columns)}", whole)
        if sound != block:
            invalid = np.flatnonzero(np.frombuffer(block, np.uint8) != whole.data)
            spoilt = np.searchsorted(invalid, whole.ends) > np.searchsorted(invalid, whole.starts)
            faults.add(spoilt, "", "is not UTF-8", whole)
        absent = Text(records.data, whole.starts, whole.starts)
        cells = dict.fromkeys(_COLUMNS, absent) | {name: records.column(n) for n, name in enumerate(self._columns)}
        reader = CellReader(self._base, escapes=self._delimiter == _TAB)
        subjects, predicates, objects = (reader.read(cells[name], name, faults) for name in TERM_COLUMNS)
        points = read_points(cells["lat"], cells["lon"], faults)
        sides = ("date", "date") if "date" in self._columns else ("start", "end")
        spans, truncated = read_spans(cells[sides[0]], cells[sides[1]], faults, sides)
        faults.add(cells["holds"].lengths > 0, "holds", "is not supported yet", cells["holds"])
        return Draft(records.lines + self._next_line, (subjects, predicates, objects), points, spans, faults, truncated)
