"""Keeps a `fork` from harming the stores that a process has open.

A child gets a copy of RocksDB's state and shares its files, but has none of its threads. Whatever RocksDB did there,
even to close, would overwrite what the parent writes or wait for ever. So a child never calls it, and only reads
the snapshot that is in memory.
"""

import contextlib
import ctypes
import os
import threading
import time
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import rocksdict

# Its fork handler must be registered first, to run last: the holder of an index's lock may wait to load a kernel.
import quintstore_core.kernels.loading  # noqa: F401
from quintstore_core.errors import StoreError

ADVICE = 'Start processes with the method "spawn", close the store before the fork, or serve it and use `connect`'
_THREADS = Path("/proc/self/task")
_COMPACTING, _FLUSHING = "rocksdb:low", "rocksdb:high"
_SECONDS_FOR_THREADS_TO_END = 5


class _Owner(Protocol):
    def disown(self) -> None:
        """Runs in a child, straight after the fork."""


class _Registry:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.owners, self.index_locks = weakref.WeakSet[_Owner](), weakref.WeakSet[threading.Lock]()
        self.has_used_rocksdb = self.has_lost_threads = False
        self._paused: list[str] = []  # the names of RocksDB's threads that were ended for a fork
        self._leaves_threads = False  # whether the child of the current fork lacks threads that RocksDB counts on
        self._held: list[threading.Lock] = []

    def before_fork(self) -> None:
        self.lock.acquire()
        for lock in list(self.index_locks):
            lock.acquire()
            self._held.append(lock)
        self._paused, self._leaves_threads = [], self.has_used_rocksdb
        if self.has_used_rocksdb and not self.owners and not self.has_lost_threads and _THREADS.exists():
            # RocksDB's pools outlive its databases. A child starts threads of its own only if they are empty.
            self._paused, deadline = _pool_threads(), time.monotonic() + _SECONDS_FOR_THREADS_TO_END
            _size_pools([])
            while _pool_threads() and time.monotonic() < deadline:
                time.sleep(0.001)
            self._leaves_threads = bool(_pool_threads())

    def after_fork_in_parent(self) -> None:
        if self._paused:
            _size_pools(self._paused)
        self._release()

    def after_fork_in_child(self) -> None:
        if self._leaves_threads:
            self.has_lost_threads = True
            _skip_exit_handlers()
        for owner in list(self.owners):
            # A reference that is never given back keeps the destructors from running, even at exit.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(owner))
            owner.disown()
        self.owners.clear()
        self.has_used_rocksdb = self._leaves_threads
        self._release()

    def _release(self) -> None:
        while self._held:
            self._held.pop().release()
        self.lock.release()


def _pool_threads() -> list[str]:
    names = []
    for thread in _THREADS.iterdir():
        with contextlib.suppress(OSError):
            names.append((thread / "comm").read_text(errors="replace").strip())
    return [name for name in names if name in (_COMPACTING, _FLUSHING)]


def _size_pools(threads: list[str]) -> None:
    pools = rocksdict.Env()
    pools.set_background_threads(threads.count(_COMPACTING))
    pools.set_high_priority_background_threads(threads.count(_FLUSHING))


def _skip_exit_handlers() -> None:
    """Have the process end with `_exit` once Python has finished, as a forked child should.

    RocksDB's own exit handler joins threads that a child lacks, and can crash on them. The last handler to be
    registered runs first, and glibc's `on_exit` passes it the status.
    """
    libc = ctypes.CDLL(None)
    if hasattr(libc, "on_exit"):
        libc.on_exit(libc["_exit"], None)


_REGISTRY = _Registry()
os.register_at_fork(
    before=_REGISTRY.before_fork,
    after_in_parent=_REGISTRY.after_fork_in_parent,
    after_in_child=_REGISTRY.after_fork_in_child,
)


@contextlib.contextmanager
def using_rocksdb(owner: _Owner) -> Iterator[None]:
    """Spans the life of something that holds RocksDB's handles."""
    with _REGISTRY.lock:
        if _REGISTRY.has_lost_threads:
            raise StoreError(f"cannot open a store in a process that was forked while RocksDB was in use. {ADVICE}")
        _REGISTRY.owners.add(owner)
        _REGISTRY.has_used_rocksdb = True
    try:
        yield
    finally:
        with _REGISTRY.lock:
            _REGISTRY.owners.discard(owner)


def index_lock() -> threading.Lock:
    """A lock that a fork waits for, so that a child finds it free. Its holder must not take or make another."""
    lock = threading.Lock()
    with _REGISTRY.lock:
        _REGISTRY.index_locks.add(lock)
    return lock
