"""The temporary file of one query, and the sequences of batches that lie in it.

The file has no name, so the system removes it when it is closed or the process dies. It is cut into blocks, and a
block that is no longer needed is used again. So a query has one descriptor, however many runs and partitions it writes.
"""

import errno
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO

import numpy as np

from quintstore_core.errors import LimitExceededError
from quintstore_core.kernels import I64Table
from quintstore_core.limits import Limits
from quintstore_core.wire.v1.model_pb2 import Step
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_BLOCK_BYTES = 1 << 16


class SpillFile:
    """It is created by the first write. Each read and write first calls `check`, for the deadline."""

    def __init__(self, limits: Limits, check: Callable[[], None]) -> None:
        self._limits, self._check = limits, check
        self._file: IO[bytes] | None = None
        self._blocks, self._free = 0, list[int]()

    @property
    def bytes(self) -> int:
        """The most that was in use at once."""
        return self._blocks * _BLOCK_BYTES

    def allocate(self) -> int:
        if self._free:
            return self._free.pop()
        self._limits.enforce("query_disk_bytes", (self._blocks + 1) * _BLOCK_BYTES)
        self._blocks += 1
        return self._blocks - 1

    def release(self, blocks: Iterable[int]) -> None:
        self._free.extend(blocks)

    def write(self, position: int, data: memoryview) -> None:
        self._check()
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            while data:
                written = os.pwrite(self._file.fileno(), data, position)
                position, data = position + written, data[written:]
        except OSError as error:
            raise _unusable(error) from None

    def read(self, position: int, target: memoryview) -> None:
        self._check()
        assert self._file is not None
        try:
            if os.preadv(self._file.fileno(), [target], position) != len(target):
                raise OSError(errno.EIO, "the file is cut short")
        except OSError as error:
            raise _unusable(error) from None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _unusable(error: OSError) -> LimitExceededError:
    message = f"the query needs more than query_memory_bytes, and its temporary file failed: {error.strerror}"
    return LimitExceededError(f"{message}. Give the query service a writable TMPDIR with room", limit="TMPDIR")


class Spool:
    """Batches on disk, which are read in the order of writing. They need not have the same variables.

    Each is stored as the number of its variables' tuple, its row count, and then row after row.
    """

    def __init__(self, file: SpillFile, step: Step | None) -> None:
        self._file, self._step, self.rows = file, step, 0
        self._blocks, self._bytes, self._released = list[int](), 0, 0
        self._layouts: dict[tuple[str, ...], int] = {}

    def __del__(self) -> None:
        """An operator that a LIMIT cuts short may run again and again, and must not leave its blocks in use."""
        self.discard()

    def append(self, table: Table) -> None:
        if table.size:
            words = np.empty(2 + table.ids.size, np.int64)
            words[:2] = self._layouts.setdefault(table.variables, len(self._layouts)), table.size
            words[2:].reshape(table.size, len(table.variables))[:] = table.ids.T
            self._write(words.data.cast("B"))
            self.rows += table.size
            if self._step is not None:
                self._step.rows += table.size

    def extend(self, batches: Iterable[Table]) -> "Spool":
        for batch in batches:
            self.append(batch)
        return self

    def batches(self, rows: int = BATCH_ROWS, *, keep: bool = False) -> Iterator[Table]:
        """Small batches are joined and large ones cut, to that many rows. Without `keep`, it can be read only once."""
        assert not self._released
        layouts, at = list(self._layouts), 0
        variables, parts, size = tuple[str, ...](), list[I64Table](), 0
        while at < self._bytes:
            layout, left = self._read(at, 1, 2)[0].tolist()
            at += 16
            while left:
                if parts and (size == rows or layouts[layout] != variables):
                    if not keep:
                        self._release(at // _BLOCK_BYTES)
                    yield _table(variables, parts)
                    size = 0
                variables, count = layouts[layout], min(left, rows - size)
                parts.append(self._read(at, count, len(variables)))
                at, left, size = at + parts[-1].nbytes, left - count, size + count
        if not keep:
            self.discard()
        if parts:
            yield _table(variables, parts)

    def discard(self) -> None:
        self._release(len(self._blocks))

    def _release(self, until: int) -> None:
        self._file.release(self._blocks[self._released : until])
        self._released = max(self._released, until)

    def _write(self, data: memoryview) -> None:
        while data:
            if not (offset := self._bytes % _BLOCK_BYTES):
                self._blocks.append(self._file.allocate())
            piece, data = data[: _BLOCK_BYTES - offset], data[_BLOCK_BYTES - offset :]
            self._file.write(self._blocks[-1] * _BLOCK_BYTES + offset, piece)
            self._bytes += len(piece)

    def _read(self, at: int, rows: int, width: int) -> I64Table:
        words = np.empty(rows * width, np.int64)
        target = words.data.cast("B")
        while target:
            block, offset = divmod(at, _BLOCK_BYTES)
            piece, target = target[: _BLOCK_BYTES - offset], target[_BLOCK_BYTES - offset :]
            self._file.read(self._blocks[block] * _BLOCK_BYTES + offset, piece)
            at += len(piece)
        return words.reshape(rows, width)


def _table(variables: tuple[str, ...], parts: list[I64Table]) -> Table:
    """It empties the list, so that the rows are not held twice."""
    ids = np.ascontiguousarray(np.concatenate(parts).T)
    parts.clear()
    return Table(variables, ids)
