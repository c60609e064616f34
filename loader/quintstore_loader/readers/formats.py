"""Picks a file's reader: by the load's choice, by how the file starts, or where that leaves doubt by its name."""

import contextlib
import importlib
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.model.file_formats import INPUT_FORMATS
from quintstore_loader.model.drafts import Draft
from quintstore_loader.readers.rdf.lines import read_lines
from quintstore_loader.readers.rdf.terms import split_lines
from quintstore_loader.readers.rdf.turtle import read_rdf_xml, read_turtle
from quintstore_loader.readers.tables.delimited import read_delimited
from quintstore_loader.readers.tables.naming import warn_of_table_options
from quintstore_loader.sources.blocks import Source
from quintstore_loader.sources.upload import Upload


def _later(module: str, name: str) -> Callable[[Any], Iterator[Draft]]:
    """A reader that is imported at its first use, since its library takes memory that most loads do not need."""
    return lambda file: getattr(importlib.import_module(f"quintstore_loader.readers.{module}"), name)(file)


_BINARY = {
    "parquet": ((b"PAR1",), _later("tables.columnar", "read_parquet")),
    "arrow": ((b"ARROW1", b"\xff\xff\xff\xff"), _later("tables.columnar", "read_arrow")),
    "xlsx": ((), _later("tables.spreadsheets", "read_workbook")),
    "shp": ((b"\0\0\x27\x0a",), _later("gis.layers", "read_shapefiles")),
    "gpkg": ((b"SQLite format 3\0",), _later("gis.layers", "read_geopackage")),
}
_TEXT = {
    **dict.fromkeys(("tsv", "csv", "yago", "table"), read_delimited),
    **dict.fromkeys(("nt", "nq"), read_lines),
    **dict.fromkeys(("ttl", "trig"), read_turtle),
    **dict.fromkeys(("json", "jsonl", "geojson"), _later("tables.json_records", "read_json")),
    "rdfxml": read_rdf_xml,
    "jsonld": _later("rdf.json_ld", "read_json_ld"),
    "gpx": _later("gis.gpx", "read_gpx"),
}
_RDF = ("nt", "nq", "ttl", "trig", "rdfxml")
_OTHER = {b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV", b"%PDF-": "a PDF"}
_SUFFIXES = {".nt": "nt", ".ntx": "nt", ".nq": "nt", ".ttl": "ttl", ".trig": "ttl", ".n3": "ttl", ".jsonl": "json"}
_SUFFIXES |= {".tsv": "table", ".csv": "table", ".jsonld": "json", ".gpx": "gpx"}
_COMMENTS = rb"(?:\s|#[^\n]*+)*+"
_CERTAIN = {
    "gpx": re.compile(rb"(?:\s|<\?[^>]*+>|<!--(?:[^-]|-(?!->))*+-->)*+<(?:!DOCTYPE gpx|(?:\w+:)?gpx\s+[\w:]+\s*=)"),
    "rdfxml": re.compile(rb"\s*<(?:\?xml|!DOCTYPE|!--|[\w:]+\s[^>]*xmlns)"),
    "json": re.compile(rb'[\s\x1e]*(?:\[\s*)?\{\s*"[^"\n]*"\s*:'),
    "ttl": re.compile(_COMMENTS + rb"(?:@prefix\s|@base\s|@version\s|(?i:prefix\s+\S*:\s*<|base\s*<|version\s*\x22))"),
}
_LIKE_TURTLE = re.compile(_COMMENTS + rb"(?:[<\[({]|_:|(?i:graph)\s*<|\Z)")
_TURTLE_LINE_END = re.compile(rb"""[\s>"'][.;,{}][ \t\r]*(?:\n|\Z)""")


def read_file(upload: Upload) -> Iterator[Draft]:
    """The drafts of a file, from the reader of its format."""
    if (chosen := upload.options.format) and chosen not in INPUT_FORMATS:
        raise InvalidArgumentError(f"there is no format {excerpt(chosen)}; the formats are {', '.join(INPUT_FORMATS)}")
    upload.decompress()
    opening = upload.peek(16)
    if not chosen and opening.startswith(b"PK\3\4"):
        chosen = _zipped(upload)
    for name, (magic, read) in _BINARY.items():
        if chosen == name or (not chosen and opening.startswith(magic)):
            return read(upload)
    for start, what in _OTHER.items():
        if opening.startswith(start):
            raise upload.refusal(f"it is {what}")
    source = Source(upload)
    chosen = chosen or _recognised(source.opening, upload.name)
    if chosen in _RDF:
        warn_of_table_options(upload)
    return _TEXT[chosen](source)


def _zipped(upload: Upload) -> str:
    """A damaged archive is left for the reader to describe."""
    with (
        contextlib.suppress(zipfile.BadZipFile, OSError, ValueError, RuntimeError),
        zipfile.ZipFile(upload.as_file()) as archive,
    ):
        if any(name.lower().endswith(".shp") for name in archive.namelist()):
            return "shp"
    return "xlsx"


def _recognised(opening: bytes, name: str) -> str:
    if certain := next((format for format, pattern in _CERTAIN.items() if pattern.match(opening)), None):
        return certain
    named = next(
        (_SUFFIXES[each] for each in reversed(PurePath(name.lower()).suffixes[-2:]) if each in _SUFFIXES), None
    )
    if named == "gpx" and b"<gpx" in opening:
        return named
    lines = split_lines(opening[: opening.rfind(b"\n") + 1] or opening)
    if lines.sound.any() and (lines.sound.all() or named == "table"):
        return "ttl" if named == "ttl" and not lines.contexts.total_length else "nt"
    if named in ("nt", "ttl") and (lines.sound.any() or _LIKE_TURTLE.match(opening) or b"\t" not in opening):
        return named
    if lines.sound.sum() > len(lines.sound) / 2 and not re.search(rb"[;,{\[(][ \t\r]*\n", opening):
        return "nt"
    if (
        named != "table"
        and opening.strip()
        and _LIKE_TURTLE.match(opening)
        and (_TURTLE_LINE_END.search(opening) or b"\t" not in opening)
    ):
        return "ttl"
    return "json" if named == "json" else "table"
