"""Reads every statement, in an order that depends on the statements alone: stores that are equal export equal files."""

from collections.abc import Callable, Iterator

import numpy as np

from quintstore_core.kernels import U32, U32Table
from quintstore_core.model.schema import INTERVAL_SPACE, LOCATION_SPACE, PREDICATE, SPACES, TERM_SPACE, columns_in
from quintstore_core.wire.columns import write_text
from quintstore_core.wire.v1.index_pb2 import StatementBatch
from quintstore_index.reads.key_order import sorted_order
from quintstore_index.segments.dictionaries import Dictionaries, renumbered_graphs
from quintstore_index.segments.memberships import first_of, pairs_of, second_of
from quintstore_index.segments.rows import COUNT, DERIVED, NO_IDS, renumbered, sorted_rows
from quintstore_index.storage.graphs import stored_quads
from quintstore_index.storage.snapshot import Snapshot

_SUBJECTS_AT_ONCE, _PAGE_ROWS, _PAGE_BYTES = 1 << 14, 1 << 16, 16 << 20


def scan(snapshot: Snapshot, with_graphs: bool, check: Callable[[], None]) -> Iterator[StatementBatch]:
    """Pages of statements, sorted by their values and not by their ids, which depend on the store's history.

    With graphs, a statement comes once for each of its own, and first for the unnamed one.
    """
    dictionaries = snapshot.dictionaries
    by_key = sorted_order(dictionaries.terms.strings.take(slice(1, None)), check)
    lengths = dictionaries.terms.strings.lengths.astype(np.uint32)
    orders = by_key, *(np.lexsort(table[1:].T[::-1]) for table in (dictionaries.points, dictionaries.spans))
    ids, ranks = [order.astype(np.uint32) + 1 for order in orders], list(map(_ranks, orders))
    scratch = np.empty(max(map(len, orders)) + 1, np.uint32)
    for start in range(0, len(by_key), _SUBJECTS_AT_ONCE):
        check()
        rows = snapshot.rows_of(ids[TERM_SPACE][start : start + _SUBJECTS_AT_ONCE])
        rows = rows.compress(rows[:, PREDICATE] != DERIVED, axis=0)
        rows = renumbered(sorted_rows(renumbered(rows, *ranks)), *ids)
        graphs = NO_IDS
        if with_graphs and snapshot.has_named_graphs:
            origins, found = stored_quads(snapshot, rows)
            pairs = pairs_of(origins, renumbered_graphs(found.graphs, ranks[TERM_SPACE]))
            rows, graphs = rows[first_of(pairs)], renumbered_graphs(second_of(pairs), ids[TERM_SPACE])
        sizes = lengths.take(rows.T[list(columns_in(TERM_SPACE))]).sum(axis=0, dtype=np.int64)
        pages = np.cumsum(sizes + _PAGE_BYTES // _PAGE_ROWS) // _PAGE_BYTES
        cuts = np.flatnonzero(np.diff(pages)) + 1
        for page, owners in zip(np.split(rows, cuts), np.split(graphs, cuts), strict=True) if len(rows) else ():
            yield _batch(page, owners, dictionaries, scratch)


def _ranks(order: np.ndarray) -> U32:
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.arange(1, len(order) + 1)
    return ranks


def _numbered(ids: U32, scratch: U32) -> tuple[U32, U32]:
    """As `np.unique` with the inverse, but by a plain sort, which is much faster. `scratch` has room for every id."""
    ordered = np.sort(ids)
    used = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    scratch[used] = np.arange(len(used))
    return used, scratch.take(ids)


def _batch(rows: U32Table, graphs: U32, dictionaries: Dictionaries, scratch: U32) -> StatementBatch:
    """The rows as a message with just the values that they use, numbered from 1."""
    own, values, batch = np.empty_like(rows), [], StatementBatch()
    for space in SPACES:
        columns, first = columns_in(space), np.append(0, graphs if space == TERM_SPACE else NO_IDS)
        used, numbers = _numbered(np.append(first.astype(np.uint32), rows.take(columns, axis=1)), scratch)
        own[:, columns] = numbers[len(first) :].reshape(len(rows), -1)
        batch.graphs += numbers[1 : len(first)].astype(np.uint32).tobytes()
        values.append(used[1:])
    write_text(dictionaries.terms.take(values[TERM_SPACE]), batch.terms)
    spans, batch.rows, batch.locations = (
        dictionaries.spans[values[INTERVAL_SPACE]],
        own.tobytes(),
        dictionaries.points[values[LOCATION_SPACE]].tobytes(),
    )
    batch.intervals, batch.counts = spans[:, :COUNT].tobytes(), spans[:, COUNT].tobytes()
    return batch
