"""Collects the statements of one change in memory, apart from the store, until the change is committed."""

from dataclasses import replace

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.columns.text import Text
from quintstore_core.kernels import U32Table
from quintstore_core.model.schema import SUBJECT, TERM_SPACE, WIDTH, columns_in
from quintstore_index.segments.dictionaries import Batch, Dictionaries
from quintstore_index.segments.rows import NO_ROWS, sorted_rows, stacked
from quintstore_index.segments.segment import are_among

NO_BATCH = Batch(Text.of([]), Text.of([]), Text.of([]), NO_ROWS)


class Staging:
    """The additions, or the removals, of one write.

    It has dictionaries of its own, so a slow or abandoned load holds no lock and leaves nothing behind.
    """

    dictionaries: Dictionaries

    def __init__(self) -> None:
        self.size = 0
        self._only: Batch | None = NO_BATCH  # most changes are one batch, which needs no staging
        self._chunks: list[U32Table] = []
        self._scoped_chunks, self._has_unused_terms = 0, False
        self._withdrawn: dict[bool, list[U32Table]] = {False: [], True: []}

    def withdraw(self, batch: Batch, *, if_last: bool) -> None:
        """Take back rows that came earlier; with `if_last`, only those whose subject is left with no others."""
        if self.size:
            self._stage()
            self._withdrawn[if_last].append(self.dictionaries.look_up(batch))

    def add(self, batch: Batch) -> None:
        self._apply_withdrawals()
        if self._only is NO_BATCH:
            self._only = batch
        else:
            self._stage()
            self.dictionaries, rows = self.dictionaries.encode(batch)
            self._chunks.append(rows)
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
            for rows in self._chunks[self._scoped_chunks :]:
                for column in columns_in(TERM_SPACE):
                    rows[:, column] = final_ids[rows[:, column]]
            self.dictionaries = replace(self.dictionaries, terms=terms)
            self._has_unused_terms = True
        self._scoped_chunks = len(self._chunks)

    def take(self) -> tuple[Dictionaries, Growing]:
        """Hand over the rows, with room for derived ones, and dictionaries that hold nothing else."""
        self._stage()
        self._apply_withdrawals()
        if self._has_unused_terms:
            self.dictionaries, rows = Dictionaries.empty().encode(self.take_batch())
            self._chunks = [rows]
        gathered = Growing(np.empty((self.size + self.dictionaries.terms.size, WIDTH), np.uint32), 0)
        while self._chunks:
            gathered = gathered.extended(self._chunks.pop())
        return self.dictionaries, gathered

    def take_batch(self) -> Batch:
        """Hand over the rows as one batch, for a change that is applied to the current generation."""
        self._apply_withdrawals()
        if self._only is not None:
            return self._only
        rows, self._chunks = stacked(self._chunks), []
        return self.dictionaries.decode(rows)

    def _apply_withdrawals(self) -> None:
        """Drop the withdrawn rows. Withdrawals are applied together, since each pass reads every staged row."""
        for if_last, parts in self._withdrawn.items():
            if not parts:
                continue
            unwanted = sorted_rows(stacked(parts))
            kept, occupied = (
                [~are_among(rows, unwanted) for rows in self._chunks],
                np.zeros(self.dictionaries.terms.size, np.bool_),
            )
            for rows, mask in zip(self._chunks, kept, strict=True) if if_last else ():
                occupied[rows[mask, SUBJECT]] = True
            for number, mask in enumerate(kept):
                self._chunks[number] = self._chunks[number][mask | occupied[self._chunks[number][:, SUBJECT]]]
            self.size, self._has_unused_terms = sum(map(len, self._chunks)), True
            parts.clear()

    def _stage(self) -> None:
        """Encode the first batch, which was kept as it came, into dictionaries that later batches can share."""
        if self._only is not None:
            self.dictionaries, rows = Dictionaries.empty().encode(self._only)
            self._only, self._chunks = None, [rows]
