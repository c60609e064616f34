"""Receives a backup into a folder, which appears only once it is whole."""

import hashlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from quintstore_core.errors import CorruptStoreError, InvalidArgumentError, StoreError, UnavailableError
from quintstore_core.runtime.syncing import sync_folder
from quintstore_core.wire.v1.model_pb2 import BackupChunk, StoreInfo


def receive_backup(chunks: Iterator[BackupChunk], target: Path) -> StoreInfo:
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InvalidArgumentError(f"{target} already exists; a backup needs a new or empty folder")
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(prefix=f".{target.name}.partial-", dir=target.parent))
        try:
            store = _write_files(chunks, partial)
            sync_folder(partial)
            partial.rename(target)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        sync_folder(target.parent)
    except OSError as error:
        raise StoreError(f"cannot write the backup to {target}: {error.strerror}") from None
    return store


def _write_files(chunks: Iterator[BackupChunk], folder: Path) -> StoreInfo:
    for name, parts in itertools.groupby(chunks, lambda chunk: chunk.name):
        if not name:
            return next(parts).store
        if Path(name).name != name or name == "..":
            raise CorruptStoreError(f"the backup names a file outside its folder: {name!r}")
        _write_file(parts, folder / name)
    raise UnavailableError("the backup ended early")


def _write_file(parts: Iterable[BackupChunk], path: Path) -> None:
    with path.open("xb+") as file:
        for part in parts:
            file.write(part.data)
            expected = part.sha256
        file.flush()
        os.fsync(file.fileno())
        file.seek(0)
        if hashlib.file_digest(file, "sha256").digest() != expected:
            raise CorruptStoreError(f"the backup's file {path.name} was damaged on its way")
