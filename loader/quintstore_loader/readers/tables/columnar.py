"""Reads tables in Parquet and in Arrow's own format."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from quintstore_core.columns.arrow import from_arrow
from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_loader.drafts import Draft
from quintstore_loader.readers.tables.columns import IGNORED, require_triple, roles_of
from quintstore_loader.readers.tables.table import Cells, TableReader
from quintstore_loader.sources.upload import Pipe, Upload

_ROWS_AT_ONCE = 1 << 15


def read_parquet(upload: Upload) -> Iterator[Draft]:
    def batches() -> Iterator[Any]:
        yield from pyarrow.parquet.ParquetFile(upload.as_file()).iter_batches(_ROWS_AT_ONCE, use_threads=False)

    return TableReader(upload).drafts(_tables(upload, "Parquet", batches()))


def read_arrow(upload: Upload) -> Iterator[Draft]:
    def batches() -> Iterator[Any]:
        if upload.peek(6).startswith(b"ARROW1"):
            file = pa.ipc.open_file(upload.as_file())
            yield from map(file.get_batch, range(file.num_record_batches))
            return
        pipe = Pipe(upload.chunks)
        try:
            yield from pa.ipc.open_stream(io.BufferedReader(pipe))
        finally:
            pipe.check()

    return TableReader(upload).drafts(_tables(upload, "Arrow", batches()))


def _tables(upload: Upload, format: str, batches: Iterator[Any]) -> Iterator[Cells]:
    first = 1
    try:
        for whole in batches:
            whole.validate(full=True)
            roles = [role or IGNORED for role in roles_of(whole.schema.names, upload)]
            require_triple(whole.schema.names, roles, upload)
            used = [(name, role) for name, role in enumerate(roles) if role != IGNORED]
            for start in range(0, len(whole), _ROWS_AT_ONCE):
                batch = whole.slice(start, _ROWS_AT_ONCE)
                columns = [_cells(batch.column(number), role) for number, role in used]
                yield Cells.of(first + np.arange(len(batch)), [role for _, role in used], columns, "row")
                first += len(batch)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise upload.refusal(f"it cannot be read as a table in {format}: {excerpt(str(error), 200)[1:-1]}") from None


def _cells(column: Any, role: str) -> Text:
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    kind, datatype = column.type, None
    texts = column.cast(pa.large_string())
    if pa.types.is_floating(kind):
        texts = pc.if_else(pc.is_nan(column), None, texts)
    elif pa.types.is_timestamp(kind):
        # A data frame has no other way to hold a day than as its midnight.
        texts = pc.replace_substring_regex(pc.replace_substring(texts, " ", "T"), r"\.0+(Z|[+-]\d+|)$", r"\1")
        texts = pc.replace_substring_regex(
            pc.replace_substring_regex(texts, "T00:00:00$", ""), r"([+-]\d\d)(\d\d)$", r"\1:\2"
        )
        datatype = pc.if_else(pc.match_substring(texts, "T"), "dateTime", "date")
    elif pa.types.is_date(kind) or pa.types.is_boolean(kind):
        datatype = pa.scalar("date" if pa.types.is_date(kind) else "boolean")
    if datatype is not None and role == "object":
        parts = pa.scalar('"'), texts, pa.scalar('"^^xsd:'), datatype, pa.scalar("")
        texts = pc.binary_join_element_wise(*(part.cast(pa.large_string()) for part in parts))
    return from_arrow(pc.utf8_trim(texts, " \r\n"))
