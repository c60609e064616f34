"""Since and until pairing: joins a triple's one `occursSince` row and its one `occursUntil` row, if in order."""

from collections.abc import Iterable, Iterator

import numpy as np

from quintstore_core.time.calendar import NO_DATE
from quintstore_loader.folding.numbering import QUAD_WIDTH, Numbering, group_rows
from quintstore_loader.model.drafts import Draft
from quintstore_loader.model.values import are_reversed


def pair_since_and_until(one_sided: Iterable[Draft], warnings: dict[str, None]) -> Iterator[Draft]:
    numbering = Numbering()
    if not (parts := [np.hstack((numbering.quads(draft), draft.spans)) for draft in one_sided]):
        return
    table = np.concatenate(parts)
    table = table[group_rows(table)[0]]  # of a triple's rows, those without a start come first
    (firsts, triples), spans = group_rows(table[:, :QUAD_WIDTH]), table[:, QUAD_WIDTH:]
    sides = np.column_stack([np.bincount(triples, column != NO_DATE) for column in spans.T])
    pairs = firsts[(sides == 1).all(axis=1) & (np.bincount(triples) == 2)]
    pairs = pairs[~are_reversed(spans[pairs + 1, 0], spans[pairs, 1])]
    if apart := int(sides.all(axis=1).sum()) - len(pairs):
        warnings[f"{apart:,} triples have several starts or ends, or an end before the start; each stands alone"] = None
    spans[pairs + 1, 1] = spans[pairs, 1]
    table = np.delete(table, pairs, axis=0)
    yield from numbering.drafts(table[:, :QUAD_WIDTH], spans=table[:, QUAD_WIDTH:])
