"""Folding for a load that removes.

Such a load drops its file's graph names, so the index service could not tell which graph a withdrawal is about. It
would spare a triple that is annotated in one graph and plain in another. So named graphs' rows are withdrawn here.
"""

from collections.abc import Iterable, Iterator

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.text import Text
from quintstore_core.wire.v1.index_pb2 import WITHDRAWAL_ALWAYS, WITHDRAWAL_UNSPECIFIED, Withdrawal
from quintstore_loader.model.drafts import Draft


def with_held_quads(
    changes: Iterable[tuple[Draft, Withdrawal]], held: Iterable[Draft]
) -> Iterator[tuple[Draft, Withdrawal]]:
    """The changes of folding, less its withdrawals from named graphs; then the held rows that those do not name."""
    withdrawn = Dictionary.empty()
    for draft, how in changes:
        if how != WITHDRAWAL_UNSPECIFIED and draft.graphs:
            if how == WITHDRAWAL_ALWAYS:  # the others may have been stored, and so are removed
                withdrawn, _ = withdrawn.extended(_quad_keys(draft))
            yield draft.take(draft.graphs.cells.lengths == 0), how
        else:
            yield draft, how
    for draft in held:
        yield draft.take(withdrawn.find(_quad_keys(draft)) == 0), WITHDRAWAL_UNSPECIFIED


def _quad_keys(draft: Draft) -> Text:
    assert draft.graphs
    keys = draft.graphs.cells
    for column in draft.terms:
        keys = keys.followed_by(Text.of([b"\0"])).followed_by(column.cells)
    return keys
