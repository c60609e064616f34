"""Numbers the terms of pending rows, so that they can be sorted and joined as integers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.kernels import I64, U32, I64Table
from quintstore_loader.model.drafts import Draft, TermColumn

_ROWS_PER_DRAFT = 1 << 16


class Numbering:
    def __init__(self) -> None:
        self.terms = Dictionary.empty()

    def add(self, column: TermColumn) -> U32:
        self.terms, ids = self.terms.extended(column.keys)
        return ids[column.positions]

    def triples(self, draft: Draft) -> I64Table:
        return np.column_stack(list(map(self.add, draft.terms))).astype(np.int64)

    def draft(self, triples: I64Table) -> Draft:
        columns = (np.unique(ids, return_inverse=True) for ids in triples.T)
        terms = [TermColumn(self.terms.take(ids), positions.astype(np.uint32)) for ids, positions in columns]
        return Draft.of_triples(np.arange(len(triples)), terms)

    def drafts(self, triples: I64Table, **values: NDArray[Any]) -> Iterator[Draft]:
        """The triples as drafts of bounded size. `values` are further fields of a draft, with a row for each triple."""
        for start in range(0, len(triples), _ROWS_PER_DRAFT):
            draft = self.draft(triples[start : start + _ROWS_PER_DRAFT])
            for name, column in values.items():
                setattr(draft, name, np.ascontiguousarray(column[start : start + _ROWS_PER_DRAFT]))
            yield draft


def group_rows(table: I64Table) -> tuple[I64, I64]:
    """Group equal rows. Returns the first row of each group, in sorted order, and each row's group."""
    order = np.lexsort(table.T[::-1])
    new, numbers = np.ones(len(table), np.bool_), np.empty(len(table), np.int64)
    new[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    numbers[order] = np.cumsum(new) - 1
    return order[new], numbers
