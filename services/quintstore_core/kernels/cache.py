"""Where compiled kernels are kept: under a hash of their source, so that any install of the same code finds them."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core import event
from numba.extending import is_jitted

from quintstore_core import compiling


class Locator(NamedTuple):
    """Numba's own go by a file's path, and notice edits only in a kernel's own file."""

    folder: str
    line: int

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "Locator":
        return cls(cache_folder(function.__module__) or "", function.__code__.co_firstlineno)

    def ensure_cache_path(self) -> None:
        Path(self.folder).mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return self.folder

    def get_source_stamp(self) -> str:
        return Path(self.folder).name

    def get_disambiguator(self) -> str:
        return str(self.line)


class _CacheMisses(event.Listener):  # type: ignore[misc]
    """Numba raises its compile event only for a function that it did not find in the cache."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("quintstore"):
            compiling.announce()

    def on_end(self, _ended: event.Event) -> None:
        """Only the start is announced."""


event.register("numba:compile", _CacheMisses())


@functools.cache
def cache_folder(module: str) -> str | None:
    """None if it is not writable."""
    try:
        root = os.environ.get("QUINTSTORE_CACHE_DIR")
        root = root or str(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "quintstore")
        folder = Path(root) / f"{module}-{_fingerprint(module)}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


@functools.cache
def _fingerprint(module: str) -> str:
    """Of its source, the decorators, and the numbers and compiled functions that it imports."""
    digest = hashlib.sha256(Path(__file__).with_name("__init__.py").read_bytes())
    if numba.config.BOUNDSCHECK:  # numba's own key leaves this out, so checked and unchecked kernels would mix
        digest.update(b"boundscheck")
    digest.update(Path(sys.modules[module].__file__ or "").read_bytes())
    for name, value in sorted(vars(sys.modules[module]).items()):
        if isinstance(value, int | float):
            digest.update(f"{name}={value}".encode())
        elif is_jitted(value) and value.__module__ not in (module, "quintstore_core.kernels"):
            digest.update(_fingerprint(value.__module__).encode())
    return digest.hexdigest()[:16]
