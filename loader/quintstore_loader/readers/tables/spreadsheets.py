"""Reads the sheets of an xlsx workbook."""

import datetime
import functools
import itertools
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import openpyxl
from openpyxl.worksheet.cell_range import CellRange

from quintstore_core.errors import excerpt
from quintstore_core.limits import MIB
from quintstore_core.model.cells import is_midnight, to_cell
from quintstore_loader.model.drafts import Draft
from quintstore_loader.readers.tables.columns import (
    MOST_ROWS_ABOVE,
    Layout,
    find_header,
    find_wide_header,
    without_header,
)
from quintstore_loader.readers.tables.naming import IGNORED
from quintstore_loader.readers.tables.table import Cells, TableReader, to_column
from quintstore_loader.readers.wide.columns import Column, Rows
from quintstore_loader.readers.wide.reader import WideReader
from quintstore_loader.sources.upload import Upload

_ROWS_AT_ONCE = 4096
_MOST_ROWS = 1 << 20  # of a sheet, in Excel
_NO_VALUE = "\0"  # stands for a formula that has none
_ERRORS = frozenset(
    ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", _NO_VALUE)
)
_FAILED = "has a formula that failed or was never calculated"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*?ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_FORMAT_TEXT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')  # what a number format shows as it stands, or not at all
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    SyntaxError,  # of either XML parser that the library may use
    ArithmeticError,
    LookupError,
    ValueError,
    TypeError,
    OSError,
    EOFError,
    AttributeError,
    RuntimeError,  # an encrypted part, or an unknown compression
)

warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which play no part here


def read_workbook(upload: Upload) -> Iterator[Draft]:
    batches: Iterator[Any] = _tables(upload)
    for first in itertools.islice(batches, 1):
        read = WideReader(upload).read if isinstance(first, Rows) else TableReader(upload).drafts
        yield from read(itertools.chain([first], batches))


def _tables(upload: Upload) -> Iterator[Cells | Rows]:
    """Of each visible sheet that has a header; or if none has, of the first. Either all are wide, or none."""
    file = upload.as_file()
    try:
        with zipfile.ZipFile(file) as archive:
            held = [
                part.file_size
                for part in archive.infolist()
                if "worksheets/" not in part.filename and part.filename.endswith(".xml")
            ]
        upload.limits.enforce("query_memory_bytes", sum(held))  # these parts are read whole
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        openings = {
            sheet: [
                [to_cell(value, False).strip() for value in row]
                for row in itertools.islice(_values(sheet), MOST_ROWS_ABOVE)
            ]
            for sheet in book.worksheets
        }
        visible = [sheet for sheet, rows in openings.items() if sheet.sheet_state == "visible" and any(map(any, rows))]
        layouts = {sheet: layout for sheet in visible if (layout := find_header(openings[sheet], upload))}
        layouts = layouts or {
            sheet: layout for sheet in visible if (layout := find_wide_header(openings[sheet], upload))
        }
        layouts = layouts or {
            sheet: without_header(openings[sheet], upload) for sheet in (visible or book.worksheets)[:1]
        }
        for sheet, rows in openings.items():
            if sheet in layouts:
                unit = f"sheet {excerpt(sheet.title)}, row" if len(openings) > 1 else "row"
                read = _wide_rows if layouts[sheet].is_wide else _cells
                yield from read(_as_shown(file, sheet), layouts[sheet], unit)
            elif any(map(any, rows)):
                upload.warn(
                    f"has the sheet {excerpt(sheet.title)}, which is hidden or no statement table, and was left out"
                )
    except _DAMAGE as error:
        raise upload.refusal(f"it cannot be read as an xlsx workbook: {excerpt(str(error), 200)[1:-1]}") from None


