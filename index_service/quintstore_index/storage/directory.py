"""A store's directory: its file lock, and the durable high-water mark, which the lock file holds."""

import contextlib
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from quintstore_core.errors import StoreError
from quintstore_core.runtime.syncing import sync_folder

_LOCK = "QUINTSTORE"
_SCRATCH = "checkpoint-"
_BESIDE_A_STORE = {_LOCK, "lost+found"}


class Directory:
    """Holds the directory's lock from construction to `close`, also while RocksDB is reopened after a fault."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock_file = path, path.absolute() / _LOCK
        try:
            new = [folder for folder in (path, *path.parents) if not folder.exists()]
            path.mkdir(parents=True, exist_ok=True)
            for folder in new:
                sync_folder(folder.parent)
            names = {entry.name for entry in path.iterdir() if not entry.name.startswith(".")}
            if not names <= _BESIDE_A_STORE and not names & {_LOCK, "CURRENT"}:
                raise StoreError(f"{path} is not empty and is no store")
            self._descriptor = os.open(path / _LOCK, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise StoreError(f"cannot use {path} for a store: {error.strerror}") from None
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(self._descriptor)
            raise StoreError(f"the store in {path} is locked: it is already open, here or in another process") from None
        for leftover in self.scratches():
            shutil.rmtree(leftover, ignore_errors=True)

    def close(self) -> None:
        # A child that was just forked may still have the descriptor, and closing alone would leave the lock to it.
        fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        os.close(self._descriptor)

    def disown(self) -> None:
        """In a forked child: leave the lock to the parent alone, so that it ends when the parent does."""
        os.close(self._descriptor)

    def set_high_water_mark(self, revision: int) -> None:
        """Record a revision that is already durable.

        RocksDB takes a lost or shortened write-ahead log for less data, and this mark exposes that. It is not synced,
        so it may lag behind the store, but it is never ahead.
        """
        with contextlib.suppress(OSError):
            os.pwrite(self._descriptor, b"%020d\n" % revision, 0)

    def high_water_mark(self) -> int:
        """A revision that the store is known to have reached, or 0."""
        try:
            text = self._lock_file.read_bytes()[:20]
        except OSError as error:
            raise StoreError(f"cannot read {self._lock_file}: {error.strerror}") from None
        return int(text) if text.isdigit() else 0

    def disk_bytes(self) -> int:
        total = 0
        for entry in os.scandir(self.path):
            with contextlib.suppress(OSError):
                total += entry.stat().st_size if entry.is_file() else 0
        return total

    def scratches(self) -> list[Path]:
        return list(self.path.glob(f"{_SCRATCH}*"))

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        """A temporary directory on the same file system, where a checkpoint can link to the store's files."""
        try:
            folder = tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=self.path)
        except OSError as error:
            raise StoreError(f"cannot make a checkpoint in {self.path}: {error.strerror}") from None
        with folder as name:
            yield Path(name)
