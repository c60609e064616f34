"""Reads JSON: records that are rows of the statement table, one a line or in an array, and GeoJSON."""

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import ijson
import numpy as np

from quintstore_core.errors import excerpt
from quintstore_loader.model.drafts import Draft, rewritten
from quintstore_loader.readers.rdf.json_ld import is_json_ld, read_json_ld
from quintstore_loader.readers.tables.advice import SAMPLE_ROWS
from quintstore_loader.readers.tables.columns import require_columns, roles_of
from quintstore_loader.readers.tables.features import feature_cells, require_degrees
from quintstore_loader.readers.tables.json_bounds import bounded
from quintstore_loader.readers.tables.json_lines import Records, decoded_lines
from quintstore_loader.readers.tables.naming import GRAPH, IGNORED, NO_NAME, ROLES, Naming, bare
from quintstore_loader.readers.tables.table import Cells, TableReader, to_column
from quintstore_loader.readers.wide.columns import Column, Numeral, Rows
from quintstore_loader.readers.wide.reader import WideReader
from quintstore_loader.readers.wikidata.dump import is_wikidata, read_entities
from quintstore_loader.sources.blocks import Source
from quintstore_loader.sources.upload import Pipe, Upload

_RECORDS_AT_ONCE = 4096
_GEOJSON = re.compile(rb'"type"\s*:\s*"Feature(Collection)?"|"features"\s*:\s*\[')
_COLLECTION = re.compile(rb'"FeatureCollection"|"features"\s*:\s*\[')
_AS_WRITTEN = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=lambda name: None if name == "NaN" else name
)
_WITH_NUMERALS = json.JSONDecoder(parse_float=Numeral, parse_int=Numeral)


def read_json(source: Source) -> Iterator[Draft]:
    source.allow_code_page()
    upload, opening = source.upload, source.opening.lstrip(b"\x1e \t\r\n")
    if is_wikidata(opening, upload):
        return read_entities(source, opening)
    is_geojson = upload.options.format == "geojson" or (
        upload.options.format != "jsonl" and bool(_GEOJSON.search(opening))
    )
    if not is_geojson and not upload.options.format and is_json_ld(opening, upload):
        return read_json_ld(source)
    naming = Naming.of(upload.options)
    if is_geojson:
        require_degrees(opening, upload)
    if is_geojson and _COLLECTION.search(opening):
        blocks, unit = _items(source, "features.item"), "feature"
    elif opening.startswith(b"[") or (
        opening.partition(b"\n")[0].rstrip().endswith((b"{", b",")) and upload.options.format != "jsonl"
    ):
        blocks, unit = _items(source, "item" if opening.startswith(b"[") else ""), "record"
    else:
        decoder = json.JSONDecoder() if is_geojson else _WITH_NUMERALS if naming.allows_wide else _AS_WRITTEN
        blocks, unit = decoded_lines(source, decoder), "line"
    if is_geojson:
        if upload.options.columns:
            upload.warn("is GeoJSON, whose features are named by their id, so --columns had no effect on it")
        return TableReader(upload).drafts(feature_cells(*block, unit, upload) for block in blocks)
    first = list(itertools.islice(blocks, 1))
    records = [record for block in first for record in block[1] if isinstance(record, dict)]
    names, blocks = list(dict.fromkeys(itertools.chain.from_iterable(records))), itertools.chain(first, blocks)
    if names and naming.is_wide(names):
        return WideReader(upload).read(_wide_rows(blocks, unit))
    # Where only a predicate or an object is missing, the records say so one by one.
    found = {naming.renamed.get(name) or ROLES.get(name) for name in map(bare, names)}
    if names and ("predicate" not in found or not found & {"subject", "object"}):
        require_columns(
            names, upload, [[str(each.get(name) or "") for name in names] for each in records[:SAMPLE_ROWS]]
        )
    return TableReader(upload).drafts(_rows(blocks, upload, unit))


def _items(source: Source, path: str) -> Iterator[Records]:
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


def _objects(blocks: Iterator[Records]) -> Iterator[Records]:
    for numbers, records, whole, flaws in blocks:
        wrong = ~np.array(list(map(isinstance, records, itertools.repeat(dict))))
        records = [record if isinstance(record, dict) else {} for record in records] if wrong.any() else records
        yield numbers, records, whole, [*flaws, (wrong, "is no JSON object")]


def _wide_rows(blocks: Iterator[Records], unit: str) -> Iterator[Rows]:
    for numbers, records, whole, flaws in _objects(blocks):
        # Records may have keys that few others have, so a column lists only the rows that have its key.
        rows, values = defaultdict[str, list[int]](list), defaultdict[str, list[Any]](list)
        for row, record in enumerate(records):
            for name, value in record.items():
                rows[name].append(row)
                values[name].append(value)
        columns = [(name, Column.of_values(values[name]).at(np.array(rows[name]))) for name in rows]
        yield Rows(numbers, columns, unit, whole, flaws, has_header=False)


def _rows(blocks: Iterator[Records], upload: Upload, unit: str) -> Iterator[Cells]:
    for numbers, records, whole, flaws in _objects(blocks):
        columns: dict[str, list[Any]] = {}
        # Records may spell a name in several ways, but each record in only one.
        for names in dict.fromkeys(map(tuple, records)):
            roles = roles_of(names, upload)
            for name, role in zip(names, roles, strict=True):
                if role not in ("", IGNORED) and name not in columns.setdefault(role, []):
                    columns[role].append(name)
        cells = Cells(numbers, {}, whole, flaws, unit)
        for role, (name, *others) in columns.items():
            values = list(map(dict.get, records, itertools.repeat(name), itertools.repeat("")))
            for other in others:
                values = list(map(dict.get, records, itertools.repeat(other), values))
            if role == GRAPH and {list, dict} & set(map(type, values)):
                values = [NO_NAME if isinstance(each, list | dict) else each for each in values]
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
