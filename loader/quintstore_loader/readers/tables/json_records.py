"""Reads JSON: records that are rows of the statement table, one a line or in an array, and GeoJSON."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import ijson
import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_loader.model.drafts import TERM_COLUMNS, Draft, rewritten
from quintstore_loader.readers.tables.columns import IGNORED, require_triple, roles_of
from quintstore_loader.readers.tables.features import feature_cells, require_degrees
from quintstore_loader.readers.tables.json_bounds import OUT_OF_BOUNDS, bounded, out_of_bounds
from quintstore_loader.readers.tables.table import Cells, TableReader, to_column
from quintstore_loader.sources.blocks import NOT_UTF8, Source
from quintstore_loader.sources.upload import Pipe, Upload

_RECORDS_AT_ONCE = 4096
_GEOJSON = re.compile(rb'"type"\s*:\s*"Feature(Collection)?"|"features"\s*:\s*\[')
_COLLECTION = re.compile(rb'"FeatureCollection"|"features"\s*:\s*\[')
_HALF_A_CHARACTER = re.compile(rb"(?<!\\)\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)(?<!\\)\\ud[c-f]", re.IGNORECASE)
_AS_WRITTEN = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=lambda name: None if name == "NaN" else name
)
_Records = tuple[np.ndarray, list[Any], Text | None, list[tuple[np.ndarray, str]]]


def read_json(source: Source) -> Iterator[Draft]:
    source.allow_code_page()
    upload, opening = source.upload, source.opening.lstrip(b"\x1e \t\r\n")
    is_geojson = upload.options.format == "geojson" or (
        upload.options.format != "jsonl" and bool(_GEOJSON.search(opening))
    )
    if is_geojson:
        require_degrees(opening, upload)
    if is_geojson and _COLLECTION.search(opening):
        blocks, unit = _items(source, "features.item"), "feature"
    elif opening.startswith(b"[") or (
        opening.partition(b"\n")[0].rstrip().endswith((b"{", b",")) and upload.options.format != "jsonl"
    ):
        blocks, unit = _items(source, "item" if opening.startswith(b"[") else ""), "record"
    else:
        blocks, unit = _lines(source, json.JSONDecoder() if is_geojson else _AS_WRITTEN), "line"
    tables = (feature_cells(*block, unit, upload) for block in blocks) if is_geojson else _rows(blocks, upload, unit)
    return TableReader(upload).drafts(tables)


def _lines(source: Source, decoder: json.JSONDecoder) -> Iterator[_Records]:
    def decoded(line: bytes) -> Any:
        try:
            return decoder.decode(line.decode().strip("\x1e"))
        except (ValueError, RecursionError):
            return None

    for block in source.whole_lines():
        data = np.frombuffer(block.data, np.uint8)
        breaks = np.flatnonzero(data == ord("\n"))
        lines = Text(data, np.append(0, breaks + 1), np.append(breaks, len(data)))
        texts = lines.to_bytes()
        rows = np.flatnonzero(list(map(len, map(bytes.strip, texts))))
        if len(rows):
            lines, texts = lines.take(rows), list(filter(bytes.strip, texts))
            source.limit_lines(lines, rows + source.line)
            for row in np.flatnonzero(excessive := out_of_bounds(lines)):
                texts[row] = b"null"
            records = decoded(b"[%b]" % b",\n".join(texts))  # all at once, if none is broken
            records = records if records and len(records) == len(texts) else list(map(decoded, texts))
            flaws = [(block.invalid(lines), NOT_UTF8), (excessive, OUT_OF_BOUNDS)]
            if _HALF_A_CHARACTER.search(block.data):
                flaws.append(
                    (np.array([bool(_HALF_A_CHARACTER.search(each)) for each in texts]), "has half of a surrogate pair")
                )
            yield rows + source.line, records, lines, flaws


def _items(source: Source, path: str) -> Iterator[_Records]:
    pipe, first = Pipe(bounded(source.rest(), source.upload)), 1
    try:
        items = ijson.items(pipe, path, multiple_values=True)
        while records := list(itertools.islice(items, _RECORDS_AT_ONCE)):
            yield first + np.arange(len(records)), records, None, []
            first += len(records)
    except (ijson.JSONError, UnicodeError, ArithmeticError) as error:
        pipe.check()
        raise source.upload.refusal(f"it is no valid JSON: {excerpt(str(error).splitlines()[0], 100)[1:-1]}") from None
    pipe.check()


def _rows(blocks: Iterator[_Records], upload: Upload, unit: str) -> Iterator[Cells]:
    first = True
    for numbers, records, whole, flaws in blocks:
        wrong = ~np.array(list(map(isinstance, records, itertools.repeat(dict))))
        records = [record if isinstance(record, dict) else {} for record in records] if wrong.any() else records
        columns: dict[str, list[Any]] = {}
        # Records may spell a name in several ways, but each record in only one.
        for names in dict.fromkeys(map(tuple, records)):
            roles = roles_of(names, upload)
            if first and names and not {*roles} & {*TERM_COLUMNS}:
                require_triple(names, roles, upload)
            first &= not names
            for name, role in zip(names, roles, strict=True):
                if role not in ("", IGNORED) and name not in columns.setdefault(role, []):
                    columns[role].append(name)
        cells = Cells(numbers, {}, whole, [*flaws, (wrong, "is no JSON object")], unit)
        for role, (name, *others) in columns.items():
            values = list(map(dict.get, records, itertools.repeat(name), itertools.repeat("")))
            for other in others:
                values = list(map(dict.get, records, itertools.repeat(other), values))
            cells.columns[role] = to_column(values, role)
            if {list, dict} & set(map(type, values)):
                cells.flaws.append(
                    (
                        np.array([isinstance(each, list | dict) for each in values]),
                        f"has a list or object as its {role}",
                    )
                )
        if "date" in cells.columns and cells.columns.keys() & {"start", "end"}:
            date = cells.columns.pop("date")
            dated = np.flatnonzero(date.lengths)
            cells.flaws.append(
                (
                    (date.lengths > 0) & (cells["start"].lengths + cells["end"].lengths > 0),
                    "has a date beside a start or end",
                )
            )
            cells.columns |= {side: rewritten(cells[side], dated, date.take(dated)) for side in ("start", "end")}
        yield cells
