"""Collects the statements of one change in memory, apart from the store, until the change is committed."""

from dataclasses import replace

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U32, Mask, U32Table
from quintstore_core.model.schema import SUBJECT, TERM_SPACE, WIDTH, columns_in
from quintstore_index.segments.dictionaries import Batch, Dictionaries
from quintstore_index.segments.memberships import Quads, are_in, pairs_of
from quintstore_index.segments.rows import NO_IDS, NO_ROWS, sorted_rows
from quintstore_index.segments.segment import positions_among

NO_BATCH = Batch(Text.of([]), Text.of([]), Text.of([]), NO_ROWS)
_ROWS_OF_A_LARGE_CHUNK = 1 << 20


class Staging:
    """The additions, or the removals, of one write.

    It has dictionaries of its own, so a slow or abandoned load holds no lock and leaves nothing behind.
    """

    dictionaries: Dictionaries

    def __init__(self) -> None:
        self.size = 0
        self._only: Batch | None = NO_BATCH  # most changes are one batch, which needs no staging
        self._chunks: list[Quads] = []
        self._scoped_chunks, self._joined_chunks, self._has_unused_terms = 0, 0, False
        self._withdrawn: dict[bool, list[Quads]] = {False: [], True: []}

    def withdraw(self, batch: Batch, *, if_last: bool) -> None:
        """Take back earlier rows of the same graph; with `if_last`, only those whose subject has no others there."""
        if self.size:
            self._stage()
            self._withdrawn[if_last].append(self.dictionaries.look_up(batch))

    def add(self, batch: Batch) -> None:
        self._apply_withdrawals()
        if self._only is NO_BATCH:
            self._only = batch
        else:
            self._stage()
            self.dictionaries, quads = self.dictionaries.encode(batch)
            self._chunks.append(quads)
            self._join_chunks()
        self.size += len(batch.rows)

    def scope_blank_nodes(self, placeholder: bytes, scope: bytes) -> None:
        """Replace the start of the labels of the blank nodes that came since the last call."""
        if not self.size:
            return
        self._stage()
        terms = self.dictionaries.terms
        blanks = np.flatnonzero(terms.strings.starts_with(b"_" + placeholder))
        if len(blanks):
            old = terms.take(blanks)
            labels = Text(old.data, old.starts + 1 + len(placeholder), old.ends)
            final_ids = np.arange(terms.size, dtype=np.uint32)
            terms, final_ids[blanks] = terms.extended(Text.of([b"_" + scope]).followed_by(labels))
            for rows, graphs in self._chunks[self._scoped_chunks :]:
                if len(graphs):
                    graphs[:] = final_ids[graphs]
                for column in columns_in(TERM_SPACE):
                    rows[:, column] = final_ids[rows[:, column]]
            self.dictionaries = replace(self.dictionaries, terms=terms)
            self._has_unused_terms = True
        self._scoped_chunks = len(self._chunks)

    def take(self) -> tuple[Dictionaries, Growing, U32]:
        """Hand over dictionaries that hold nothing else, the rows with room for derived ones, and their graphs."""
        self._stage()
        self._apply_withdrawals()
        if self._has_unused_terms:
            self.dictionaries, quads = Dictionaries.empty().encode(self.take_batch())
            self._chunks = [quads]
        is_named = any(len(chunk.graphs) for chunk in self._chunks)
        graphs = np.concatenate([chunk.each_graph() for chunk in reversed(self._chunks)]) if is_named else NO_IDS
        gathered = Growing(np.empty((self.size + self.dictionaries.terms.size, WIDTH), np.uint32), 0)
        while self._chunks:
            gathered = gathered.extended(self._chunks.pop().rows)
        return self.dictionaries, gathered, graphs

    def take_batch(self) -> Batch:
        """Hand over the rows as one batch, for a change that is applied to the current generation."""
        self._apply_withdrawals()
        if self._only is not None:
            return self._only
        quads, self._chunks = Quads.stacked(self._chunks), []
        return self.dictionaries.decode(quads)

    def _join_chunks(self) -> None:
        """Make one large chunk of the latest small ones, since only large arrays come under the memory budget."""
        first = max(self._joined_chunks, self._scoped_chunks)
        if sum(len(chunk.rows) for chunk in self._chunks[first:]) >= _ROWS_OF_A_LARGE_CHUNK:
            self._chunks[first:], self._joined_chunks = [Quads.stacked(self._chunks[first:])], first + 1

    def _apply_withdrawals(self) -> None:
        """Drop the withdrawn rows. Withdrawals are applied together, since each pass reads every staged row."""
        for if_last, parts in self._withdrawn.items():
            if not parts:
                continue
            unwanted = Quads.stacked(parts)
            rows = sorted_rows(unwanted.rows)
            pairs = pairs_of(positions_among(unwanted.rows, rows), unwanted.each_graph())
            kept = [~_are_among(chunk, rows, pairs) for chunk in self._chunks]
            if if_last:
                _keep_beside_others(self._chunks, kept, unwanted)
            for number, mask in enumerate(kept):
                self._chunks[number] = self._chunks[number].where(mask)
            self.size, self._has_unused_terms = sum(len(chunk.rows) for chunk in self._chunks), True
            parts.clear()

    def _stage(self) -> None:
        """Encode the first batch, which was kept as it came, into dictionaries that later batches can share."""
        if self._only is not None:
            self.dictionaries, quads = Dictionaries.empty().encode(self._only)
            self._only, self._chunks = None, [quads]


def _keep_beside_others(chunks: list[Quads], kept: list[Mask], unwanted: Quads) -> None:
    """Also mark as kept the rows whose subject has a kept row in the same graph."""

    def owners(quads: Quads) -> I64:
        return quads.rows[:, SUBJECT].astype(np.int64) << 32 | quads.each_graph()

    doubtful, found = np.unique(owners(unwanted)), list[I64]()
    for chunk, mask in zip(chunks, kept, strict=True):
        staying = owners(chunk)[mask]
        found.append(np.unique(staying[are_in(staying, doubtful)]))
    occupied = np.unique(np.concatenate(found))
    for chunk, mask in zip(chunks, kept, strict=True):
        mask |= are_in(owners(chunk), occupied)


def _are_among(quads: Quads, rows: U32Table, pairs: I64) -> Mask:
    """Whether each quad is one of those that pairs of a place among the sorted rows and a graph describe."""
    return are_in(positions_among(quads.rows, rows) << 32 | quads.each_graph(), pairs)
