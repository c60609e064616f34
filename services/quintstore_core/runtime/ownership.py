"""Keeps gRPC's objects untouched where the threads that serve them are gone: in a forked child, and at exit.

Those threads may have stopped while holding an object's lock. Cancelling or closing the object takes that lock, and
so does its finalizer, which would then wait for ever. So such objects are neither used nor freed. The operating
system closes their connections when the process ends.
"""

import atexit
import ctypes
import os
import sys
import weakref
from typing import TypeVar

_T = TypeVar("_T")


class Owner:
    """The process that made a gRPC object."""

    # Bound here because finalizers may ask after the interpreter has emptied this module.
    _current_pid, _is_finalizing = staticmethod(os.getpid), staticmethod(sys.is_finalizing)

    def __init__(self) -> None:
        self._pid = self._current_pid()

    def is_running(self) -> bool:
        """Whether this is that process, and its threads still run."""
        return self._pid == self._current_pid() and not self._is_finalizing()


class _Registry:
    def __init__(self) -> None:
        self._live, self._is_exiting = weakref.WeakValueDictionary[int, object](), False
        atexit.register(self._exit)
        os.register_at_fork(after_in_child=self._leak_all)

    def track(self, item: _T) -> _T:
        """Note a channel or a call, so that its finalizer runs neither in a child nor at exit."""
        self._live[id(item)] = item
        if self._is_exiting:  # it was made by an exit handler that runs after ours
            _leak(item)
        return item

    def _exit(self) -> None:
        self._is_exiting = True
        self._leak_all()

    def _leak_all(self) -> None:
        _leak([reference() for reference in self._live.valuerefs()])


def _leak(item: object) -> None:
    """A reference from a module would not do, as the interpreter drops those at exit."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(item))


track = _Registry().track
