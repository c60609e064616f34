"""Collects the statements of one change in memory, apart from the store, until the change is committed."""

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.columns.text import Text
from quintstore_core.kernels import U32Table
from quintstore_index.storage.dictionaries import Batch, Dictionaries
from quintstore_index.storage.rows import LOCATION, WIDTH, stacked


class Staging:
    """Has dictionaries of its own, so a slow or abandoned load holds no lock and leaves nothing behind."""

    def __init__(self) -> None:
        self.dictionaries = Dictionaries.empty()
        self.size = 0
        self._chunks: list[U32Table] = []
        self._scoped_chunks, self._has_unused_terms = 0, False

    def add(self, batch: Batch) -> None:
        self.dictionaries, rows = self.dictionaries.encode(batch)
        self._chunks.append(rows)
        self.size += len(rows)

    def scope_blank_nodes(self, placeholder: bytes, scope: bytes) -> None:
        """Replace the start of the labels of the blank nodes that came since the last call."""
        terms = self.dictionaries.terms
        blanks = np.flatnonzero(terms.strings.starts_with(b"_" + placeholder))
        if len(blanks):
            old = terms.take(blanks)
            labels = Text(old.data, old.starts + 1 + len(placeholder), old.ends)
            final_ids = np.arange(terms.size, dtype=np.uint32)
            terms, final_ids[blanks] = terms.extended(Text.of([b"_" + scope]).followed_by(labels))
            for rows in self._chunks[self._scoped_chunks :]:
                rows[:, :LOCATION] = final_ids[rows[:, :LOCATION]]
            self.dictionaries = Dictionaries(terms, self.dictionaries.locations, self.dictionaries.intervals)
            self._has_unused_terms = True
        self._scoped_chunks = len(self._chunks)

    def take(self) -> tuple[Dictionaries, Growing]:
        """Hand over the rows, with room for derived ones, and dictionaries that hold nothing else."""
        if self._has_unused_terms:
            self.dictionaries, rows = Dictionaries.empty().encode(self.take_batch())
            self._chunks = [rows]
        gathered = Growing(np.empty((self.size + self.dictionaries.terms.size, WIDTH), np.uint32), 0)
        while self._chunks:
            gathered = gathered.extended(self._chunks.pop())
        return self.dictionaries, gathered

    def take_batch(self) -> Batch:
        rows, self._chunks = stacked(self._chunks), []
        return self.dictionaries.decode(rows)
