"""Applies a change's steps to a snapshot, at a cost that follows their size and not the store's."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quintstore_core.errors import excerpt
from quintstore_core.kernels import U32, U32Table
from quintstore_core.model.keys import from_key
from quintstore_core.model.namespaces import WIKIDATA_PREFIXES
from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT, TRIPLE_WIDTH
from quintstore_index.segments.capacity import require_room
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.orders import OWNER, locate_keys
from quintstore_index.segments.rows import DERIVED, NO_IDS, NO_ROWS, difference, sorted_rows, stacked, touched_by
from quintstore_index.segments.segment import Segment, expand_ranges
from quintstore_index.segments.vocabulary import Role
from quintstore_index.storage.compaction import with_rows
from quintstore_index.storage.conflicts import slots_touched
from quintstore_index.storage.derivation import Derivation, Sources, derive_entities, derive_literals
from quintstore_index.storage.differences import difference_of
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.steps import Step
from quintstore_index.storage.tuning import Tuning


class Outcome(NamedTuple):
    """The snapshot after a write, and what to tell the client."""

    snapshot: Snapshot
    added: int
    removed: int
    warnings: list[str]
    slots: frozenset[int] = frozenset()  # those that it touches, if the snapshot keeps `last_changes`


def apply_steps(snapshot: Snapshot, steps: Iterable[Step], tuning: Tuning) -> Outcome:
    total = Outcome(snapshot, 0, 0, [])
    for step in steps:
        after, added, removed, warnings, slots = apply_step(total.snapshot, step, tuning)
        total = Outcome(
            after, total.added + added, total.removed + removed, total.warnings + warnings, total.slots | slots
        )
    return total


def apply_step(snapshot: Snapshot, step: Step, tuning: Tuning) -> Outcome:
    """The snapshot after a step, with its derived rows and indexes up to date, and its revision as it was."""
    dictionaries, added, removed, moved, listed, graphs, gained, lost = difference_of(snapshot, step)
    if not gained and not lost:
        return Outcome(snapshot, 0, 0, [])

    after = _without(snapshot, removed)[0]
    after = replace(after, dictionaries=dictionaries, statements=snapshot.statements + len(added) - len(removed))
    require_room("statements", after.statements)
    after = replace(after, classes=snapshot.classes.touched_by(added).touched_by(removed))
    after = replace(after, shapes=snapshot.shapes.extended(dictionaries.terms, snapshot.dictionaries.terms.size))
    after, affected, derivation = _derive_again(after, added, removed)
    dictionaries, literal_rows = derive_literals(
        snapshot.dictionaries.terms.size, derivation.dictionaries, after.shapes
    )
    old_derived = after.rows_of(affected)
    old_derived, new_derived = sorted_rows(old_derived[old_derived[:, PREDICATE] == DERIVED]), derivation.rows
    after, outdated = _without(after, difference(old_derived, new_derived))
    rows = sorted_rows(stacked([added, difference(new_derived, old_derived), literal_rows]))

    after = replace(_without(after, moved)[0], dictionaries=dictionaries)
    after = with_rows(after, stacked([rows, moved]), listed, tuning)
    touched = np.unique(np.concatenate((rows[:, SUBJECT], outdated[:, SUBJECT])))
    after = replace(after, tree=after.tree.inserted(sorted_rows(after.rows_of(touched)), dictionaries, tuning.tree))
    after = replace(after, touched=snapshot.touched.extended(touched_by(stacked([rows, outdated, removed, moved]))))
    unusable = (_among(each, added) for each in derivation.doubtful(added, after.shapes))
    outcome = Outcome(after, gained, lost, unusable_value_warnings(dictionaries, *unusable))
    if not snapshot.last_changes:
        return outcome
    changed = stacked([added, removed, moved])
    return outcome._replace(slots=slots_touched(dictionaries, changed, graphs, changes_derived=len(affected) > 0))


def unusable_value_warnings(dictionaries: Dictionaries, *doubtful: U32Table) -> list[str]:
    """A warning for each table of `Derivation.doubtful` that has rows, with one of them as an example."""
    warnings = []
    outcomes = "but not usable as a place", "but not usable as a date", "as written, and repaired for use as a geometry"
    for outcome, given in zip((*outcomes, "but not usable as a geometry"), doubtful, strict=True):
        if len(given) and len(rows := _without_wikidata_links(given, dictionaries)):
            terms = (str(from_key(key)) for key in dictionaries.terms.take(rows[0, :TRIPLE_WIDTH]).to_bytes())
            count = "1 value is" if len(rows) == 1 else f"{len(rows):,} values are"
            warnings.append(f"{count} stored {outcome}, such as {excerpt(' '.join(terms), 160)}")
    return warnings


def _without_wikidata_links(rows: U32Table, dictionaries: Dictionaries) -> U32Table:
    """Wikidata's links to its statement and value nodes have the local names of its places and dates."""
    objects = dictionaries.terms.take(rows[:, OBJECT])
    statements, values = (objects.starts_with(f"<{WIKIDATA_PREFIXES[name]}".encode()) for name in ("wds", "wdv"))
    return rows[np.flatnonzero(~statements & ~values)]


