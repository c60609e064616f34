"""Writes what a service sends into the files that the caller names."""

import contextlib
import csv
import io
import os
import sys
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from quintstore.transport.uploads import STANDARD_STREAM, FilePath
from quintstore_core.errors import InvalidArgumentError, StoreError, UnavailableError
from quintstore_core.model.file_formats import EXPORT_FORMATS
from quintstore_core.results.spelling import inert
from quintstore_core.wire.v1.loader_pb2 import BadRow, ExportResponse


@contextlib.contextmanager
def whole_file(path: FilePath) -> Iterator[IO[bytes]]:
    """It takes the place of what is there only once the block has ended well."""
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = Path(path)
    in_place = target.exists() and not target.is_file()  # such as a pipe
    partial = target if in_place else target.resolve().with_name(f".{target.name}.partial-{uuid.uuid4().hex[:8]}")
    try:
        with partial.open("wb") as file:
            yield file
            if not in_place:
                file.flush()
                os.fsync(file.fileno())
        if not in_place:
            partial.replace(target.resolve())
    except OSError as error:
        raise StoreError(f"cannot write {target}: {error.strerror}") from None
    finally:
        if not in_place:
            with contextlib.suppress(OSError):
                partial.unlink()


def export_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix and suffix not in EXPORT_FORMATS:
        raise InvalidArgumentError(f"no export format ends in .{suffix}; choose one of {', '.join(EXPORT_FORMATS)}")
    return suffix or EXPORT_FORMATS[0]


def write_export(responses: Iterable[ExportResponse], file: IO[bytes]) -> ExportResponse:
    last = ExportResponse()
    for last in responses:
        file.write(last.data)
    if not last.done:
        raise UnavailableError("the export ended early")
    return last


def write_bad_rows(rows: Iterable[BadRow], file: IO[bytes]) -> None:
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text)
    writer.writerow(("file", "line", "cause", "row"))
    writer.writerows((inert(row.file), row.line, inert(row.cause), inert(row.text)) for row in rows)
    text.detach()
