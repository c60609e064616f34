"""A verified set of a store's files at one revision, for `check` and `backup`."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from quintstore_core.errors import CorruptStoreError, StoreError
from quintstore_core.runtime.call import Call
from quintstore_index.storage.database import Contents, Database, is_disk_full
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.store import Store
from quintstore_index.storage.verification import verify_snapshot

_ROCKSDB_FILES = ("CURRENT", "MANIFEST-*", "OPTIONS-*", "*.sst", "*.log")


class Checkpoint(NamedTuple):
    snapshot: Snapshot  # as read back from the files, which verifies RocksDB's checksums
    files: Iterator[tuple[str, BinaryIO]]


def verified_checkpoint(store: Store, call: Call, held: contextlib.ExitStack) -> Checkpoint:
    """Take a checkpoint, read it back and verify it, even on a full disk. Its files last until `held` is closed."""
    store.require_owner()
    store.verify_files(call)
    with store.budget.applied(store.snapshot.statements, call.check) as check:
        return _verified(store, call, held, check)


def _verified(store: Store, call: Call, held: contextlib.ExitStack, check: Callable[[], None]) -> Checkpoint:
    try:
        contents, files = _linked(store, call, held)
    except StoreError as error:
        if not is_disk_full(error):
            raise
        held.close()
        contents, files = _in_place(store, call, held)
    if contents is None:
        raise CorruptStoreError("the store is damaged: it has no manifest")
    snapshot = Snapshot.restore(contents)
    verify_snapshot(snapshot, check)
    return Checkpoint(snapshot, files)


def _linked(
    store: Store, call: Call, held: contextlib.ExitStack
) -> tuple[Contents | None, Iterator[tuple[str, BinaryIO]]]:
    """RocksDB's checkpoint, which links to the tables and copies the rest. Writers hardly wait."""
    target = held.enter_context(store.directory.scratch()) / "store"
    store.checkpoint(target, call)

    def files() -> Iterator[tuple[str, BinaryIO]]:
        for path in _files_in(target):
            with path.open("rb") as file:
                yield path.name, file

    with contextlib.closing(Database(target, read_only=True)) as database:
        return database.read(call.check), files()


def _in_place(
    store: Store, call: Call, held: contextlib.ExitStack
) -> tuple[Contents | None, Iterator[tuple[str, BinaryIO]]]:
    """The store's own files, which takes no room. RocksDB may delete them later, but never rewrites one."""
    with store.at_rest(call) as database:
        try:
            files = [(path.name, held.enter_context(path.open("rb"))) for path in _files_in(store.directory.path)]
        except OSError as error:
            raise StoreError(f"cannot read {error.filename}: {error.strerror}") from None
        return database.read(call.check), iter(files)


def _files_in(directory: Path) -> list[Path]:
    return sorted(path for pattern in _ROCKSDB_FILES for path in directory.glob(pattern))
