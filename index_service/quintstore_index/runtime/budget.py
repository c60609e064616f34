"""Bounds the memory of loads, compactions and checks. Large arrays beyond the budget lie in temporary files.

The files are mapped, so the same code works on them, and the system writes out what does not fit in its cache. They
have no names, so each goes when its array does, and all go if the process is killed.
"""

import contextlib
import contextvars
import ctypes
import mmap
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from quintstore_core.errors import StoreError
from quintstore_core.kernels import pages
from quintstore_core.kernels.allocators import Provider, provided_by
from quintstore_core.runtime.memory import memory_limit

_MOST_BY_DEFAULT = 1536 << 20
_BYTES_FOR_A_STATEMENT = 256  # more than any of the work takes for usual statements
_LARGE = 16 << 20

# The bytes of each large array that is in memory. The last entry serves all those in files, and stays 0.
_COUNTERS, _LOCK = (ctypes.c_int64 * 1024)(), threading.Lock()
ctypes.pythonapi.Py_IncRef(ctypes.py_object(_COUNTERS))  # arrays are freed even while the interpreter ends


class Budget:
    """Its size counts the large arrays of the whole process."""

    def __init__(self, size: int | None, folder: Path) -> None:
        self.size, self._folder = size or min(memory_limit() // 4, _MOST_BY_DEFAULT), folder

    @contextlib.contextmanager
    def applied(self, statements: int, check: Callable[[], None]) -> Iterator[Callable[[], None]]:
        """For work on that many statements. It gives a `check` that also fails once a file could not be made."""
        failures: list[OSError] = []

        def block(length: int) -> tuple[int, int] | None:
            try:
                return self._in_memory(length) or self._in_file(length)
            except OSError as error:
                failures.append(error)
                return None

        def own_check() -> None:
            check()
            if failures:
                raise StoreError(
                    f"cannot make a temporary file in {self._folder}: {failures[0].strerror}. Nothing was stored. "
                    "Make room there, or raise --memory"
                )

        if statements * _BYTES_FOR_A_STATEMENT * 8 < self.size:  # even if its terms are long
            yield check
            return
        with provided_by(Provider(max(min(self.size // 128, _LARGE), pages.PAGE), block)):
            yield own_check

    def _in_memory(self, length: int) -> tuple[int, int] | None:
        """No one array may take most of the budget, which does more good to the many that live only briefly."""
        with _LOCK:
            sizes = _COUNTERS[:]
            if 3 * length > self.size or sum(sizes) + length > self.size or (free := sizes.index(0)) + 1 == len(sizes):
                return None
            address, _COUNTERS[free] = pages.map_pages(0, length, pages.READ_WRITE, pages.ANONYMOUS), length
        return address, _counter(free)

    def _in_file(self, length: int) -> tuple[int, int]:
        with tempfile.TemporaryFile(dir=self._folder, buffering=0) as file:
            # A write to a page that the disk has no room for would end the process.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, length)
            file.truncate(length)
            return pages.map_pages(0, length, pages.READ_WRITE, mmap.MAP_SHARED, file.fileno()), _counter(-1)


def threads_within_budget(count: int, name: str) -> ThreadPoolExecutor:
    """A pool whose threads are under the same budget as the caller."""
    variables = list(contextvars.copy_context().items())
    return ThreadPoolExecutor(count, name, lambda: [variable.set(value) for variable, value in variables])


def _counter(index: int) -> int:
    return ctypes.addressof(_COUNTERS) + index % len(_COUNTERS) * ctypes.sizeof(ctypes.c_int64)
