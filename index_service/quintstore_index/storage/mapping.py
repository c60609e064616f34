"""Keeps a copy of a store's large arrays in mapped files, so that the system's cache decides what stays in memory.

RocksDB is the source of truth. A generation has one file for all that it began with, and one for each large segment
that came later. What else writes have added is read from RocksDB, and `tails.py` then moves it out of memory. A file
that is missing or damaged is made again. If the disk has no room for one, its arrays stay in memory.
"""

import contextlib
import json
import math
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from quintstore_core.columns.growing import Growing
from quintstore_core.errors import StoreError
from quintstore_core.runtime import logs
from quintstore_index.segments.segment import Segment
from quintstore_index.storage import tails
from quintstore_index.storage.array_file import ArrayFile, Record
from quintstore_index.storage.database import Contents, Database, Shape, shapes_of
from quintstore_index.storage.snapshot import GROWING

_SUFFIX, _BASE = ".arrays", "base"
_LATER_SEGMENTS = 128  # times the least size of a file, as minor compactions soon replace the small ones
_TAILS = 16  # times that size, as each move wakes the background thread
_SPARE_BYTES = 64 << 20  # a copy must not take the room that RocksDB needs
_SECONDS_UNTIL_WRITTEN_BACK = 60
_BLOCK_ROWS = 1 << 20

_Shapes = dict[str, Shape]
_Key = tuple[int, str]  # a generation, and its part


