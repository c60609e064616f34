"""Reads tables whose cells are parted by tabs, commas, semicolons or bars."""

from collections.abc import Iterator

from quintstore_loader.model.drafts import Draft
from quintstore_loader.readers.tables.columns import IGNORED, MOST_ROWS_ABOVE, Layout, find_header, without_header
from quintstore_loader.readers.tables.records import BAD_QUOTE, TOO_MANY_CELLS, split_records
from quintstore_loader.readers.tables.table import Cells, TableReader
from quintstore_loader.sources.blocks import NOT_UTF8, Source

_DELIMITERS = (b"\t", b",", b";", b"|")
_BY_FORMAT = {"tsv": _DELIMITERS[:1], "yago": _DELIMITERS[:1], "csv": _DELIMITERS[1:]}


def read_delimited(source: Source) -> Iterator[Draft]:
    source.allow_code_page()
    lines = source.opening.split(b"\n", MOST_ROWS_ABOVE)[:MOST_ROWS_ABOVE]
    delimiter, (roles, above) = _layout(source, lines)
    header = lines[above - 1].strip() if above else b""
    source.use(sum(len(line) + 1 for line in lines[:above]), above)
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
    delimiter = max(tables, key=lambda each: sum(len(row) >= 3 for row in tables[each]))
    rows = tables[delimiter]
    if delimiter == b"\t":
        rows = [[cell.strip() for cell in line.decode(errors="replace").split("\t")] for line in lines]
    return delimiter, without_header(rows, source.upload)


def _cells(line: bytes, delimiter: bytes) -> list[str]:
    records = split_records(line, delimiter[0], True, count := line.count(delimiter) + 1, True)
    return [records.column(n).item(0).decode(errors="replace") for n in range(count * len(records.lines))]


def _tables(source: Source, delimiter: bytes, quoted: bool, roles: list[str], header: bytes) -> Iterator[Cells]:
    while not roles[-1]:
        roles.pop()
    for block in source.blocks():
        records = split_records(block.data, delimiter[0], quoted, len(roles), block.final)
        if len(records.lines):
            whole, lines = records.whole, records.lines + source.line
            source.limit_lines(whole, lines)
            columns = {role: records.column(number) for number, role in enumerate(roles) if role not in ("", IGNORED)}
            unnamed = [records.column(number).lengths > 0 for number, role in enumerate(roles) if not role and number]
            flaws = [
                (block.invalid(whole), NOT_UTF8),
                (records.flaws == BAD_QUOTE, "has a quote that does not end with its cell"),
                (records.flaws == TOO_MANY_CELLS, f"has more cells than the table's {len(roles)}"),
                *((rows, "has a cell in a column without a name") for rows in unnamed),
            ]
            if len(header) > len(b"s,p,o,"):
                flaws.append((whole.starts_with(header) & (whole.lengths <= len(header) + 1), "repeats the header"))
            yield Cells(lines, columns, whole, flaws)
        source.use(records.bytes_used, records.lines_used)
