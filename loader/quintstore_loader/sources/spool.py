"""Temporary files, for what a load can use only later."""

import contextlib
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Generic, TypeVar

from quintstore_core.errors import StoreError
from quintstore_core.limits import MIB

_T = TypeVar("_T")


def scratch_file(stack: contextlib.ExitStack) -> IO[bytes]:
    """An unnamed temporary file, which stays in memory until it is large."""
    return stack.enter_context(tempfile.SpooledTemporaryFile(8 * MIB))


def write_all(file: IO[bytes], chunks: Iterable[bytes]) -> None:
    for chunk in chunks:
        try:
            file.write(chunk)
        except OSError as error:
            raise StoreError(f"the loader cannot write a temporary file: {error.strerror or error}") from None


class Spool(Generic[_T]):
    """A queue of objects in a temporary file."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._file, self.size = scratch_file(stack), 0

    def add(self, item: _T) -> None:
        write_all(self._file, [pickle.dumps(item, pickle.HIGHEST_PROTOCOL)])
        self.size += 1

    def drain(self) -> Iterator[_T]:
        self._file.seek(0)
        for _ in range(self.size):
            yield pickle.load(self._file)
        self.size = self._file.seek(0)
