"""Streams files and data frames to the loader."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Protocol

from quintstore.transport.frames import from_pandas, is_pandas
from quintstore.transport.shapefiles import zipped_shapefile
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.installation import require_libraries
from quintstore_core.limits import MIB
from quintstore_core.wire.v1.loader_pb2 import FileStart, LoadOptions, LoadRequest

STANDARD_STREAM = "-"
FilePath = str | os.PathLike[str]
_ROWS_AT_ONCE = 1 << 15


class ArrowTable(Protocol):
    """An Arrow table, or a data frame of pandas, GeoPandas or Polars."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Loadable = FilePath | ArrowTable


def as_list(given: Any) -> list[Any]:
    is_one = _is_path(given) or hasattr(given, "__arrow_c_stream__") or not hasattr(given, "__iter__")
    items = [given] if is_one else list(given)
    for item in items:
        if not _is_path(item) and not hasattr(item, "__arrow_c_stream__"):
            raise InvalidArgumentError(f"a {type(item).__name__} is no path, Arrow table or data frame")
    if not all(map(_is_path, items)):
        require_libraries("loading a data frame", "pyarrow")
    return items


def column_options(columns: str | Sequence[str] | Mapping[str, str] | None) -> list[str]:
    if isinstance(columns, Mapping):
        return [f"{role}={name}" for role, name in columns.items()]
    return columns.split(",") if isinstance(columns, str) else list(columns or ())


def load_requests(
    items: Sequence[Any], options: LoadOptions, progress: Callable[[int], object] | None
) -> Iterator[LoadRequest]:
    yield LoadRequest(options=options)
    for item in items:
        name = "the table"
        if _is_path(item):
            name = "standard input" if item == STANDARD_STREAM else os.fsencode(item).decode(errors="replace")
        yield LoadRequest(file=FileStart(name=name))
        for data in _file_chunks(item, name) if _is_path(item) else _table_chunks(item, options.columns):
            yield LoadRequest(data=data)
            if progress:
                progress(len(data))
    yield LoadRequest(commit=True)


def can_be_read_again(items: Sequence[Any]) -> bool:
    return all(
        item != STANDARD_STREAM and Path(item).is_file() if _is_path(item) else hasattr(item, "__len__")
        for item in items
    )


def _is_path(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def _opened(path: FilePath) -> contextlib.AbstractContextManager[IO[bytes]]:
    if path == STANDARD_STREAM:
        return contextlib.nullcontext(sys.stdin.buffer)
    return zipped_shapefile(Path(path)) if Path(path).suffix.lower() == ".shp" else Path(path).open("rb")


def _file_chunks(path: FilePath, name: str) -> Iterator[bytes]:
    try:
        with _opened(path) as file:
            while data := file.read(2 * MIB):
                yield data
    except OSError as error:
        raise InvalidArgumentError(f"cannot read {name}: {error.strerror}") from None


def _table_chunks(table: Any, columns: Sequence[str]) -> Iterator[bytes]:
    import pyarrow as pa

    sink = io.BytesIO()
    try:
        batches = pa.RecordBatchReader.from_stream(from_pandas(table, columns) if is_pandas(table) else table)
        with pa.ipc.new_stream(sink, batches.schema) as writer:
            for batch in batches:
                for start in range(0, max(len(batch), 1), _ROWS_AT_ONCE):
                    writer.write_batch(batch.slice(start, _ROWS_AT_ONCE))
                    sink.seek(0)
                    yield from iter(lambda: sink.read(2 * MIB), b"")
                    sink.truncate(sink.seek(0))
    except (pa.ArrowException, ValueError) as error:
        raise InvalidArgumentError(f"the table cannot be sent: {error}") from None
    yield sink.getvalue()