class MappedFiles:
    """The store's one writer calls these methods, but anybody may call `is_damaged` and `verify`.

    A major compaction also maps its own generation, beside that writer.
    """

    def __init__(self, folder: Path, database: Database, least_bytes: int) -> None:
        self._folder, self._database, self._least_bytes = folder, database, least_bytes
        self._files: dict[_Key, ArrayFile | None] = {}  # None where there was no room

    def read(self, *, may_write: bool) -> Contents | None:
        """What the manifest lists, with as little of it read as the files allow."""
        generation, shapes = self._database.listed()
        files, mapped = dict[_Key, ArrayFile | None](), dict[str, Growing]()
        for part, own in self._parts(shapes).items():
            key = generation, part
            if (file := self._opened(key, may_write)) is None and may_write:
                logs.info("writing a mapped file from RocksDB", file=self._path(key).name)
                file = self._written(key, own, self._database.decoded)
            files[key] = file
            mapped |= _mapped(file, shapes)
        contents = self._database.read(known=mapped)
        self._files = files
        if may_write:
            self._remove(set(self._folder.glob(f"*{_SUFFIX}")).difference(map(self._path, files)))
        return contents and _with_movable_tails(contents)

    def mapped(self, contents: Contents, check: Callable[[], None]) -> Contents:
        """The same contents, with new files in place of the memory of the parts that had none.

        They must be committed or being staged.
        """

        def blocks(name: str) -> Iterator[NDArray[Any]]:
            for start in range(0, len(contents.arrays[name]), _BLOCK_ROWS):
                check()
                yield contents.arrays[name][start : start + _BLOCK_ROWS]

        shapes, mapped = shapes_of(contents.arrays), dict[str, Growing]()
        for part, own in self._parts(shapes).items():
            if (key := (contents.generation, part)) not in self._files:
                self._files[key] = self._written(key, own, blocks)
                mapped |= _mapped(self._files[key], shapes)
        arrays = {**contents.arrays, **{name: each.array for name, each in mapped.items()}}
        buffers = {name: each.buffer for name, each in mapped.items()}
        return _with_movable_tails(contents._replace(arrays=arrays, buffers=buffers))

    def has_room_twice(self, contents: Contents) -> bool:
        """Whether the disk has room for these contents both in RocksDB and in files."""
        return shutil.disk_usage(self._folder).free >= 2 * _size(shapes_of(contents.arrays)) + _SPARE_BYTES

    def is_due(self, generation: int, segment: Segment) -> bool:
        """Whether a later segment should get a file. Its rows are about a quarter of its arrays."""
        is_large = 4 * segment.rows.nbytes >= _LATER_SEGMENTS * self._least_bytes
        return is_large and (generation, f"segment-{segment.number}") not in self._files

    def mapped_segment(self, generation: int, segment: Segment) -> Segment:
        part, arrays = f"segment-{segment.number}", segment.arrays()
        named = self.mapped(Contents(generation, {}, {f"{part}.{name}": arrays[name] for name in arrays}), lambda: None)
        self._files.setdefault((generation, part), None)
        return Segment.restore(segment.number, segment.shift, {name: named.arrays[f"{part}.{name}"] for name in arrays})

    def has_long_tail(self, array: Growing) -> bool:
        """Whether writes have appended so much to it in memory that `move_tail` is due."""
        return tails.bytes_in_memory(array) >= _TAILS * self._least_bytes

    def move_tail(self, array: Growing) -> None:
        """If the disk has no room, the rows stay in memory until a later write finds some."""
        with contextlib.suppress(OSError):
            if shutil.disk_usage(self._folder).free >= tails.bytes_in_memory(array) + _SPARE_BYTES:
                tails.move_to_file(array, self._folder)

    def keep_only(self, generation: int) -> None:
        """Remove the files of the generations that were staged and never committed."""
        for other in {key[0] for key in self._files.copy()} - {generation}:
            self.drop(other)

    def drop(self, generation: int, segments: Iterable[int] | None = None) -> None:
        """Remove the files of a generation, or only those of its later segments that are not among these."""
        kept = set() if segments is None else {_BASE, *(f"segment-{number}" for number in segments)}
        for key in [key for key in self._files.copy() if key[0] == generation and key[1] not in kept]:
            self._files.pop(key, None)
            self._remove([self._path(key)])

    def is_damaged(self) -> bool:
        """Once true, it stays so until `read` has replaced the files."""
        return any(file and file.is_damaged() for file in list(self._files.values()))

    def verify(self, check: Callable[[], None]) -> None:
        """Read the files whole. This also finds the damage that leaves a file's times alone, such as a drive's own."""
        for file in filter(None, list(self._files.values())):
            if not file.is_sound(check):
                file.is_known_damaged = True
                self._remove([file.path])  # or the next opening would trust it, should this process end first

    def close(self, *, may_write: bool) -> None:
        """Sync the files for which that is quick by now, so that they are trusted even after a reboot."""
        files, self._files = self._files, {}
        for key, file in files.items():
            if may_write and file and file.record.boot and file.age > _SECONDS_UNTIL_WRITTEN_BACK:
                with contextlib.suppress(OSError, StoreError):
                    file.sync()
                    self._keep_record(key, file)

    def _parts(self, shapes: _Shapes) -> dict[str, _Shapes]:
        """The arrays of each file that is worth having."""
        parts, worthwhile = defaultdict[str, _Shapes](dict), {}
        for name, shape in shapes.items():
            prefix = name.partition(".")[0]
            parts[prefix if prefix.startswith("segment-") and prefix != "segment-0" else _BASE][name] = shape
        for part, own in parts.items():
            if _size(own) >= self._least_bytes * (1 if part == _BASE else _LATER_SEGMENTS):
                worthwhile[part] = {name: shape for name, shape in own.items() if 16 * shape.size > self._least_bytes}
        return worthwhile

    def _opened(self, key: _Key, may_write: bool) -> ArrayFile | None:
        if (stored := self._database.record(*key)) is None or ((old := self._files.get(key)) and old.is_damaged()):
            return None
        record = Record(*json.loads(stored))
        if (file := ArrayFile.opened(self._path(key), record)) is None:
            logs.warning("a mapped file is missing or damaged, so RocksDB is read instead", file=self._path(key).name)
        elif may_write and file.record != record:
            self._keep_record(key, file)
        return file

    def _written(self, key: _Key, shapes: _Shapes, pieces: Callable[[str], Iterable[NDArray[Any]]]) -> ArrayFile | None:
        path, file = self._path(key), None
        try:
            self._remove([path])
            if shutil.disk_usage(self._folder).free < _size(shapes) + _SPARE_BYTES:
                raise OSError("the disk is too full")
            file = ArrayFile.written(path, ((name, pieces(name)) for name in shapes))
        except OSError as error:
            logs.warning("cannot write a mapped file, so its arrays stay in memory", file=path.name, cause=str(error))
            return None
        finally:
            if file is None:
                self._remove([path])
        self._files[key] = file  # so that it is removed if the next step fails
        self._keep_record(key, file)
        return file

    def _keep_record(self, key: _Key, file: ArrayFile) -> None:
        self._database.keep_record(*key, json.dumps(file.record).encode())

    def _path(self, key: _Key) -> Path:
        return self._folder / f"generation-{key[0]}-{key[1]}{_SUFFIX}"

    @staticmethod
    def _remove(paths: Iterable[Path]) -> None:
        """What fails here is done at the next opening."""
        for path in paths:
            with contextlib.suppress(OSError):
                path.unlink()


def _with_movable_tails(contents: Contents) -> Contents:
    """The arrays that writes extend get a `MappedBuffer`, even if they are in no file so far."""
    plain = (name for name in GROWING.intersection(contents.arrays) if not contents.growing(name).mapped)
    buffers = {name: contents.growing(name).remapped().buffer for name in plain}
    return contents._replace(arrays={**contents.arrays, **buffers}, buffers={**contents.buffers, **buffers})


def _size(shapes: _Shapes) -> int:
    return sum(shape.size for shape in shapes.values())


def _mapped(file: ArrayFile | None, shapes: _Shapes) -> dict[str, Growing]:
    """The rows that a file has of each array, in a buffer with room for the others.

    One that writes extend gets room for a quarter more, which is about when a major compaction is due.
    """
    if file is None:
        return {}
    mapped = {}
    for name, (_, size) in file.record.spans.items():
        dtype, (rows, *columns) = shapes[name]
        room = rows + rows // 4 * (name in GROWING)
        buffer = file.map(name, dtype, (room, *columns))
        mapped[name] = Growing(buffer, size // (dtype.itemsize * math.prod(columns)))
    return mapped
