"""Loads or compiles a kernel when Python or another kernel first calls it.

A kernel is numba's own dispatcher, whose C code comes here only while it has no compiled function. So later calls cost
nothing extra. All loading holds numba's compiler lock, for which other threads and a fork wait.
"""

import contextlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from quintstore_core import compiling
from quintstore_core.kernels import allocators, cache, fingerprints

_Function = Callable[..., Any]
_SignatureOf = Callable[[_Function], tuple[Any, ...]]
_FRAMES_TO_COMPILE = 800


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function that is compiled for one signature, whatever its first caller passes."""

    def __init__(self, function: _Function, signature_of: _SignatureOf, options: Mapping[str, Any]) -> None:
        super().__init__(function, targetoptions={"nopython": True, "boundscheck": None, **options})
        self._signature_of = signature_of

    @property
    def is_loaded(self) -> bool:
        return not self._can_compile

    def load(self) -> None:
        """Every kernel is loaded from the cache or compiled here, and nowhere else."""
        with global_compiler_lock:
            if self.is_loaded:
                return
            with compiling.timed(), _room_on_the_stack():
                allocators.install()
                self._cache = cache.cache_of(self.py_func)
                self.py_func.__globals__.setdefault(self.__name__, self)  # it may call itself
                self.compile(self._signature_of(self.py_func))
                self.disable_compile()

    def _compile_for_args(self, *_arguments: Any) -> "Kernel":
        """Numba calls the result with the arguments. The dispatcher checks their types; compiled code would not."""
        self.load()
        return self

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba asks for this when it compiles a caller."""
        self.load()
        return super().get_call_template(args, kws)


KERNELS: list[Kernel] = []
"""Those of all modules that have been imported."""


def declare_kernel(function: _Function, signature_of: _SignatureOf, options: Mapping[str, Any]) -> Kernel:
    kernel = Kernel(fingerprints.freeze(function), signature_of, options)
    KERNELS.append(kernel)
    return kernel


def declare_callee(function: _Function, options: Mapping[str, Any]) -> Any:
    """A function that is compiled with its callers, for the types that they pass."""
    return numba.njit(**options)(fingerprints.freeze(function))


@contextlib.contextmanager
def _room_on_the_stack() -> Iterator[None]:
    """The compiler recurses, and a first call may come from deep inside a nested query."""
    usual, depth = sys.getrecursionlimit(), sum(1 for _ in traceback.walk_stack(sys._getframe()))
    sys.setrecursionlimit(max(usual, depth + _FRAMES_TO_COMPILE))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


class _CacheMisses(event.Listener):  # type: ignore[misc]
    """Numba raises its compile event only for a function that it did not find in the cache."""

    def on_start(self, started: event.Event) -> None:
        if isinstance(kernel := started.data["dispatcher"], Kernel):
            compiling.show(f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}")

    def on_end(self, _ended: event.Event) -> None:
        """The progress line stays until the outermost kernel is done."""


event.register("numba:compile", _CacheMisses())
os.register_at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)