def _values(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    yield from sheet.iter_rows(values_only=True)


def _as_shown(file: IO[bytes], sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """The rows that are not empty, with their numbers. A merged cell's value stands in each of its rows.

    The library's streaming reader knows of no merges, and makes up an empty row for each number that a sheet skips.
    """
    merged, has_formulas, tail = dict[int, dict[int, int]](), False, b""
    with sheet._get_source() as text:
        while chunk := text.read(MIB):
            has_formulas |= bool(_FORMULA.search(tail + chunk))
            for each in _MERGED.findall(tail + chunk):
                area = CellRange(each.decode())
                merged.setdefault(area.min_row, {})[area.min_col - 1] = area.max_row
            tail = (tail + chunk)[-200:]
    formulas = (
        _values(openpyxl.load_workbook(file, read_only=True)[sheet.title]) if has_formulas else itertools.repeat(())
    )
    spanning: dict[int, tuple[int, Any]] = {}
    for number, (cells, written) in enumerate(zip(sheet.iter_rows(), formulas, strict=False), 1):
        if not cells and not spanning:
            if number > _MOST_ROWS:
                raise ValueError(f"it has a gap that leads past row {_MOST_ROWS:,}")
            continue
        row = (
            [_result(cell, formula) for cell, formula in zip(cells, written, strict=True)]
            if has_formulas
            else list(map(_value, cells))
        )
        spanning = {column: span for column, span in spanning.items() if span[0] >= number}
        spanning |= {
            column: (bottom, row[column]) for column, bottom in merged.get(number, {}).items() if column < len(row)
        }
        for column, (_, value) in spanning.items():
            row += [None] * (column + 1 - len(row))
            row[column] = value
        yield number, row


def _result(cell: Any, formula: Any) -> Any:
    return _NO_VALUE if cell.value is None and formula is not None and cell.data_type == "n" else _value(cell)


def _value(cell: Any) -> Any:
    """A workbook holds a day as its midnight. Only the cell's format tells the two apart."""
    value = cell.value
    is_day = isinstance(value, datetime.datetime) and is_midnight(value) and not _shows_time(cell.number_format)
    return value.date() if is_day else value


@functools.lru_cache(256)
def _shows_time(number_format: str) -> bool:
    return not {"h", "s"}.isdisjoint(_FORMAT_TEXT.sub("", number_format).lower())


def _cut(row: list[Any], width: int) -> list[Any]:
    """What lies beyond the table becomes one cell, so that a stray one far to the right does not widen every row."""
    beyond = (value for value in row[width:] if value is not None and str(value).strip())
    return row if len(row) <= width else [*row[:width], next(beyond, None)]


def _wide_rows(rows: Iterator[tuple[int, list[Any]]], layout: Layout, unit: str) -> Iterator[Rows]:
    width = len(layout.roles)
    numbered = ((number, _cut(row, width)) for number, row in rows if number > layout.rows_above)
    while some := list(itertools.islice(numbered, _ROWS_AT_ONCE)):
        numbers, block = zip(*some, strict=True)
        batch = Rows(np.array(numbers), [], unit)
        columns = itertools.zip_longest(*block, [None] * (width + 1))
        for position, (name, (*values, _)) in enumerate(zip([*layout.roles, ""], columns, strict=True)):
            # Numbers that are stored as text are common, so text is read as it is in CSV.
            column = Column.of_values(values, typed=False)
            if name:
                failed = np.array([value in _ERRORS for value in values])
                batch.columns.append((name, column._replace(flaws=((failed, _FAILED),))))
            elif position:  # the first is where a data frame puts its index
                batch.flaws.append((column.cells.lengths > 0, "has a cell in a column without a name"))
        yield batch


def _cells(rows: Iterator[tuple[int, list[Any]]], layout: Layout, unit: str) -> Iterator[Cells]:
    numbered = ((number, _cut(row, len(layout.roles))) for number, row in rows if number > layout.rows_above)
    while some := list(itertools.islice(numbered, _ROWS_AT_ONCE)):
        numbers, block = zip(*some, strict=True)
        values = list(itertools.zip_longest(*block, [None] * len(layout.roles)))
        roles = [*layout.roles, *[""] * (len(values) - len(layout.roles))]
        roles[0] = roles[0] or IGNORED  # where a data frame puts its index
        cells = Cells.of(
            np.array(numbers),
            roles,
            [to_column(column[:-1], role) for column, role in zip(values, roles, strict=True)],
            unit,
        )
        used = (column.to_bytes() for role, column in cells.columns.items() if role != IGNORED)
        broken = [not _ERRORS.isdisjoint(map(bytes.decode, row)) for row in zip(*used, strict=True)]
        cells.flaws.append((np.array(broken, np.bool_), _FAILED))
        yield cells