def _among(rows: U32Table, others: U32Table) -> U32Table:
    rows = sorted_rows(rows)
    return difference(rows, difference(rows, others))


def _without(snapshot: Snapshot, rows: U32Table) -> tuple[Snapshot, U32Table]:
    """The snapshot with tombstones on these rows, and those of them that it had."""
    if not len(rows):
        return snapshot, rows
    segments, removed = list[Segment](), list[U32Table]()
    for segment in snapshot.segments:
        positions = segment.find(rows)
        segments.append(segment.without(positions[positions >= 0].astype(np.uint32)))
        removed.append(rows[positions >= 0])
    return replace(snapshot, segments=tuple(segments)), stacked(removed)


def _derive_again(snapshot: Snapshot, added: U32Table, removed: U32Table) -> tuple[Snapshot, U32, Derivation]:
    """The entities whose place or life span a change can affect, and their new rows. The snapshot lacks `added` yet."""
    vocabulary, dictionaries = snapshot.settings.vocabulary, snapshot.dictionaries
    changed = Sources.among(stacked([added, removed]), dictionaries, vocabulary)
    if not len(changed.rows):
        return snapshot, NO_IDS, Derivation(dictionaries, NO_ROWS, NO_ROWS, NO_ROWS)
    linking = {*snapshot.geometry_predicates, *changed.rows[changed.of_role(Role.GEOMETRY), PREDICATE].tolist()}
    snapshot = replace(snapshot, geometry_predicates=tuple(sorted(linking)))

    affected = frontier = np.unique(changed.rows[:, SUBJECT])
    while len(frontier) and linking:
        frontier = np.setdiff1d(_owners_of_geometries(snapshot, frontier), affected)
        affected = np.union1d(affected, frontier)
    rows, read, frontier = added, affected, affected
    while len(frontier):
        rows = stacked([rows, snapshot.rows_of(frontier)])
        frontier = np.setdiff1d(rows[np.isin(rows[:, PREDICATE], list(linking)), OBJECT], read) if linking else NO_IDS
        read = np.concatenate((read, frontier))
    derivation = derive_entities(Sources.among(rows, dictionaries, vocabulary), dictionaries, snapshot.shapes)
    derived = derivation.rows[np.isin(derivation.rows[:, SUBJECT], affected)]
    return snapshot, affected, derivation._replace(rows=sorted_rows(derived))


def _owners_of_geometries(snapshot: Snapshot, geometries: U32) -> U32:
    """The subjects that link to these geometries. Tombstones are ignored, so there may be too many."""
    owners = [NO_IDS]
    for segment in snapshot.segments:
        entries = segment.orders[OBJECT].entries
        for predicate in snapshot.geometry_predicates:
            ranges = locate_keys(entries, segment.runs(OBJECT, predicate), geometries)
            owners.append(entries[expand_ranges(ranges), OWNER])
    return np.concatenate(owners)
