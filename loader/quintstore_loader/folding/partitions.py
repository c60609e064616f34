"""Splits rows by the hash of a term into a temporary file, so that a join needs only one part in memory at a time."""

import contextlib
import pickle
from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.dictionary import hash_bytes
from quintstore_core.kernels import I64, U8, kernel
from quintstore_loader.folding.pending import packed_rows
from quintstore_loader.model.drafts import Draft
from quintstore_loader.sources.spool import scratch_file, write_all


class Partitions:
    """Equal terms get the same number in all instances that have the same count. Add all rows before reading any."""

    def __init__(self, stack: contextlib.ExitStack, count: int) -> None:
        self._file, self._offsets = scratch_file(stack), [list[int]() for _ in range(count)]

    def add(self, draft: Draft, column: int) -> None:
        keys, positions = draft.terms[column]
        numbers = _partition_of(*keys, len(self._offsets))[positions]
        for number in np.unique(numbers).tolist():
            self._offsets[number].append(self._file.tell())
            write_all(self._file, [pickle.dumps(packed_rows(draft, numbers == number), pickle.HIGHEST_PROTOCOL)])

    def read(self, number: int) -> Iterator[Draft]:
        for offset in self._offsets[number]:
            self._file.seek(offset)
            yield pickle.load(self._file)


@kernel
def _partition_of(data: U8, starts: I64, ends: I64, count: int) -> I64:
    """A number below `count`, which must be positive, for each key. O(bytes).

    It takes the hash's high bits, since a dictionary of one partition's keys goes by the low ones.
    """
    numbers = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        numbers[row] = (hash_bytes(data, starts[row], ends[row]) >> 40 & 0x7FFFFF) % count
    return numbers
