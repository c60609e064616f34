"""Reads tables whose cells are parted by tabs, commas, semicolons or bars."""

import re
from collections.abc import Iterator

from quintstore_core.kernels import I64, Mask
from quintstore_loader.model.drafts import Draft
from quintstore_loader.readers.tables.columns import (
    MOST_ROWS_ABOVE,
    Layout,
    find_header,
    find_wide_header,
    widest_row,
    without_header,
)
from quintstore_loader.readers.tables.naming import IGNORED, Naming
from quintstore_loader.readers.tables.records import BAD_QUOTE, TOO_MANY_CELLS, Records, split_records
from quintstore_loader.readers.tables.table import Cells, TableReader
from quintstore_loader.sources.blocks import NOT_UTF8, Source

_DELIMITERS = (b"\t", b",", b";", b"|")
_OPEN_CELL = re.compile(rb'(?:^|[\t,;|]) ?"(?:[^"]|"")*+\Z')
_BY_FORMAT = {"tsv": _DELIMITERS[:1], "yago": _DELIMITERS[:1], "csv": _DELIMITERS[1:]}


def read_delimited(source: Source) -> Iterator[Draft]:
    source.allow_code_page()
    lines = source.opening.split(b"\n", MOST_ROWS_ABOVE)[:MOST_ROWS_ABOVE]
    delimiter, (roles, above, is_wide) = _layout(source, lines)
    lines = (_unwrapped(lines) if is_wide else lines)[:above]
    header = lines[-1].strip() if lines else b""
    source.use(sum(len(line) + 1 for line in lines), sum(line.count(b"\n") + 1 for line in lines))
    if is_wide:
        return _wide(source, delimiter, list(roles), header)
    # Between tabs a quote opens a literal, unless the header shows that every cell may be quoted.
    quoted = delimiter != b"\t" or header.startswith(b'"')
    return TableReader(source.upload, delimiter, quoted=quoted).drafts(
        _tables(source, delimiter, quoted, list(roles), header)
    )


def _layout(source: Source, lines: list[bytes]) -> tuple[bytes, Layout]:
    tables = {
        each: [_cells(line, each) for line in lines]
        for each in _BY_FORMAT.get(source.upload.options.format, _DELIMITERS)
    }
    for delimiter, rows in tables.items():
        if layout := find_header(rows, source.upload):
            return delimiter, layout
    if Naming.of(source.upload.options).allows_wide:
        wide = {each: [_cells(record, each) for record in _unwrapped(lines)] for each in tables}
        for delimiter in sorted(wide, key=lambda each: _regularity(wide[each]), reverse=True):
            if layout := find_wide_header(wide[delimiter], source.upload):
                return delimiter, layout
    triples = {each: sum(len(row) >= 3 for row in rows) for each, rows in tables.items()}
    delimiter = max(tables, key=lambda each: (triples[each],) if any(triples.values()) else _regularity(tables[each]))
    rows = tables[delimiter]
    if delimiter == b"\t":
        rows = [[cell.strip() for cell in line.decode(errors="replace").split("\t")] for line in lines]
    return delimiter, without_header(rows, source.upload)


def _unwrapped(lines: list[bytes]) -> list[bytes]:
    """Joins the lines that a quoted cell spans, as a spreadsheet's wrapped header does."""
    records = lines[:1]
    for line in lines[1:]:
        if records[-1].count(b'"') % 2 and _OPEN_CELL.search(records[-1]):
            records[-1] += b"\n" + line
        else:
            records.append(line)
    return records


def _regularity(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows have as many cells as the likely header, and how many cells that is."""
    width = len(rows[widest_row(rows)])
    return sum(len(row) == width for row in rows) * (width > 1), width


def _cells(line: bytes, delimiter: bytes) -> list[str]:
    records = split_records(line, delimiter[0], True, count := line.count(delimiter) + 1, True)
    return [records.column(n).item(0).decode(errors="replace") for n in range(count if len(records.lines) else 0)]


def _tables(source: Source, delimiter: bytes, quoted: bool, roles: list[str], header: bytes) -> Iterator[Cells]:
    for records, lines, flaws in _records(source, delimiter, quoted, roles, header):
        columns = {role: records.column(n) for n, role in enumerate(roles) if role not in ("", IGNORED)}
        yield Cells(lines, columns, records.whole, flaws)


def _wide(source: Source, delimiter: bytes, names: list[str], header: bytes) -> Iterator[Draft]:
    """A wide table has no literals in quotes, so its cells may be quoted between tabs too."""
    # Only these need Arrow.
    from quintstore_loader.readers.wide.columns import Column, Rows
    from quintstore_loader.readers.wide.reader import WideReader

    def batches() -> Iterator[Rows]:
        for records, lines, flaws in _records(source, delimiter, True, names, header):
            columns = [(name, Column.of_text(records.column(n))) for n, name in enumerate(names) if name]
            yield Rows(lines, columns, "line", records.whole, flaws)

    return WideReader(source.upload, delimiter).read(batches())


def _records(
    source: Source, delimiter: bytes, quoted: bool, names: list[str], header: bytes
) -> Iterator[tuple[Records, I64, list[tuple[Mask, str]]]]:
    """Each block's records, their lines, and what is wrong with them."""
    width = max(number for number, name in enumerate(names, 1) if name)
    for block in source.blocks():
        records = split_records(block.data, delimiter[0], quoted, width, block.final)
        if len(records.lines):
            whole, lines = records.whole, records.lines + source.line
            source.limit_lines(whole, lines)
            unnamed = [records.column(number).lengths > 0 for number in range(1, width) if not names[number]]
            flaws = [
                (block.invalid(whole), NOT_UTF8),
                (records.flaws == BAD_QUOTE, "has a quote that does not end with its cell"),
                (records.flaws == TOO_MANY_CELLS, f"has more cells than the table's {width}"),
                *((rows, "has a cell in a column without a name") for rows in unnamed),
            ]
            if len(header) > len(b"s,p,o,"):
                flaws.append((whole.starts_with(header) & (whole.lengths <= len(header) + 1), "repeats the header"))
            yield records, lines, flaws
        source.use(records.bytes_used, records.lines_used)
