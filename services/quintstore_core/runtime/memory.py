"""Finds how much memory the process may have, and tunes glibc's allocator, where there is one."""

import contextlib
import ctypes
import functools
import os
import resource
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_CGROUP_LIMITS = {"": ("sys/fs/cgroup", "memory.max"), "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes")}


def memory_limit(root: Path = Path("/")) -> int:
    """The least of the machine's memory, the limits of its cgroup and of those above it, and RLIMIT_DATA."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_DATA)[0]]
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in _CGROUP_LIMITS:
                mount, name = _CGROUP_LIMITS[controllers]
                for folder in (own := Path(group.lstrip("/")), *own.parents):
                    with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit
                        limits.append(int((root / mount / folder / name).read_text()))
    return min(each for each in limits if each > 0)


def tune_allocator() -> None:
    """Let working arrays reuse freed memory. Fresh pages cost a fault each, which can double a query's time."""
    if libc := _glibc():
        libc.mallopt(_MMAP_THRESHOLD, 16 << 20)
        libc.mallopt(_TRIM_THRESHOLD, 64 << 20)
        libc.mallopt(_ARENA_MAX, 2)


def release_freed_memory() -> None:
    if libc := _glibc():
        libc.malloc_trim(0)


@contextlib.contextmanager
def releasing_freed_memory(every_seconds: float = 90) -> Iterator[None]:
    """Release it now and then, while the block runs.

    glibc keeps the free pages that lie below one in use, so a process would otherwise hold all that it ever touched
    at once. The queries after a release fault their pages in again, which is why it is rare.
    """
    done = threading.Event()

    def release() -> None:
        while not done.wait(every_seconds):
            release_freed_memory()

    (thread := threading.Thread(target=release, name="release memory", daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@functools.cache
def _glibc() -> Any:
    try:
        return ctypes.CDLL("libc.so.6")
    except OSError:
        return None
