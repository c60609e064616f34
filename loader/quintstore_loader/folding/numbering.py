"""Numbers the terms of pending rows, so that they can be sorted and joined as integers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.kernels import I64, U32, I64Table
from quintstore_core.model.schema import TRIPLE_WIDTH
from quintstore_loader.model.drafts import Draft, TermColumn

GRAPH, QUAD_WIDTH = TRIPLE_WIDTH, TRIPLE_WIDTH + 1
_ROWS_PER_DRAFT = 1 << 16


class Numbering:
    def __init__(self) -> None:
        self.terms = Dictionary.empty()

    def add(self, column: TermColumn) -> U32:
        self.terms, ids = self.terms.extended(column.keys)
        return ids[column.positions]

    def quads(self, draft: Draft) -> I64Table:
        """Each row's triple and graph. The unnamed graph is 0."""
        quads = np.zeros((len(draft.lines), QUAD_WIDTH), np.int64)
        for number, column in enumerate(draft.terms):
            quads[:, number] = self.add(column)
        if draft.graphs and len(rows := np.flatnonzero(draft.graphs.cells.lengths)):
            quads[rows, GRAPH] = self.add(draft.graphs.take(rows))
        return quads

    def draft(self, quads: I64Table) -> Draft:
        terms = list(map(self._column, quads.T[:GRAPH]))
        graphs = self._column(quads[:, GRAPH]) if quads[:, GRAPH].any() else None
        return Draft.of_triples(np.arange(len(quads)), terms, graphs=graphs)

    def drafts(self, quads: I64Table, **values: NDArray[Any]) -> Iterator[Draft]:
        """The quads as drafts of bounded size. `values` are further fields of a draft, with a row for each quad."""
        for start in range(0, len(quads), _ROWS_PER_DRAFT):
            draft = self.draft(quads[start : start + _ROWS_PER_DRAFT])
            for name, column in values.items():
                setattr(draft, name, np.ascontiguousarray(column[start : start + _ROWS_PER_DRAFT]))
            yield draft

    def _column(self, ids: I64) -> TermColumn:
        used, positions = np.unique(ids, return_inverse=True)
        return TermColumn(self.terms.take(used), positions.astype(np.uint32))


def group_rows(table: I64Table) -> tuple[I64, I64]:
    """Group equal rows. Returns the first row of each group, in sorted order, and each row's group."""
    order = np.lexsort(table.T[::-1])
    new, numbers = np.ones(len(table), np.bool_), np.empty(len(table), np.int64)
    new[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    numbers[order] = np.cumsum(new) - 1
    return order[new], numbers
