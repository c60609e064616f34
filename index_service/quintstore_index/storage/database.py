"""Keeps named arrays in RocksDB, and moves from one set of them to the next atomically.

The default column family holds the format version and the manifest, which lists the arrays. A generation is what a
major compaction or a bulk load writes, with all that later writes add to it. Its arrays lie in a column family of their
own, so that dropping it frees their space at once. Within a generation an array never changes, except to grow at its
end, so a commit finds what to write by comparing lengths.
"""

import contextlib
import errno
import functools
import json
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rocksdict
from numpy.typing import NDArray
from rocksdict import Rdict, WriteBatch, WriteOptions

from quintstore_core.columns.growing import Growing
from quintstore_core.errors import CorruptStoreError, QuintstoreError, StoreError
from quintstore_core.runtime.syncing import flush_drive
from quintstore_index.storage import pieces

FORMAT_VERSION = 3

_FORMAT, _MANIFEST, _STAGED, _RECORD = b"format", b"manifest", b"staged", b"~file/"
_BATCH_BYTES = 2 << 20  # a write holds the GIL
_MOST_WAITS = 5000
_NO_ROOM = tuple(map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)))
_Layout = dict[str, tuple[int, int]]  # each array's rows, and bytes in a row


class Contents(NamedTuple):
    """A snapshot as it is stored: `facts` go into the manifest, and `arrays` into the generation's column family."""

    generation: int
    facts: dict[str, Any]  # anything that JSON can hold
    arrays: Mapping[str, NDArray[Any]]
    buffers: Mapping[str, NDArray[Any]] = {}  # longer arrays that begin with some of those

    def growing(self, name: str) -> Growing:
        return Growing(self.buffers.get(name, self.arrays[name]), len(self.arrays[name]))


class Shape(NamedTuple):
    dtype: np.dtype[Any]
    lengths: tuple[int, ...]

    @property
    def size(self) -> int:
        """In bytes."""
        return self.dtype.itemsize * math.prod(self.lengths)


def shapes_of(arrays: Mapping[str, NDArray[Any]]) -> dict[str, Shape]:
    return {name: Shape(array.dtype, array.shape) for name, array in arrays.items()}


class _Piece(NamedTuple):
    key: bytes
    rows: NDArray[Any]


def is_disk_full(error: StoreError) -> bool:
    """RocksDB gives the system's error only as text."""
    return any(cause in str(error) for cause in _NO_ROOM)


