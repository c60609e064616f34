"""Joins Wikidata's rows at the end of a load: qualifiers with their value nodes, and then all by statement node.

A dump writes a value node once, anywhere, and a file may come in any order. So both joins are partitioned on disk.
"""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.numerals import parse_numerals
from quintstore_core.model.schema import OBJECT, SUBJECT
from quintstore_core.wire.v1.index_pb2 import WITHDRAWAL_ALWAYS, WITHDRAWAL_UNSPECIFIED, Withdrawal
from quintstore_loader.folding.numbering import Numbering
from quintstore_loader.folding.partitions import Partitions
from quintstore_loader.folding.pending import PendingRows, packed_rows
from quintstore_loader.folding.wikidata.dates import stated_dates
from quintstore_loader.folding.wikidata.statements import MISSING, StatementNodes
from quintstore_loader.model.drafts import Draft, TermColumn
from quintstore_loader.model.wikidata import CLAIM, MAIN_VALUE, PLACE, TIME_PRECISION, TIME_VALUE
from quintstore_loader.sources.spool import Spool

_PARTITION_ROWS = 1 << 19


def qualified_statements(
    pending: PendingRows, warnings: dict[str, None], check: Callable[[], None]
) -> Iterator[tuple[Draft, Withdrawal]]:
    """The `wdt:` statements of all nodes, and withdrawals of the bare triples that those with a time or place replace.

    A bare triple would hold always. It comes back after the withdrawals if a node with no qualifier states it too.
    """
    count, doubts, found = pending.wikidata_rows // _PARTITION_ROWS + 1, Counter[str](), False
    with contextlib.ExitStack() as stack:
        nodes, replaced, added = Partitions(stack, count), Spool[Draft](stack), Spool[Draft](stack)
        _partition(pending.wikidata(), nodes, count, check)
        for number in range(count):
            check()
            useless, qualified, plain = StatementNodes(nodes.read(number), doubts).statements()
            for draft in useless:
                found = True
                yield draft, WITHDRAWAL_UNSPECIFIED
            for drafts, replaces in ((qualified, True), (plain, False)):
                for draft in drafts:
                    found = True
                    added.add(draft := packed_rows(draft, np.ones(len(draft.lines), np.bool_)))
                    if replaces:
                        replaced.add(Draft.of_triples(draft.lines, draft.terms, graphs=draft.graphs))
        yield from ((draft, WITHDRAWAL_ALWAYS) for draft in replaced.drain())
        yield from ((draft, WITHDRAWAL_UNSPECIFIED) for draft in added.drain())
    for cause, size in (+doubts).items():
        warnings[f"{size:,} of Wikidata's statements {cause}"] = None
    if not found:
        warnings["--wikidata found no statement nodes with p: and ps: triples to use; a truthy dump has none"] = None


def _partition(drafts: Iterable[Draft], nodes: Partitions, count: int, check: Callable[[], None]) -> None:
    """Sort the rows by their statement node, with the date of each value node in that node's place."""
    with contextlib.ExitStack() as stack:
        values, uses = Partitions(stack, count), Partitions(stack, count)
        for draft in drafts:
            check()
            roles = draft.roles
            assert roles is not None
            is_use = (roles > PLACE) & (roles < MAIN_VALUE)
            values.add(draft, roles >= TIME_VALUE, SUBJECT)
            uses.add(draft, is_use, OBJECT)
            nodes.add(draft, roles == CLAIM, OBJECT)
            nodes.add(draft, (roles < CLAIM) & ~is_use, SUBJECT)
        for number in range(count):
            check()
            for draft in _with_dates(uses.read(number), values.read(number)):
                nodes.add(draft, np.ones(len(draft.lines), np.bool_), SUBJECT)


def _with_dates(uses: Iterable[Draft], values: Iterable[Draft]) -> Iterator[Draft]:
    """A value node is named by a hash of its content, so it serves every graph."""
    numbering, parts = Numbering(), [np.empty((0, 3), np.int64)]
    for draft in values:
        assert draft.roles is not None
        subjects, objects = (numbering.add(draft.terms[column]) for column in (SUBJECT, OBJECT))
        parts.append(np.column_stack((subjects, draft.roles, objects)))
    (names, roles, objects), terms = np.concatenate(parts).T, numbering.terms
    literals, precisions = np.zeros(terms.size, np.int64), np.full(terms.size, -1)
    literals[names[roles == TIME_VALUE]] = objects[roles == TIME_VALUE]
    numbers = parse_numerals(split_keys(terms.take(objects[roles == TIME_PRECISION]))[2])[0]
    precisions[names[roles == TIME_PRECISION]] = np.nan_to_num(numbers).clip(0, 99)
    dates = stated_dates(terms.take(literals), precisions)
    for draft in uses:
        assert draft.roles is not None
        keys, positions = draft.terms[OBJECT]
        ids = terms.find(keys)[positions]
        whole = (literals[ids] > 0) & (precisions[ids] >= 0)
        rows = np.flatnonzero(whole)
        draft.terms[OBJECT] = draft.terms[OBJECT].with_rows(rows, TermColumn.of(terms.take(literals[ids[rows]])))
        draft.spans[:, 0], draft.roles = dates[ids], np.where(whole, draft.roles, draft.roles + MISSING)
        yield draft
