"""A flat file of arrays, which is mapped into memory. It has no header: its `Record`, in RocksDB, describes it."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from quintstore_core.columns.mapped import Extent, MappedBuffer, OpenFile, bytes_of
from quintstore_core.kernels.pages import PAGE

_BLOCK_BYTES = 8 << 20
_BOOT = Path("/proc/sys/kernel/random/boot_id")
_BACKDATED_NS = 5 * 10**9  # more than any file system's tick, so that the next change gets another time


class Record(NamedTuple):
    spans: dict[str, list[int]]  # each array's offset and size, in bytes
    checksum: str  # XXH3 of the whole file
    stamp: list[int]  # the file's size, times and inode when it was last known to be sound
    boot: str  # until the file is synced, the id of the boot whose page cache holds it


class ArrayFile:
    """A file never changes once it is written. Its maps outlast this object, and the file's name."""

    record: Record
    is_known_damaged = False

    def __init__(self, path: Path, flags: int) -> None:
        self.path, self._descriptor = path, os.open(path, flags, 0o644)
        self._file = OpenFile(self._descriptor)

    @classmethod
    def written(cls, path: Path, arrays: Iterable[tuple[str, Iterable[NDArray[Any]]]]) -> "ArrayFile":
        """Each array comes as its name and its pieces. The system writes the file back when it sees fit."""
        path.unlink(missing_ok=True)  # readers may still have the old one mapped
        file, spans, digest = cls(path, os.O_RDWR | os.O_CREAT | os.O_EXCL), {}, xxhash.xxh3_64()
        with open(file._descriptor, "wb", _BLOCK_BYTES, closefd=False) as output:
            for name, pieces in arrays:
                output.write(padding := bytes(-output.tell() % PAGE))
                digest.update(padding)
                start = output.tell()
                for piece in pieces:
                    output.write(data := np.ascontiguousarray(piece).data.cast("B"))
                    digest.update(data)
                spans[name] = [start, output.tell() - start]
        os.utime(file._descriptor, ns=(earlier := time.time_ns() - _BACKDATED_NS, earlier))
        file.record = Record(spans, digest.hexdigest(), file._stamp(), _boot())
        if not file.record.boot:
            file.sync()
        return file

    @classmethod
    def opened(cls, path: Path, record: Record) -> "ArrayFile | None":
        """None if it is missing or damaged.

        Any write, cut, copy or replacement changes the stamp, and only a crash of the machine loses what is not synced.
        So the file is read only after one of those.
        """
        with contextlib.suppress(OSError):
            file = cls(path, os.O_RDONLY)
            file.record = record._replace(stamp=file._stamp())
            if record.stamp == file.record.stamp and record.boot in ("", _boot()):
                return file
            if file.is_sound(lambda: None):
                file.sync()
                return file
        return None

    @property
    def age(self) -> float:
        return time.time() - self.record.stamp[1] / 1e9

    def sync(self) -> None:
        os.fsync(self._descriptor)
        self.record = self.record._replace(boot="")

    def is_damaged(self) -> bool:
        """As far as is known, or its size and time tell. It costs one system call."""
        status = os.fstat(self._descriptor)
        if [status.st_size, status.st_mtime_ns] != self.record.stamp[:2]:
            self.is_known_damaged = True
        return self.is_known_damaged

    def is_sound(self, check: Callable[[], None]) -> bool:
        """Read it all, and compare its checksum."""
        digest, offset = xxhash.xxh3_64(), 0
        with contextlib.suppress(OSError):
            while block := os.pread(self._descriptor, _BLOCK_BYTES, offset):
                check()
                digest.update(block)
                offset += len(block)
        return digest.hexdigest() == self.record.checksum

    def map(self, name: str, dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """An array that begins with the file's rows. If it has more than those, they are ordinary memory."""
        offset, stored = self.record.spans[name]
        whole_pages = stored // PAGE * PAGE
        array = np.asarray(MappedBuffer(dtype, shape, [Extent(self._file, offset, whole_pages)]))
        last_page = os.pread(self._descriptor, stored - whole_pages, offset + whole_pages)
        bytes_of(array)[whole_pages:stored] = memoryview(last_page)
        return array

    def _stamp(self) -> list[int]:
        status = os.fstat(self._descriptor)
        return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def _boot() -> str:
    try:
        return _BOOT.read_text().strip()
    except OSError:
        return ""
