"""Reads a snapshot by graph: which graphs there are, what each holds, and which of them hold a statement."""

from collections.abc import Callable

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, U32, U32Table
from quintstore_core.model.schema import PREDICATE, WIDTH
from quintstore_core.wire.graphs import ALL_GRAPHS, NO_GRAPHS, Graphs
from quintstore_index.segments.bitmaps import are_live
from quintstore_index.segments.memberships import NO_QUADS, UNNAMED, Quads, first_of, second_of
from quintstore_index.segments.rows import DERIVED, NO_IDS
from quintstore_index.segments.segment import Segment
from quintstore_index.storage.snapshot import Snapshot


def ids_of(snapshot: Snapshot, graphs: Graphs) -> U32:
    """Sorted, with UNNAMED if that is among them. Some may have no statements."""
    if graphs.all_named:
        ids = np.concatenate([segment.memberships.sizes[0] for segment in snapshot.segments])
    else:
        ids = snapshot.dictionaries.terms.find(Text.of(list(graphs.names)))
    return np.unique(np.append(ids[ids > DERIVED], np.full(int(graphs.unnamed), UNNAMED, np.uint32)))


def graph_sizes(snapshot: Snapshot, graphs: Graphs) -> tuple[U32, I64]:
    """Those of the graphs that have statements, in order of id, and how many each has.

    It costs a search for each graph in each segment, and a step for each row with a tombstone.
    """
    ids = ids_of(snapshot, graphs)
    sizes, listed = np.zeros(len(ids), np.int64), 0
    for segment in (each for each in snapshot.segments if each.memberships and len(ids)):
        memberships, removed = segment.memberships, np.sort(segment.removed.array)
        removed = removed[memberships.are_listed(removed)]
        listed += memberships.listed_rows - len(removed)
        gone = memberships.graphs_of(removed)[1]
        for among, counts in (memberships.sizes, (gone, np.full(len(gone), -1))):
            at = np.minimum(ids.searchsorted(among), len(ids) - 1)
            np.add.at(sizes, at, counts * (ids[at] == among))
    if graphs.unnamed:
        sizes[0] += snapshot.statements - listed
    return ids[sizes > 0], sizes[sizes > 0]


def count_memberships(snapshot: Snapshot) -> int:
    """The statements, each counted once for each of its graphs."""
    return int(graph_sizes(snapshot, ALL_GRAPHS)[1].sum())


def members_of(segment: Segment, graphs: U32) -> tuple[U32, U32]:
    """The position of each live statement in each of some sorted graphs, and that graph."""
    origins, positions = segment.memberships.listed_in(graphs)
    owners = graphs[origins]
    if len(graphs) and graphs[0] == UNNAMED:
        is_unlisted = segment.rows[:, PREDICATE] != DERIVED
        is_unlisted[first_of(segment.memberships.by_row)] = False
        unlisted = np.flatnonzero(is_unlisted).astype(np.uint32)
        positions, owners = np.append(unlisted, positions), np.append(np.zeros_like(unlisted), owners)
    live = are_live(segment.tombstones, positions)
    return positions[live], owners[live]


def quads_in(snapshot: Snapshot, graphs: U32) -> Quads:
    """The statements of some sorted graphs."""
    parts = []
    for segment in snapshot.segments if len(graphs) else ():
        positions, owners = members_of(segment, graphs)
        parts.append(Quads(segment.rows[positions], owners))
    return Quads.stacked(parts)


def all_quads(snapshot: Snapshot, without: Graphs = NO_GRAPHS) -> Quads:
    """Every statement in each of its graphs, but for some graphs."""
    if not snapshot.has_named_graphs:
        return NO_QUADS if without.unnamed else Quads(snapshot.statement_rows())
    every = ids_of(snapshot, ALL_GRAPHS)
    return quads_in(snapshot, np.setdiff1d(every, ids_of(snapshot, without)))


def stored_quads(
    snapshot: Snapshot, rows: U32Table, width: int = WIDTH, hidden: Callable[[Segment], U8] | None = None
) -> tuple[I64, Quads]:
    """The statements that agree with some rows in the first `width` columns, in each of their graphs.

    Each comes after the place of the row that it agrees with. `hidden` replaces the tombstones.
    """
    origins, parts = [np.empty(0, np.int64)], [Quads(rows[:0], NO_IDS)]
    for segment in snapshot.segments:
        wanted, positions = segment.find_all(rows, width, hidden(segment) if hidden else segment.tombstones)
        among, graphs = segment.memberships.graphs_of(positions)
        origins.append(wanted[among])
        parts.append(Quads(segment.rows[positions[among]], graphs))
    return np.concatenate(origins), Quads.stacked(parts)


def listed_quads(segment: Segment) -> Quads:
    """The live statements of a segment that are in a named graph, in each of their graphs."""
    positions = first_of(segment.memberships.by_row).astype(np.uint32)
    live = are_live(segment.tombstones, positions)
    return Quads(segment.rows[positions[live]], second_of(segment.memberships.by_row[live]))
