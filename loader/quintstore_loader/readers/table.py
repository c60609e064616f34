"""Reads the statement table, as TSV or CSV."""

from collections.abc import Iterator

from quintstore_core.columns.text import Text
from quintstore_core.errors import BadDataError, excerpt
from quintstore_loader.drafts import TERM_COLUMNS, Draft, Faults
from quintstore_loader.readers.blocks import Block, Source
from quintstore_loader.readers.cells import CellReader
from quintstore_loader.readers.records import BAD_QUOTE, TOO_MANY_CELLS, Records, split_records
from quintstore_loader.values import read_counts, read_points, read_spans

_COLUMNS = (*TERM_COLUMNS, "lat", "lon", "start", "end", "date", "holds")
_MOST_COLUMNS = 64
_TAB, _COMMA = b"\t,"


def read_table(source: Source) -> Iterator[Draft]:
    delimiter, columns = _read_header(source)
    cells = CellReader(source.base, escapes=delimiter == _TAB)
    for block in source.blocks():
        records = split_records(block.data, delimiter, delimiter != _TAB, len(columns), block.final)
        if len(records.lines):
            yield _draft(source, block, records, columns, cells)
        source.use(records.bytes_used, records.lines_used)


def _read_header(source: Source) -> tuple[int, list[str]]:
    header = b""
    for block in source.blocks():
        text = block.data.lstrip(b"\r\n")
        source.use(len(block.data) - len(text), block.data.count(b"\n", 0, len(block.data) - len(text)))
        header, newline, _ = text.partition(b"\n")
        if newline:
            break
    delimiter = _TAB if _TAB in header else _COMMA
    cells = split_records(header, delimiter, True, _MOST_COLUMNS, True)
    names = [cells.column(n).item(0).decode(errors="replace").lower() for n in range(_MOST_COLUMNS * len(cells.lines))]
    while names and not names[-1]:
        names.pop()
    if cause := _fault_in(header, names):
        raise BadDataError(
            f"{source.name}, line {source.line}: {cause}. A statement table starts with a header that names "
            f"subject, predicate and object, and any of {', '.join(_COLUMNS[3:])}",
            file=source.name,
            line=source.line,
        )
    source.use(len(header) + 1, 1)
    return delimiter, names


def _fault_in(header: bytes, names: list[str]) -> str | None:
    if missing := [name for name in TERM_COLUMNS if name not in names]:
        return f"{excerpt(header.decode())} lacks the column {missing[0]}" if header else "it is empty"
    for name in names:
        if name not in _COLUMNS or names.count(name) > 1:
            return f"the column {excerpt(name)} is {'repeated' if name in _COLUMNS else 'unknown'}"
    if "date" in names and {"start", "end"} & set(names):
        return "the column date stands for start and end, so it cannot stand beside them"
    return None


def _draft(source: Source, block: Block, records: Records, columns: list[str], reader: CellReader) -> Draft:
    faults, whole, lines = Faults(), records.whole, records.lines + source.line
    source.limit_lines(whole, lines)
    faults.add(records.flaws == BAD_QUOTE, "", "has a quote that does not end with its cell", whole)
    faults.add(records.flaws == TOO_MANY_CELLS, "", f"has more cells than the header's {len(columns)}", whole)
    block.mark_invalid(whole, faults)
    absent = Text(records.data, whole.starts, whole.starts)
    cells = dict.fromkeys(_COLUMNS, absent) | {name: records.column(n) for n, name in enumerate(columns)}
    terms = [reader.read(cells[name], name, faults) for name in TERM_COLUMNS]
    points = read_points(cells["lat"], cells["lon"], faults)
    sides = ("date", "date") if "date" in columns else ("start", "end")
    spans, truncated = read_spans(cells[sides[0]], cells[sides[1]], faults, sides)
    return Draft(lines, terms, points, spans, faults, read_counts(cells["holds"], faults), truncated)
