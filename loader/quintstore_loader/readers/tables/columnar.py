"""Reads tables in Parquet and in Arrow's own format."""

import contextlib
import io
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from quintstore_core.columns.arrow import from_arrow
from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_loader.model.drafts import Draft, shown
from quintstore_loader.readers.gis.geoarrow import GeoColumns
from quintstore_loader.readers.tables.advice import SAMPLE_ROWS
from quintstore_loader.readers.tables.columns import require_columns, require_triple, roles_of
from quintstore_loader.readers.tables.naming import GRAPH, IGNORED, NO_NAME, Naming
from quintstore_loader.readers.tables.table import Cells, TableReader
from quintstore_loader.readers.wide.arrays import as_text, column_of
from quintstore_loader.readers.wide.columns import Rows
from quintstore_loader.readers.wide.reader import WideReader
from quintstore_loader.sources.spool import Spool
from quintstore_loader.sources.upload import Pipe, Upload

_ROWS_AT_ONCE = 1 << 15
_CELLS_AT_ONCE, _BYTES_AT_ONCE = 1 << 18, 1 << 23  # of a wide table
_EXTENSION = b"ARROW:extension:name"
_TICKS_A_DAY = {unit: 86_400 * 1000**power for power, unit in enumerate(("s", "ms", "us", "ns"))}


def read_parquet(upload: Upload) -> Iterator[Draft]:
    def batches() -> Iterator[Any]:
        file = pyarrow.parquet.ParquetFile(upload.as_file())
        if file.num_row_groups:  # older versions of pyarrow fail on a file with none
            yield from file.iter_batches(_ROWS_AT_ONCE, use_threads=False)

    return read_batches(upload, "Parquet", batches())


def read_arrow(upload: Upload) -> Iterator[Draft]:
    def batches() -> Iterator[Any]:
        if upload.peek(6).startswith(b"ARROW1"):
            file = pa.ipc.open_file(upload.as_file())
            yield from map(file.get_batch, range(file.num_record_batches))
            return
        pipe = Pipe(upload.chunks)
        try:
            yield from pa.ipc.open_stream(io.BufferedReader(pipe))
        except MemoryError:  # the library asks for a buffer of any length that the stream states
            raise pa.ArrowInvalid("a batch states a length that does not fit in memory") from None
        finally:
            pipe.check()

    return read_batches(upload, "Arrow", batches())


def read_batches(upload: Upload, format: str, batches: Iterator[Any], unit: str = "row") -> Iterator[Draft]:
    """The drafts of Arrow record batches that share a schema."""
    with refusing_damage(upload, format):
        for first in itertools.islice(batches, 1):
            first.validate(full=True)
            batches, names = itertools.chain([first], batches), first.schema.names
            if Naming.of(upload.options).is_wide(names):
                yield from WideReader(upload).read(wide_rows(upload, batches, unit))
            else:
                require_columns(names, upload, _sample(first))
                yield from TableReader(upload).drafts(_tables(upload, batches, unit))


@contextlib.contextmanager
def refusing_damage(upload: Upload, format: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise upload.refusal(f"it cannot be read as a table in {format}: {excerpt(str(error), 200)[1:-1]}") from None


def _sample(batch: Any) -> Iterator[Sequence[str]]:
    """It is read only if the table is refused."""
    columns = (column_of(column, False) for column in batch.slice(0, SAMPLE_ROWS).columns)
    size = min(len(batch), SAMPLE_ROWS)
    yield from zip(*(map(shown(column.by_row(size)[0]), range(size)) for column in columns), strict=True)


def _tables(upload: Upload, batches: Iterator[Any], unit: str) -> Iterator[Cells]:
    first = 1
    for whole, days in _with_days(upload, (_by_role(batch, upload) for batch in batches)):
        for start in range(0, len(whole), _ROWS_AT_ONCE):
            batch = whole.slice(start, _ROWS_AT_ONCE)
            columns = [_cells(batch[role], role, role in days) for role in batch.schema.names]
            yield Cells.of(first + np.arange(len(batch)), batch.schema.names, columns, unit)
            first += len(batch)


def wide_rows(upload: Upload, batches: Iterator[Any], unit: str) -> Iterator[Rows]:
    """There must be at least one batch."""

    def numbered(batch: Any) -> Any:
        """Two columns may have one name."""
        batch.validate(full=True)
        return batch.rename_columns(list(map(str, range(batch.num_columns))))

    opening = next(batches)
    for field in opening.schema:
        extension = getattr(field.type, "extension_name", "").encode() or (field.metadata or {}).get(_EXTENSION)
        if extension == b"pandas.period":
            raise upload.refusal(
                f"the column {excerpt(field.name)} holds periods of pandas; save them as dates or text"
            )
    first, schema, geometries = 1, opening.schema, GeoColumns(opening.schema, upload)
    for whole, days in _with_days(upload, map(numbered, itertools.chain([opening], batches))):
        parts = max(len(whole) * whole.num_columns // _CELLS_AT_ONCE, whole.nbytes // _BYTES_AT_ONCE) + 1
        for start in range(0, len(whole), size := len(whole) // parts + 1):
            batch = whole.slice(start, size)
            columns = [
                (field.name, geometries.read(field, array) or column_of(array, str(n) in days, field.metadata))
                for n, (field, array) in enumerate(zip(schema, batch.columns, strict=True))
                if field.name not in geometries.boxes
            ]
            yield Rows(first + np.arange(len(batch)), columns, unit, geometry=geometries.primary)
            first += len(batch)


def _by_role(batch: Any, upload: Upload) -> Any:
    """The columns that have a role, under its name."""
    batch.validate(full=True)
    roles = [role or IGNORED for role in roles_of(batch.schema.names, upload)]
    require_triple(batch.schema.names, roles, upload)
    return pa.record_batch({
        role: column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        for role, column in zip(roles, batch.columns, strict=True)
        if role != IGNORED
    })  # fmt: skip


def _with_days(upload: Upload, batches: Iterator[Any]) -> Iterator[tuple[Any, set[str]]]:
    """Each batch, and the columns that hold days: those with no zone in which every time of the file is a midnight.

    A data frame has no other way to hold a day. Batches wait on disk for as long as a column may still be such a one.
    """
    waiting, timed, days = Spool[Any](upload.stack), set[str](), set[str]()
    for batch in batches:
        for field, column in zip(batch.schema, batch.columns, strict=True):
            if pa.types.is_timestamp(field.type) and not field.type.tz and field.name not in timed:
                ticks = column.drop_null().cast(pa.int64()).to_numpy()
                if len(ticks):
                    (timed if (ticks % _TICKS_A_DAY[field.type.unit]).any() else days).add(field.name)
        days -= timed
        if days:
            waiting.add(batch)
        else:
            yield from ((each, days) for each in itertools.chain(waiting.drain(), [batch]))
    yield from ((each, days) for each in waiting.drain())


def _cells(column: Any, role: str, holds_days: bool) -> Text:
    try:
        texts, datatype = as_text(column, holds_days)
    except pa.ArrowException:
        if role != GRAPH:
            raise
        texts, datatype = pc.if_else(column.is_valid(), NO_NAME, "").cast(pa.large_string()), ""
    if datatype and role == "object":
        parts = pa.scalar('"'), texts, pa.scalar(f'"^^xsd:{datatype}'), pa.scalar("")
        texts = pc.binary_join_element_wise(*(part.cast(pa.large_string()) for part in parts))
    return from_arrow(pc.utf8_trim(texts, " \r\n"))
