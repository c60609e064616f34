"""Works out which statements one step of a change really adds, removes, or moves between graphs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U32, U32Table
from quintstore_core.model.schema import TRIPLE_WIDTH, WIDTH
from quintstore_core.wire.graphs import Graphs
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.memberships import (
    NO_QUADS,
    UNNAMED,
    Quads,
    are_in,
    first_of,
    pairs_of,
    second_of,
    sorted_set,
)
from quintstore_index.segments.rows import NO_IDS, NO_ROWS, difference, sorted_rows, stacked
from quintstore_index.segments.segment import positions_among
from quintstore_index.storage.graphs import ids_of, quads_in, stored_quads
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.steps import Removal, Step


class Difference(NamedTuple):
    """Each table is sorted."""

    dictionaries: Dictionaries  # with the new values
    added: U32Table  # were in no graph
    removed: U32Table  # are in none now
    moved: U32Table  # stay, in other graphs than before
    listed: Quads  # the graphs of the added and the moved ones, if any are named
    graphs: U32  # those that gain or lose a statement
    gained: int  # statements, counted once for each graph
    lost: int


def difference_of(snapshot: Snapshot, step: Step) -> Difference:
    dictionaries, additions = snapshot.dictionaries.encode(step.additions)
    if step.copy is not None:
        dictionaries, copied = _copied(snapshot, dictionaries, *step.copy)
        additions = Quads.stacked([additions, copied])
    parts = [_stored(snapshot, removal) for removal in step.removals]
    removals = Quads.stacked([*parts, quads_in(snapshot, ids_of(snapshot, step.cleared) if step.cleared else NO_IDS)])
    if snapshot.has_named_graphs or additions.graphs.any():
        return _between_graphs(snapshot, dictionaries, removals, additions)
    added = sorted_rows(additions.rows)
    removed = difference(sorted_rows(removals.rows), added)
    for segment in snapshot.segments:
        added = added[segment.find(added) < 0]
    graphs = np.array([UNNAMED], np.uint32)
    return Difference(dictionaries, added, removed, NO_ROWS, NO_QUADS, graphs, len(added), len(removed))


def _copied(snapshot: Snapshot, dictionaries: Dictionaries, source: bytes, target: bytes) -> tuple[Dictionaries, Quads]:
    rows = quads_in(snapshot, ids_of(snapshot, Graphs.one(source))).rows
    if not target or not len(rows):
        return dictionaries, Quads(rows)
    terms, graph = dictionaries.terms.extended(Text.of([target]))
    return replace(dictionaries, terms=terms), Quads(rows, graph.repeat(len(rows)))


def _stored(snapshot: Snapshot, removal: Removal) -> Quads:
    """The stored statements that a removal names, in each graph that they are to leave."""
    wanted = snapshot.dictionaries.look_up(removal.batch)
    origins, found = stored_quads(snapshot, wanted.rows, TRIPLE_WIDTH if removal.whole_triples else WIDTH)
    graphs = wanted.each_graph()[origins]
    return found.where((found.each_graph() == graphs) | ((graphs == UNNAMED) & (not removal.only_unnamed)))


def _between_graphs(snapshot: Snapshot, dictionaries: Dictionaries, removals: Quads, additions: Quads) -> Difference:
    """It compares sets of pairs of a graph and a row's place among all the rows that the step names."""
    rows = sorted_rows(stacked([removals.rows, additions.rows]))

    def pairs(quads: Quads) -> I64:
        return pairs_of(positions_among(quads.rows, rows), quads.each_graph())

    origins, stored = stored_quads(snapshot, rows)
    before, wanted = pairs_of(origins, stored.each_graph()), pairs(additions)
    gained, lost = wanted[~are_in(wanted, before)], pairs(removals)
    lost = lost[~are_in(lost, wanted)]
    changed = np.append(gained, lost)
    after = sorted_set(np.append(before[~are_in(before, lost)], gained))
    was_stored, is_stored, has_changed = np.zeros((3, len(rows)), np.bool_)
    was_stored[first_of(before)] = is_stored[first_of(after)] = has_changed[first_of(changed)] = True
    after = after[has_changed[first_of(after)]]
    return Difference(
        dictionaries,
        added=rows[is_stored & ~was_stored],
        removed=rows[was_stored & ~is_stored],
        moved=rows[was_stored & is_stored & has_changed],
        listed=Quads(rows[first_of(after)], second_of(after)),
        graphs=np.unique(second_of(changed)),
        gained=len(gained),
        lost=len(lost),
    )
