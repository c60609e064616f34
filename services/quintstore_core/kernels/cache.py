"""Has numba keep compiled kernels under their module's fingerprint, so that any install of that code finds them."""

import contextlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from quintstore_core.kernels.cache_folders import use_folder
from quintstore_core.kernels.fingerprints import fingerprint


class Locator(NamedTuple):
    """Numba's own go by a file's path, and notice edits only in a kernel's own file."""

    folder: str
    line: int

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "Locator":
        return cls(str(_folder(function)), function.__code__.co_firstlineno)

    def ensure_cache_path(self) -> None:
        Path(self.folder).mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return self.folder

    def get_source_stamp(self) -> str:
        return Path(self.folder).name

    def get_disambiguator(self) -> str:
        return str(self.line)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """A query can be what loads a kernel, so a damaged file, a full disk or a deleted folder only costs time."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import and register all that it can compile. Compiled code needs only its runtime.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def cache_of(function: Callable[..., Any]) -> Any:
    """The caller holds the compiler's lock, as this changes a setting of numba for a moment."""
    if not _folder(function):
        return NullCache()
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
    try:
        return _KernelCache(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual


def _folder(function: Callable[..., Any]) -> Path | None:
    return use_folder(function.__module__, fingerprint(function.__module__))
