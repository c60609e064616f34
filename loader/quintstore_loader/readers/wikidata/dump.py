"""Finds the entities in Wikidata's JSON: the dump's array, one on each line, or the `entities` of its web service."""

import contextlib
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import ijson
import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_loader.model.drafts import Draft, Faults, TermColumn
from quintstore_loader.readers.tables.json_bounds import bounded, out_of_bounds
from quintstore_loader.readers.tables.json_lines import decoded_lines
from quintstore_loader.readers.tables.naming import ROLES, bare, warn_of_table_options
from quintstore_loader.readers.wikidata.entities import EntityTriples
from quintstore_loader.readers.wikidata.values import ENTITY_ID
from quintstore_loader.sources.blocks import Source
from quintstore_loader.sources.upload import Pipe, Upload

_TRIPLES_AT_ONCE = 1 << 15
_PARTS = {"labels", "descriptions", "aliases", "claims", "sitelinks", "lemmas"}
_WRAPPED = re.compile(rb'\{\s*(?:"success"\s*:\s*1\s*,\s*)?"entities"\s*:\s*\{\s*"[A-Z][0-9]+"\s*:\s*\{')
_PLACEHOLDER = (b"<", b"<", b"<")  # the row that carries a bad entity's fault
_Entity = tuple[int, Any, str]  # its line or number, its record, and what is wrong with its text


class _LineDecoder(json.JSONDecoder):
    """A line that was picked from the dump still has its comma."""

    def decode(self, s: str, *rest: Any) -> Any:
        return super().decode(s.rstrip(", \t\r"))


def is_wikidata(opening: bytes, upload: Upload) -> bool:
    """By the keys of the first object. Records that make a table are one."""
    if upload.options.columns or upload.options.format == "geojson" or out_of_bounds(Text.of([opening]))[0]:
        return False
    keys, has_id = set[str](), False
    with contextlib.suppress(ijson.JSONError, UnicodeError, ArithmeticError):  # the opening may end anywhere
        for path, event, value in ijson.parse(opening, multiple_values=True):
            if path in ("", "item") and event == "end_map":
                break
            if path in ("", "item") and event == "map_key":
                keys.add(value)
            has_id |= path in ("id", "item.id") and event == "string" and bool(ENTITY_ID.fullmatch(value))
    if keys & {"@context", "features", "geometry"} or any(ROLES.get(bare(key)) == "subject" for key in keys):
        return False
    return bool(_WRAPPED.match(opening) or (keys & _PARTS and (has_id or upload.options.wikidata)))


def read_entities(source: Source, opening: bytes) -> Iterator[Draft]:
    warn_of_table_options(source.upload)
    first_line, ended, _ = opening.partition(b"\n")
    if (
        opening.startswith(b"[")
        or _WRAPPED.match(opening)
        or (ended and not first_line.rstrip(b", \t\r").endswith(b"}"))
    ):
        return _drafts(_in_document(source, opening), "entity", source.upload)
    return _drafts(_on_lines(source), "line", source.upload)


def _on_lines(source: Source) -> Iterator[_Entity]:
    for numbers, records, lines, flaws in decoded_lines(source, _LineDecoder()):
        assert lines is not None
        for row, (number, record) in enumerate(zip(numbers.tolist(), records, strict=True)):
            if record is not None or lines.item(row).strip() != b"]":  # the dump's last line
                yield number, record, next((cause for rows, cause in flaws if rows[row]), "")


def _in_document(source: Source, opening: bytes) -> Iterator[_Entity]:
    pipe = Pipe(bounded(source.rest(), source.upload))
    if _WRAPPED.match(opening):
        records = (record for _, record in ijson.kvitems(pipe, "entities", multiple_values=True))
    else:
        records = ijson.items(pipe, "item" if opening.startswith(b"[") else "", multiple_values=True)
    try:
        yield from ((number, record, "") for number, record in enumerate(records, 1))
    except (ijson.JSONError, UnicodeError, ArithmeticError) as error:
        pipe.check()
        raise source.upload.refusal(f"it is no valid JSON: {excerpt(str(error).splitlines()[0], 100)[1:-1]}") from None
    pipe.check()


def _drafts(entities: Iterator[_Entity], unit: str, upload: Upload) -> Iterator[Draft]:
    batch, left_out = _Batch(unit), Counter[str]()
    for number, record, cause in entities:
        triples = [_PLACEHOLDER]
        if not isinstance(record, dict):
            cause, record = cause or "is no JSON object", {}
        elif not cause:
            try:
                found = EntityTriples(record)
                triples, left_out = found.triples, left_out + found.left_out
            except KeyError as error:
                cause = f"is no Wikidata entity: a part of it lacks {error}"
            except (ValueError, OverflowError) as error:
                cause = f"is no Wikidata entity: {error}"
            except (TypeError, AttributeError):
                cause = "is no Wikidata entity: a part of it has the wrong type"
        batch.add(number, ascii(record.get("id", ""))[:40].strip("'"), triples, cause)
        if len(batch.triples) >= _TRIPLES_AT_ONCE:
            yield batch.draft()
            batch = _Batch(unit)
    if batch.triples:
        yield batch.draft()
    for what, count in left_out.items():
        upload.warn(f"has {what}, which were left out, {count:,} in all")


class _Batch:
    def __init__(self, unit: str) -> None:
        self.triples: list[tuple[bytes, bytes, bytes]] = []
        self._unit, self._lines, self._names, self._causes = unit, list[int](), dict[int, str](), dict[str, list[int]]()

    def add(self, number: int, name: str, triples: list[tuple[bytes, bytes, bytes]], cause: str) -> None:
        if cause:
            self._causes.setdefault(cause, []).append(number)
        self.triples += triples
        self._lines += [number] * len(triples)
        self._names[number] = name

    def draft(self) -> Draft:
        lines, faults = np.array(self._lines, np.int64), Faults()

        def name(row: int) -> str:
            return self._names[self._lines[row]]

        for cause, numbers in self._causes.items():
            faults.add(np.isin(lines, numbers), "", cause, name)
        terms = [TermColumn(*distinct(Text.of(keys))) for keys in zip(*self.triples, strict=True)]
        return Draft.of_triples(lines, terms, faults=faults, unit=self._unit, text=name)
