"""Splits rows by the hash of a term into a temporary file, so that a join needs only one part in memory at a time."""

import contextlib
import pickle
from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.dictionary import hash_bytes
from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, Mask, kernel
from quintstore_loader.folding.pending import packed_rows
from quintstore_loader.model.drafts import Draft, TermColumn
from quintstore_loader.sources.spool import scratch_file, write_all

_ROWS_HELD = 1 << 17  # so that a partition's pieces are not tiny


class Partitions:
    """Keeps the terms, graphs, roles and intervals of rows. Add all rows before reading any.

    Equal terms get the same number in all instances that have the same count.
    """

    def __init__(self, stack: contextlib.ExitStack, count: int) -> None:
        self._file, self._offsets = scratch_file(stack), [list[int]() for _ in range(count)]
        self._held, self._numbers, self._size = list[Draft](), list[I64](), 0

    def add(self, draft: Draft, rows: Mask, column: int) -> None:
        """Add the chosen rows, by their term in the column."""
        if rows.any():
            self._held.append(draft := packed_rows(draft, rows))
            keys, positions = draft.terms[column]
            self._numbers.append(_partition_of(*keys, len(self._offsets))[positions])
            self._size += len(positions)
        if self._size >= _ROWS_HELD:
            self._flush()

    def read(self, number: int) -> Iterator[Draft]:
        self._flush()
        for offset in self._offsets[number]:
            self._file.seek(offset)
            yield pickle.load(self._file)

    def _flush(self) -> None:
        if not self._held:
            return
        held, numbers = self._held, np.concatenate(self._numbers)
        self._held, self._numbers, self._size = [], [], 0
        own = ([*each.terms, each.graphs or TermColumn.repeated(b"", len(each.lines))] for each in held)
        columns = [TermColumn.chained(parts) for parts in zip(*own, strict=True)]
        roles = np.concatenate([each.roles for each in held if each.roles is not None])
        spans, order = np.concatenate([each.spans for each in held]), np.argsort(numbers, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            *terms, graphs = (_few_of(column, rows) for column in columns)
            piece = Draft.of_triples(
                rows, terms, roles=roles[rows], graphs=graphs if graphs.keys.total_length else None
            )
            piece.spans = spans[rows]
            self._offsets[numbers[rows[0]]].append(self._file.tell())
            write_all(self._file, [pickle.dumps(piece, pickle.HIGHEST_PROTOCOL)])


def _few_of(column: TermColumn, rows: I64) -> TermColumn:
    """Unlike `TermColumn.take`, its cost does not grow with the rows that are left."""
    used, positions = distinct_ids(column.positions[rows].astype(np.int64))
    return TermColumn(Text.packed(*column.keys.take(used).pack()), positions.astype(np.uint32))


@kernel
def _partition_of(data: U8, starts: I64, ends: I64, count: int) -> I64:
    """A number below `count`, which must be positive, for each key. O(bytes).

    It takes the hash's high bits, since a dictionary of one partition's keys goes by the low ones.
    """
    numbers = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        numbers[row] = (hash_bytes(data, starts[row], ends[row]) >> 40 & 0x7FFFFF) % count
    return numbers
