"""Makes a snapshot that shows only the statements of some graphs, so that reading needs no other notion of a graph.

A few statements are copied into a segment of their own, which costs only as much as they are many. Otherwise the
segments stay, and all other statements get tombstones. The derived rows and the trees stay in both cases: places and
life spans come from all graphs, and a tree may always give too many candidates.
"""

from dataclasses import replace

import numpy as np

from quintstore_core.kernels import U8, U32
from quintstore_core.model.schema import OBJECT, PREDICATE, TRIPLE
from quintstore_core.wire.graphs import UNNAMED_GRAPH, Graphs
from quintstore_index.indexes.classes import NO_CLASSES
from quintstore_index.segments.bitmaps import distinct_values, new_bitmap, set_bits
from quintstore_index.segments.memberships import UNNAMED, first_of
from quintstore_index.segments.orders import POSITION
from quintstore_index.segments.rows import DERIVED, sorted_rows, stacked
from quintstore_index.segments.segment import Segment
from quintstore_index.storage.graphs import graph_sizes, ids_of, quads_in
from quintstore_index.storage.snapshot import Snapshot

_MOST_COPIED, _LEAST_SAVING = 20_000, 4
_VIEWS_KEPT, _BITMAPS_KEPT = 8, 4


def view_of(snapshot: Snapshot, graphs: Graphs) -> Snapshot:
    """The snapshot itself, if those graphs hold all its statements for a plain reason."""
    if graphs.unnamed and (graphs.all_named or not snapshot.has_named_graphs):
        return snapshot
    # A view does not refer to its snapshot while it is kept, so that reference counting alone frees both.
    if (segments := snapshot.views.get(graphs)) is None:
        segments = _segments(snapshot, graphs)
        if len(snapshot.views) >= _VIEWS_KEPT:
            snapshot.views.clear()
        snapshot.views[graphs] = segments
    return replace(snapshot, segments=segments, classes=NO_CLASSES, whole=snapshot)


def _segments(snapshot: Snapshot, graphs: Graphs) -> tuple[Segment, ...]:
    ids = ids_of(snapshot, graphs)
    size = sum(segment.memberships.count_in(ids) for segment in snapshot.segments)
    if graphs.unnamed:
        size += int(graph_sizes(snapshot, UNNAMED_GRAPH)[1].sum())
    if size <= min(_MOST_COPIED, snapshot.statements // _LEAST_SAVING):
        return (_copied(snapshot, ids),)
    return tuple(replace(each, tombstones=_hidden(each, ids)) for each in snapshot.segments)


def _copied(snapshot: Snapshot, graphs: U32) -> Segment:
    rows = quads_in(snapshot, graphs).rows
    terms = np.unique(rows[:, TRIPLE])
    derived = (each.live_rows(each.locate_subjects(terms, DERIVED)) for each in snapshot.segments)
    rows = sorted_rows(stacked([rows, *derived]))
    predicates = distinct_values(rows, PREDICATE, snapshot.dictionaries.terms.size)
    return Segment.build(0, rows, predicates, snapshot.dictionaries)


def _hidden(segment: Segment, graphs: U32) -> U8:
    """The bitmap of the others is kept with the segment's rows, so a write costs the next query only its tombstones."""
    kept = segment.memberships.bitmaps if segment.memberships else {}
    if (others := kept.get(key := graphs.tobytes())) is None:
        others = _rows_outside(segment, graphs)
        if len(kept) >= _BITMAPS_KEPT:
            kept.clear()
        kept[key] = others
    return others | segment.tombstones if len(segment.tombstones) else others


def _rows_outside(segment: Segment, graphs: U32) -> U8:
    inside = new_bitmap(len(segment.rows))
    if len(graphs) and graphs[0] == UNNAMED:
        set_bits(inside, first_of(segment.memberships.by_row).astype(np.uint32))
        np.invert(inside, out=inside)
    set_bits(inside, segment.memberships.listed_in(graphs)[1])
    for low, high in segment.runs(OBJECT, DERIVED).tolist():
        set_bits(inside, segment.orders[OBJECT].entries[low:high, POSITION].copy())
    inside[-1] = 255  # the spare byte of the result must be 0
    return np.invert(inside)
