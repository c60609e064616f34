"""The compaction policy, as in an LSM tree, and minor compaction itself.

The first segment is the base, which only a major compaction (`building.py`) rewrites. A minor compaction merges later
segments and drops their rows that have tombstones. It keeps their sizes falling geometrically, so a row is merged O(log
n) times.
"""

from dataclasses import replace

from quintstore_core.kernels import U32Table
from quintstore_core.model.schema import PREDICATE
from quintstore_index.segments.bitmaps import distinct_values
from quintstore_index.segments.memberships import NO_QUADS, Quads
from quintstore_index.segments.rows import NO_ROWS, sorted_rows, stacked
from quintstore_index.segments.segment import Segment
from quintstore_index.storage.graphs import listed_quads
from quintstore_index.storage.idempotency import REMEMBERED
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.tuning import Tuning

_TINY = 32  # rows that cost no more to merge than one does


def with_rows(snapshot: Snapshot, rows: U32Table, listed: Quads, tuning: Tuning) -> Snapshot:
    """The snapshot with new rows in a last segment, which absorbs those before it as far as that is quick.

    `listed` has the graphs of the new rows, if any of those is named.
    """
    if not len(rows):
        return snapshot
    behind = len(snapshot.segments) >= tuning.most_segments
    first = _first_to_merge(snapshot, len(rows), tuning, None if behind else tuning.rows_merged_in_write)
    return _merged(snapshot, first, rows, listed)


def minor_compacted(snapshot: Snapshot, tuning: Tuning) -> Snapshot:
    """The snapshot after a minor compaction. It is the same object if none is due."""
    first = needs_minor_compaction(snapshot, tuning)
    return _merged(snapshot, first, NO_ROWS, NO_QUADS) if first else snapshot


def needs_minor_compaction(snapshot: Snapshot, tuning: Tuning) -> int:
    """The position of the first segment that is too small for those after it, or 0."""
    sizes = [len(segment.rows) for segment in snapshot.segments]
    return next((at for at in range(1, len(sizes) - 1) if sizes[at] < tuning.growth * sum(sizes[at + 1 :])), 0)


def needs_major_compaction(snapshot: Snapshot, tuning: Tuning) -> bool:
    """Whether the compaction debt, which is what has piled up beside the base, counted in rows, is too large."""
    base, *tail = snapshot.segments
    debt = base.removed.size + sum(len(segment.rows) for segment in tail)
    # Minor compactions drop removed rows but not their terms, and a term takes the space of about one row.
    unpacked = sum(each.size - each.frozen_size for each in snapshot.dictionaries.named().values())
    debt = max(debt, unpacked - tuning.bulk_rows)
    # A node of the tree takes the space of about four rows.
    debt = max(debt, 4 * (snapshot.tree.nodes.size - snapshot.tree.packed_nodes) - 32 * tuning.bulk_rows)
    # A write that changes nothing still leaves its idempotency key, and only a major compaction drops the old ones.
    debt = max(debt, snapshot.idempotency_keys.size - 2 * REMEMBERED)
    return debt > max(tuning.bulk_rows, tuning.bulk_share * len(base.rows))


def _first_to_merge(snapshot: Snapshot, size: int, tuning: Tuning, most: int | None) -> int:
    """The position of the first segment to merge with `size` new rows, in a merge of at most `most` rows."""
    first = len(snapshot.segments)
    while first > 1:
        before = len(snapshot.segments[first - 1].rows)
        too_large = most is not None and size + before > most
        if too_large or (before >= tuning.growth * max(size, _TINY) and first < tuning.most_segments):
            break
        first, size = first - 1, size + before
    return first


def _merged(snapshot: Snapshot, first: int, rows: U32Table, listed: Quads) -> Snapshot:
    """The snapshot with one segment in place of those from `first` on. It holds their live rows and `rows`."""
    rows = sorted_rows(stacked([*(segment.live_rows() for segment in snapshot.segments[first:]), rows]))
    predicates = distinct_values(rows, PREDICATE, snapshot.dictionaries.terms.size)
    segment = Segment.build(snapshot.next_segment, rows, predicates, snapshot.dictionaries)
    segment = segment.in_graphs(
        Quads.stacked([listed, *(listed_quads(each) for each in snapshot.segments[first:] if each.memberships)])
    )
    return replace(snapshot, segments=(*snapshot.segments[:first], segment), next_segment=snapshot.next_segment + 1)