class Database:
    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self._path, self._read_only = path, read_only
        self._lock = threading.RLock()
        self._families: dict[str, Rdict] = {}
        self._layouts: dict[int, _Layout] = {}
        self._manifest: dict[str, Any] | None = None
        self._open()
        self._expected: dict[str, Any] | None = self._manifest  # what the caller takes to be stored

    @property
    def format_version(self) -> int:
        with self._translated("read"):
            return int(self._family().get(_FORMAT) or FORMAT_VERSION)

    @property
    def facts(self) -> Mapping[str, Any]:
        """Those of the manifest. A new store has none."""
        return self._manifest["facts"] if self._manifest else {}

    def close(self) -> None:
        with self._lock:
            self._layouts.clear()
            # The lock on the files lasts until every handle is gone.
            while self._families:
                with contextlib.suppress(Exception):
                    self._families.popitem()[1].close()

    def reopen(self) -> bool:
        """Start afresh after a failed write, which RocksDB does not get over. True if that write landed anyway."""
        with self._lock:
            self.close()
            self._read_only = False
            self._open()
            self.sweep()
            landed, self._expected = self._manifest != self._expected, self._manifest
            return landed

    def reopen_read_only(self) -> None:
        """Until `reopen`, no file changes. This needs no room on the disk."""
        with self._lock:
            self.close()
            self._read_only = True
            self._open()

    def listed(self) -> tuple[int, dict[str, Shape]]:
        """The manifest's generation and arrays. A new store has generation 0."""
        manifest = self._manifest or {"generation": 0, "arrays": {}}
        shapes = {name: Shape(np.dtype(dtype), tuple(rest)) for name, (dtype, *rest) in manifest["arrays"].items()}
        return manifest["generation"], shapes

    def read(self, check: Callable[[], None] = lambda: None, known: Mapping[str, Growing] = {}) -> Contents | None:
        """Everything that the manifest lists, or None for a new store.

        `known` has the first rows of some arrays, in buffers with room for the rest.
        """
        if self._manifest is None:
            return None
        generation, arrays = self._manifest["generation"], {}
        with ThreadPoolExecutor(1, "decode") as helper:  # RocksDB holds the GIL, and the decoding does not
            decoding = deque[Future[None]]()
            for name, (dtype, *shape) in self._manifest["arrays"].items():
                if name in known:
                    arrays[name] = functools.reduce(
                        Growing.extended, self.decoded(name, known[name].size), known[name]
                    ).array
                    continue
                arrays[name] = np.empty(shape, dtype)
                for piece in _pieces_of(name, arrays[name], 0):
                    check()
                    decoding.append(helper.submit(pieces.decode, self._value_of(generation, piece), piece.rows))
                    if len(decoding) > 32:
                        decoding.popleft().result()
            for each in decoding:
                each.result()
        return Contents(generation, self._manifest["facts"], arrays, {name: known[name].buffer for name in known})

    def decoded(self, name: str, since: int = 0) -> Iterator[NDArray[Any]]:
        """The rows of a listed array from one on, a piece at a time."""
        generation, shapes = self.listed()
        dtype, (rows, *columns) = shapes[name]
        for start, end in pieces.pieces(rows, dtype.itemsize * math.prod(columns), since):
            piece = _Piece(_key(name, start, end), np.empty((end - start, *columns), dtype))
            pieces.decode(self._value_of(generation, piece), piece.rows)
            yield piece.rows[max(since - start, 0) :]

    def record(self, generation: int, part: str) -> bytes | None:
        """What `mapping` has noted of a file. It lies in the generation's column family, and so goes with it."""
        with self._translated("read"):
            value: bytes | None = self._family(generation).get(_RECORD + part.encode())
        return value

    def keep_record(self, generation: int, part: str, value: bytes) -> None:
        """It is not synced, since a file whose record is lost is only made again."""
        with self._translated("write"):
            self._family(generation).put(_RECORD + part.encode(), value)

    @contextlib.contextmanager
    def staging(self, contents: Contents, check: Callable[[], None]) -> Iterator[Future[None]]:
        """Write a new generation while the block runs. It stays invisible until it is committed.

        Commits may go on meanwhile. The block's end waits for the write, and raises its error before the block's own.
        """
        with self._translated("write"):
            name = _family_name(contents.generation)
            self._families[name] = self._family().create_column_family(name, _options())
            layout = self._layouts[contents.generation] = {}
        with ThreadPoolExecutor(1, "stage") as helper:
            written = helper.submit(self._write_unlogged, contents.generation, _new_pieces(contents.arrays, {}), check)
            try:
                yield written
            finally:
                written.result()
        layout.update(_layout_of(contents.arrays))

    def commit(self, contents: Contents) -> None:
        """Make these contents the store's, atomically and durably. Their generation must be current or staged.

        New pieces go into one synced batch with the manifest. If they are too large for that, they are written first,
        and their keys are noted so that `sweep` can remove them after a crash.
        """
        generation, old = contents.generation, self._layouts.get(contents.generation)
        if old is None:
            raise StoreError(f"cannot write to the store in {self._path}: it was closed after an earlier failure")
        new, layout = _new_pieces(contents.arrays, old), _layout_of(contents.arrays)
        shapes = {name: [array.dtype.str, *array.shape] for name, array in contents.arrays.items()}
        manifest = {"generation": generation, "facts": contents.facts, "arrays": shapes}
        batch = WriteBatch(raw_mode=True)
        if sum(piece.rows.nbytes for piece in new) > _BATCH_BYTES:
            with self._translated("write"):
                self._family().put(_STAGED, b"\n".join(piece.key for piece in new), _write_options(sync=True))
            self._write_unlogged(generation, new, lambda: None)
            batch.delete(_STAGED)
            new = []
        with self._translated("write"):
            self._fill(batch, generation, new, list(_stale_keys(old, layout)))
            batch.put(_MANIFEST, json.dumps(manifest, separators=(",", ":")).encode())
            batch.put(_FORMAT, b"%d" % FORMAT_VERSION)
            self._family().write(batch, _write_options(sync=True))
            flush_drive(self._path)
            self._manifest = self._expected = manifest
            self._layouts[generation] = layout

    def drop(self, generation: int) -> None:
        """Free a generation that is replaced or abandoned. What fails here is done at the next opening."""
        with contextlib.suppress(QuintstoreError), self._translated("write"):
            self._layouts.pop(generation, None)
            if self._families.pop(_family_name(generation), None) is not None:
                self._family().drop_column_family(_family_name(generation))
                for name in self._families:
                    self._families[name].flush(False)  # lets go of the logs that the old generation filled

    def sweep(self) -> None:
        """Remove what a write that never finished left behind. Only for a store that is known to be sound."""
        with self._translated("tidy"):
            generation = self._manifest["generation"] if self._manifest else 0
            for name in set(self._families) - {"default", _family_name(generation)}:
                del self._families[name]
                self._family().drop_column_family(name)
            if (staged := self._family().get(_STAGED)) is not None:
                batch = WriteBatch(raw_mode=True)
                self._fill(batch, generation, [], staged.split(b"\n"))
                batch.delete(_STAGED)
                self._family().write(batch, _write_options(sync=True))
                self._family(generation).compact_range(None, None)

    def checkpoint(self, target: Path) -> None:
        with self._translated("make a checkpoint of"):
            rocksdict.Checkpoint(self._family()).create_checkpoint(str(target))

    def _open(self) -> None:
        exists = (self._path / "CURRENT").exists()
        if not exists and any(self._path.glob("*.sst")):
            raise CorruptStoreError(f"the store in {self._path} is damaged: its file CURRENT is missing")
        # rocksdict rewrites this file in place at every opening, so a crash can leave it unreadable.
        config = self._path / "rocksdict-config.json"
        try:
            with self._translated("open"):
                config.unlink(missing_ok=True)
                if self._read_only:  # it is written even then, and there may be no room
                    config.symlink_to(os.devnull)
                names = Rdict.list_cf(str(self._path), _options()) if exists else ["default"]
                access = rocksdict.AccessType.read_only(False) if self._read_only else rocksdict.AccessType.read_write()
                root = Rdict(str(self._path), _options(), dict.fromkeys(names, _options()), access)
                self._families = {"default": root}
                self._families |= {name: root.get_column_family(name) for name in names if name != "default"}
                del root
                self._read_manifest()
        except BaseException:
            self.close()
            raise
        finally:
            if self._read_only:
                with contextlib.suppress(OSError):
                    config.unlink()

    def _read_manifest(self) -> None:
        version, manifest = self._family().get(_FORMAT), self._family().get(_MANIFEST)
        if version is not None and int(version) > FORMAT_VERSION:
            raise StoreError(
                f"the store in {self._path} has format {int(version)}, and this release reads formats up to "
                f"{FORMAT_VERSION}: use a newer Quintstore"
            )
        if (version is None) != (manifest is None):
            raise CorruptStoreError(f"the store in {self._path} is damaged: its manifest or format is missing")
        if manifest is None and next(iter(self._family().keys()), None) is not None:
            raise StoreError(f"{self._path} holds another program's RocksDB")
        self._manifest = json.loads(manifest) if manifest else None
        if self._manifest:
            if (family := _family_name(self._manifest["generation"])) not in self._families:
                raise CorruptStoreError(
                    f"the store in {self._path} is damaged: its manifest is older than its tables, and {family} is gone"
                )
            self._layouts[self._manifest["generation"]] = {
                name: (rows, np.dtype(dtype).itemsize * (columns[0] if columns else 1))
                for name, (dtype, rows, *columns) in self._manifest["arrays"].items()
            }

    def _value_of(self, generation: int, piece: _Piece) -> bytes:
        with self._translated(f"read {piece.key.decode()}"):
            value: bytes | None = self._family(generation).get(piece.key)
        if value is None or len(value) != piece.rows.nbytes:
            raise CorruptStoreError(f"the store in {self._path} is damaged: {piece.key.decode()} is missing or cut")
        return value

    def _write_unlogged(self, generation: int, new: list[_Piece], check: Callable[[], None]) -> None:
        """Write pieces without the write-ahead log, and wait until they are durable in table files."""
        waiting, size = list[_Piece](), 0
        for piece in new:
            waiting.append(piece)
            size += piece.rows.nbytes
            if size >= _BATCH_BYTES or piece is new[-1]:
                check()
                self._await_flushes(generation, 1)
                batch = WriteBatch(raw_mode=True)
                self._fill(batch, generation, waiting, [])
                with self._translated("write"):
                    self._family().write(batch, _write_options(logged=False))
                waiting, size = [], 0
        with self._translated("write"):
            self._family(generation).flush(False)
        self._await_flushes(generation, 0)
        with self._translated("write"):
            self._family(generation).flush(True)
            flush_drive(self._path)  # the tables must be on the disk before a manifest that lists them

    def _await_flushes(self, generation: int, most: int) -> None:
        """Wait here, where the GIL is free, and not inside RocksDB. After an error, the next call reports it."""
        for _ in range(_MOST_WAITS):
            with self._translated("write"):
                waiting = self._family(generation).property_int_value("rocksdb.num-immutable-mem-table") or 0
                if waiting <= most or self._family().property_int_value("rocksdb.background-errors"):
                    return
            time.sleep(0.001)

    def _fill(self, batch: WriteBatch, generation: int, new: list[_Piece], stale: list[bytes]) -> None:
        values = [pieces.encode(piece.rows) for piece in new]
        with self._translated("write"):
            family = self._family().get_column_family_handle(_family_name(generation))
            for piece, value in zip(new, values, strict=True):
                batch.put(piece.key, value, family)
            for key in stale:
                batch.delete(key, family)

    def _family(self, generation: int | None = None) -> Rdict:
        name = "default" if generation is None else _family_name(generation)
        if name not in self._families:
            raise StoreError(f"the store in {self._path} is closed, or lacks {name}")
        return self._families[name]

    @contextlib.contextmanager
    def _translated(self, action: str) -> Iterator[None]:
        """Hold the lock, and name what RocksDB reports. It raises plain `Exception`s."""
        with self._lock:
            try:
                yield
            except (QuintstoreError, MemoryError):
                raise
            except Exception as error:
                # A traceback would keep handles, and with them RocksDB's lock.
                error.__traceback__ = None
                if "Corruption" in str(error) or "No such file" in str(error):
                    raise CorruptStoreError(
                        f"the store in {self._path} is damaged (cannot {action}): {error}"
                    ) from None
                raise StoreError(f"the store in {self._path} failed (cannot {action}): {error}") from None


