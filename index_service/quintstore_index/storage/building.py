"""Builds a new generation, with every index packed in bulk: the work of a major compaction and of a bulk load."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.kernels import U32Table
from quintstore_core.model.schema import OBJECT, PREDICATE
from quintstore_core.wire.graphs import NO_GRAPHS, Graphs
from quintstore_index.indexes.classes import Classes, common_pairs
from quintstore_index.indexes.places.current import PlaceIndex
from quintstore_index.indexes.places.packed import PackedPlaceIndex
from quintstore_index.indexes.r_tree import RTree
from quintstore_index.indexes.shapes import Shapes
from quintstore_index.indexes.st_tree.tree import STTree
from quintstore_index.runtime.budget import threads_within_budget
from quintstore_index.segments.bitmaps import distinct_values
from quintstore_index.segments.capacity import require_room
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.memberships import NO_MEMBERSHIPS, Memberships, Quads
from quintstore_index.segments.orders import build_order
from quintstore_index.segments.rows import DERIVED, NO_IDS, difference, sorted_rows, stacked
from quintstore_index.segments.segment import Segment, positions_among
from quintstore_index.segments.vocabulary import Role
from quintstore_index.storage.changes import Outcome, unusable_value_warnings
from quintstore_index.storage.conflicts import EVERY_SLOT
from quintstore_index.storage.derivation import Sources, derive_entities, derive_literals
from quintstore_index.storage.graphs import all_quads, count_memberships, ids_of, quads_in, stored_quads
from quintstore_index.storage.idempotency import no_keys
from quintstore_index.storage.snapshot import Settings, Snapshot
from quintstore_index.storage.staging import Staging
from quintstore_index.storage.tuning import Tuning


def build(
    staging: Staging,
    earlier: Snapshot | None,
    generation: int,
    settings: Settings,
    tuning: Tuning,
    check: Callable[[], None],
    cleared: Graphs = NO_GRAPHS,
) -> Outcome:
    """A snapshot of the staged statements and those of an earlier snapshot, with only the terms that they use.

    Of the earlier one, the `cleared` graphs are left out.
    """
    is_load = staging.size > 0
    if earlier is not None and earlier.statements:
        staging.add(earlier.dictionaries.decode(all_quads(earlier, without=cleared)))
    dictionaries, unsorted, graphs = staging.take()
    check()
    sources = Sources.among(unsorted.array, dictionaries, settings.vocabulary)
    geometry_predicates = tuple(sorted(set(sources.rows[sources.of_role(Role.GEOMETRY), PREDICATE].tolist())))
    shapes = Shapes.build(dictionaries.terms)
    derivation = derive_entities(sources, dictionaries, shapes)
    dictionaries, literal_rows = derive_literals(DERIVED + 1, derivation.dictionaries, shapes)
    del sources
    # These two were sized for every derived value, and most of those were known.
    dictionaries = Dictionaries(
        dictionaries.terms, dictionaries.locations.rehashed(), dictionaries.intervals.rehashed()
    )
    check()
    rows = sorted_rows(unsorted.extended(derivation.rows).extended(literal_rows).array)
    memberships = Memberships.of(positions_among(unsorted.array, rows), graphs) if graphs.any() else NO_MEMBERSHIPS
    del unsorted, graphs
    statements = len(rows) - len(derivation.rows) - len(literal_rows)
    require_room("statements", statements)
    check()
    # A load may take two cores, but a major compaction leaves one to the queries.
    with threads_within_budget(2 if is_load else 1, "build") as threads:
        predicates = distinct_values(rows, PREDICATE, dictionaries.terms.size)
        by_object = threads.submit(build_order, rows, predicates, OBJECT, dictionaries.spans)
        segment = threads.submit(Segment.build, 0, rows, predicates, dictionaries, by_object.result)
        pairs = common_pairs(predicates, by_object.result())
        tree = threads.submit(STTree.build, rows, pairs, dictionaries, tuning.tree)
        radius = tuning.neighbourhood_radius
        places = threads.submit(PackedPlaceIndex.build, segment.result(), dictionaries, settings.vocabulary, radius)
        r_tree = threads.submit(RTree.build, dictionaries.points)
        classes = threads.submit(Classes.build, pairs, segment.result(), dictionaries.terms.size)
    check()
    snapshot = Snapshot(
        generation=generation,
        revision=earlier.revision if earlier else 0,
        statements=statements,
        settings=settings,
        dictionaries=Dictionaries(*(each.frozen() for each in dictionaries.named().values())),
        segments=(replace(segment.result(), memberships=memberships),),
        next_segment=1,
        geometry_predicates=geometry_predicates,
        shapes=shapes,
        classes=classes.result(),
        tree=tree.result(),
        r_tree=r_tree.result(),
        places=PlaceIndex(places.result()),
        touched=Growing.of(NO_IDS),
        idempotency_keys=no_keys(),
        last_changes=earlier.last_changes if earlier else (),
    )
    removed = _count_lost(earlier, cleared, snapshot) if earlier and cleared else 0
    added = count_memberships(snapshot) - (count_memberships(earlier) if earlier else 0) + removed
    unusable = (_new_rows(each, snapshot, earlier) for each in derivation.doubtful(rows, shapes))
    return Outcome(snapshot, added, removed, unusable_value_warnings(dictionaries, *unusable), EVERY_SLOT)


def _count_lost(earlier: Snapshot, cleared: Graphs, snapshot: Snapshot) -> int:
    """How many statements of the cleared graphs did not come back."""
    before = quads_in(earlier, ids_of(earlier, cleared))
    known = snapshot.dictionaries.look_up(earlier.dictionaries.decode(before))
    origins, found = stored_quads(snapshot, known.rows)
    return len(before.rows) - int(np.count_nonzero(found.each_graph() == known.each_graph()[origins]))


def _new_rows(rows: U32Table, snapshot: Snapshot, earlier: Snapshot | None) -> U32Table:
    """Those of the snapshot's rows that the earlier snapshot lacks."""
    rows = sorted_rows(rows)
    if earlier is None or not len(rows):
        return rows
    known = earlier.dictionaries.look_up(snapshot.dictionaries.decode(Quads(rows))).rows
    stored = stacked([known[segment.find(known) >= 0] for segment in earlier.segments])
    return difference(rows, sorted_rows(snapshot.dictionaries.look_up(earlier.dictionaries.decode(Quads(stored))).rows))
