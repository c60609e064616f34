"""A flat file of arrays, which is mapped into memory. It has no header: its `Record`, in RocksDB, describes it."""

import contextlib
import mmap
import os
import time
import weakref
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from quintstore_core.kernels import pages
from quintstore_core.kernels.pages import FIXED, HUGE_PAGE, PAGE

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
        weakref.finalize(self, os.close, self._descriptor)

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

    def map(self, name: str, dtype: np.dtype[Any], shape: tuple[int, ...], *, copy_on_write: bool) -> NDArray[Any]:
        """An array that begins with the file's rows. If it has more than those, they are ordinary memory.

        Kernels take only arrays that numpy marks as writable. But without `copy_on_write`, the system forbids a write
        to the file's rows, and in return does not count them as the process's memory.
        """
        offset, stored = self.record.spans[name]
        whole_pages, size = stored // PAGE * PAGE, dtype.itemsize * int(np.prod(shape))
        reserved = _Reservation(size + HUGE_PAGE + PAGE)
        start = reserved.address + (offset - reserved.address) % HUGE_PAGE  # as huge pages need
        if whole_pages:
            access = (pages.READ_WRITE, mmap.MAP_PRIVATE) if copy_on_write else (pages.READ, mmap.MAP_SHARED)
            pages.map_pages(start, whole_pages, access[0], access[1] | FIXED, self._descriptor, offset)
        pages.map_pages(start + whole_pages, size - whole_pages + 1, pages.READ_WRITE, pages.ANONYMOUS | FIXED)
        reserved.__array_interface__ = {"version": 3, "data": (start, False), "shape": (size,), "typestr": "|u1"}
        data = np.asarray(reserved)
        data[whole_pages:stored] = memoryview(os.pread(self._descriptor, stored - whole_pages, offset + whole_pages))
        return data.view(dtype).reshape(shape)

    def _stamp(self) -> list[int]:
        status = os.fstat(self._descriptor)
        return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


class _Reservation:
    """A range of addresses, which is unmapped when the last array over it has gone."""

    __array_interface__: dict[str, Any]

    def __init__(self, size: int) -> None:
        self.address = pages.map_pages(0, size, 0, pages.ANONYMOUS)
        weakref.finalize(self, pages.unmap_pages, self.address, size).atexit = False


def _boot() -> str:
    try:
        return _BOOT.read_text().strip()
    except OSError:
        return ""