def _family_name(generation: int) -> str:
    return f"generation-{generation}"


def _key(name: str, start: int, end: int) -> bytes:
    return b"%b/%011d-%011d" % (name.encode(), start, end)


def _pieces_of(name: str, array: NDArray[Any], since: int) -> Iterator[_Piece]:
    for start, end in pieces.pieces(len(array), pieces.row_bytes(array), since):
        yield _Piece(_key(name, start, end), array[start:end])


def _layout_of(arrays: Mapping[str, NDArray[Any]]) -> _Layout:
    return {name: (len(array), pieces.row_bytes(array)) for name, array in arrays.items()}


def _new_pieces(arrays: Mapping[str, NDArray[Any]], old: _Layout) -> list[_Piece]:
    """The pieces that `old` lacks. They are in key order, so that RocksDB's table files do not overlap."""
    grown = [(name, known) for name in arrays if len(arrays[name]) > (known := old.get(name, (0, 0))[0])]
    return [piece for name, known in sorted(grown) for piece in _pieces_of(name, arrays[name], known)]


def _stale_keys(old: _Layout, new: _Layout) -> Iterator[bytes]:
    """The keys of the pieces whose array is gone, or has grown so that they are cut anew."""
    for name, (rows, width) in old.items():
        if new.get(name) != (rows, width):
            rewritten_from = next(pieces.pieces(new[name][0], width, rows))[0] if name in new else 0
            yield from (_key(name, *piece) for piece in pieces.pieces(rows, width, rewritten_from))


def _write_options(*, sync: bool = False, logged: bool = True) -> WriteOptions:
    options = WriteOptions()
    options.sync, options.disable_wal = sync, not logged  # type: ignore[method-assign, assignment]
    return options


def _options() -> rocksdict.Options:
    options, tables = rocksdict.Options(raw_mode=True), rocksdict.BlockBasedOptions()
    tables.disable_cache()  # a value is read at most once, at the start
    tables.set_block_size(64 << 10)
    options.set_block_based_table_factory(tables)
    options.create_if_missing(True)
    options.set_compression_type(rocksdict.DBCompressionType.lz4())
    options.set_write_buffer_size(16 << 20)
    options.set_max_write_buffer_number(4)
    options.set_max_total_wal_size(32 << 20)
    options.set_level_zero_slowdown_writes_trigger(1000)
    options.set_level_zero_stop_writes_trigger(2000)
    options.set_keep_log_file_num(2)
    options.set_max_log_file_size(1 << 20)
    options.set_max_manifest_file_size(4 << 20)
    # The default mode stops quietly at a damaged record, and loses the acknowledged writes behind it.
    options.set_wal_recovery_mode(rocksdict.DBRecoveryMode.tolerate_corrupted_tail_records())
    return options
