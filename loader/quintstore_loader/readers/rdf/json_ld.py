"""Reads JSON-LD. Oxigraph's parser is given no way to load a document, so a remote context is an error."""

import contextlib
import re
from collections.abc import Iterator
from typing import IO

import ijson
import pyoxigraph
from pyoxigraph import RdfFormat

from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_core.limits import exceeded
from quintstore_loader.model.drafts import TERM_COLUMNS, Draft
from quintstore_loader.readers.rdf.escaping import Escaper
from quintstore_loader.readers.rdf.recovery import cause_of
from quintstore_loader.readers.rdf.turtle import checked_base, in_n_quads, quad_drafts
from quintstore_loader.readers.tables.json_bounds import bounded, out_of_bounds
from quintstore_loader.readers.tables.naming import ROLES, Naming, bare, warn_of_table_options
from quintstore_loader.sources.blocks import Source
from quintstore_loader.sources.spool import scratch_file, write_all
from quintstore_loader.sources.upload import Upload

_BYTES_HELD_FOR_ONE = 8  # the parser holds the whole document, as any object may end with its context
_ADDRESS_KEYS = re.compile(r"(^|\.)@(context(\.item)?|import)$")


def is_json_ld(opening: bytes, upload: Upload) -> bool:
    """By the keys of the first object. Records that make a table are one, even if they have an `@id`."""
    if b'"@' not in opening or out_of_bounds(Text.of([opening]))[0]:
        return False
    keys, naming = set[str](), Naming.of(upload.options)
    with contextlib.suppress(ijson.JSONError, UnicodeError, ArithmeticError):  # the opening may end anywhere
        for path, event, value in ijson.parse(opening, multiple_values=True):
            if path in ("", "item") and event == "end_map":
                break
            if path in ("", "item") and event == "map_key":
                keys.add(value)
    if {naming.renamed.get(bare(key)) or ROLES.get(bare(key)) for key in keys} >= {*TERM_COLUMNS}:
        return False
    return bool(keys & {"@context", "@graph"} or (keys & {"@id", "@type"} and not upload.options.columns))


def read_json_ld(source: Source) -> Iterator[Draft]:
    warn_of_table_options(source.upload)
    escaper = Escaper()
    return quad_drafts(source, escaper, _parsed(source, checked_base(source.upload.options.base or escaper.base)))


def _parsed(source: Source, base: str) -> Iterator[bytes]:
    upload, count = source.upload, 0
    write_all(file := scratch_file(upload.stack), bounded(source.rest(), upload))
    if (size := file.tell() * _BYTES_HELD_FOR_ONE) > (most := upload.limits.query_memory_bytes):
        raise exceeded("query_memory_bytes", size, most, f"{upload.name}, which as JSON-LD is read whole: ")
    try:
        file.seek(0)
        for text in in_n_quads(pyoxigraph.parse(file, RdfFormat.JSON_LD, base_iri=base)):
            count += text.count(b"\n")
            yield text
    except SyntaxError as error:
        if "LoadDocumentCallback" in str(error):
            raise upload.refusal(
                f"it needs the remote context {excerpt(_remote_context(file), 200)}, and the loader fetches nothing; "
                "put that context itself in the file, in place of its address"
            ) from None
        raise upload.refusal(f"it is no valid JSON-LD: {cause_of(error)}", error.lineno) from None
    # The standard drops these without a word. A lenient parser keeps them, which tells how many there are.
    with contextlib.suppress(SyntaxError):
        file.seek(0)
        if (lost := sum(1 for _ in pyoxigraph.parse(file, RdfFormat.JSON_LD, base_iri=base, lenient=True)) - count) > 0:
            upload.warn(
                f"has keys that its @context does not define, or invalid IRIs; as JSON-LD prescribes, "
                f"their values were left out, {lost:,} in all"
            )


def _remote_context(file: IO[bytes]) -> str:
    file.seek(0)
    with contextlib.suppress(ijson.JSONError, UnicodeError, ArithmeticError):
        for path, event, value in ijson.parse(file):
            if event == "string" and _ADDRESS_KEYS.search(path):
                return str(value)
    return ""
