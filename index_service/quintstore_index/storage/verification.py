"""Checks a snapshot for damage: its values must be valid, and every index must agree with the statements."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.errors import CorruptStoreError
from quintstore_core.kernels import U32Table
from quintstore_core.model.schema import INTERVAL, OBJECT, PREDICATE, SPACE_OF, SUBJECT
from quintstore_index.indexes.places.packed import PackedPlaceIndex
from quintstore_index.indexes.r_tree import RTree
from quintstore_index.indexes.shapes import Shapes
from quintstore_index.indexes.st_tree.nodes import COUNT, FIRST, OWN
from quintstore_index.segments.bitmaps import NO_BITS, distinct_values, set_bits
from quintstore_index.segments.memberships import Memberships, first_of, second_of
from quintstore_index.segments.orders import POSITION, locate_keys
from quintstore_index.segments.rows import DERIVED, NO_IDS, column_ranges, sorted_rows, stacked, touched_by
from quintstore_index.segments.segment import Segment, expand_ranges
from quintstore_index.storage.derivation import Sources, derive_entities, derive_literals
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.validity import fault_in_graphs, fault_in_keys, fault_in_triples, fault_in_values


def verify_snapshot(snapshot: Snapshot, check: Callable[[], None]) -> None:
    """Raise CorruptStoreError for the first fault. This rebuilds most indexes, so it costs about a full load."""
    for name, dictionary in snapshot.dictionaries.named().items():
        _require(np.array_equal(dictionary.find(dictionary.strings)[1:], np.arange(1, dictionary.size)), name)
    keys = snapshot.dictionaries.terms.strings.take(slice(DERIVED + 1, None))
    _require_valid(fault_in_keys(keys), "terms")
    for segment in snapshot.segments:
        check()
        _verify_segment(snapshot, segment)
    live = stacked([segment.live_rows() for segment in snapshot.segments])
    rows = sorted_rows(live)
    derived = rows[:, PREDICATE] == DERIVED
    _require(len(rows) == len(live) and len(rows) - derived.sum() == snapshot.statements, "the count of statements")
    del live
    _require_valid(fault_in_triples(rows, keys, DERIVED + 1), "statements")
    # Only the intervals of statements, as a derived life span may end before it starts.
    stated = np.zeros(snapshot.dictionaries.intervals.size, np.bool_)
    stated[rows[~derived, INTERVAL]] = True
    spans = snapshot.dictionaries.spans[1:][stated[1:]]
    _require_valid(
        fault_in_values(snapshot.dictionaries.points[1:], spans[:, :-1].copy(), spans[:, -1].copy()), "values"
    )
    check()
    _require(snapshot.shapes.agrees_with(Shapes.build(snapshot.dictionaries.terms)), "the boxes of shapes")
    check()
    _verify_derived(snapshot, rows, rows[derived])
    check()
    _verify_tree(snapshot, rows)
    _verify_classes(snapshot, check)
    check()
    _verify_places(snapshot)
    built = RTree.build(snapshot.dictionaries.points[: snapshot.r_tree.size + 1]).arrays
    _require(np.array_equal(built["ids"], snapshot.r_tree.arrays["ids"]), "the R-tree's cells")
    _require(snapshot.r_tree.finds_its_cells(snapshot.dictionaries.points), "the R-tree")


def _require(sound: object, part: str) -> None:
    if not sound:
        raise CorruptStoreError(f"the store is damaged: {part} and the statements disagree", part=part)


def _require_valid(fault: str | None, part: str) -> None:
    if fault:
        raise CorruptStoreError(f"the store is damaged: {fault}", part=part)


def _verify_segment(snapshot: Snapshot, segment: Segment) -> None:
    sizes, terms = [snapshot.dictionaries.of_space(space).size for space in SPACE_OF], snapshot.dictionaries.terms.size
    name = f"segment-{segment.number}"
    in_range = (column_ranges(segment.rows)[1] < sizes).all()
    _require(in_range and np.array_equal(sorted_rows(segment.rows), segment.rows), f"{name}.rows")
    stored, predicates = segment.arrays(), distinct_values(segment.rows, PREDICATE, terms)
    for part, array in Segment.build(segment.number, segment.rows, predicates, snapshot.dictionaries).arrays().items():
        _require(part == "removed" or np.array_equal(array, stored[part]), f"{name}.{part}")
    if segment.memberships:
        positions, graphs = first_of(segment.memberships.by_row), second_of(segment.memberships.by_row)
        in_range = positions.min() >= 0 and positions.max() < len(segment.rows) and graphs.max() < terms
        _require(in_range and (segment.rows[positions, PREDICATE] != DERIVED).all(), f"{name}.graphs_by_row")
        for part, array in replace(segment, memberships=Memberships.of(positions, graphs)).arrays().items():
            _require(array is stored[part] or np.array_equal(array, stored[part]), f"{name}.{part}")
        names = segment.memberships.sizes[0]
        _require_valid(fault_in_graphs(snapshot.dictionaries.terms.take(names[names > 0])), "graphs")


def _verify_derived(snapshot: Snapshot, rows: U32Table, derived: U32Table) -> None:
    derivation = derive_entities(
        Sources.among(rows, snapshot.dictionaries, snapshot.settings.vocabulary), snapshot.dictionaries, snapshot.shapes
    )
    _, literal_rows = derive_literals(DERIVED + 1, derivation.dictionaries, snapshot.shapes)
    _require(np.array_equal(sorted_rows(stacked([derivation.rows, literal_rows])), derived), "places and life spans")


def _verify_classes(snapshot: Snapshot, check: Callable[[], None]) -> None:
    for (predicate, target), bits in snapshot.classes.current.items():
        check()
        expected = np.zeros_like(bits)
        for segment in snapshot.segments:
            entries = segment.orders[OBJECT].entries
            found = expand_ranges(locate_keys(entries, segment.runs(OBJECT, predicate), np.array([target], np.uint32)))
            live = np.setdiff1d(entries[found, POSITION], np.append(segment.removed.array, segment.capped))
            members = segment.rows[live, SUBJECT]
            _require(members.max(initial=0) >> 3 < len(bits), "the class bitmaps")
            set_bits(expected, members)
        _require(np.array_equal(bits, expected), "the class bitmaps")


def _verify_places(snapshot: Snapshot) -> None:
    """The packed index must be that of the packed rows, and each term of a later write must be noted."""
    (first, *later), stored = snapshot.segments, snapshot.places.packed
    unchanged = replace(first, removed=Growing.of(NO_IDS), tombstones=NO_BITS)
    built = PackedPlaceIndex.build(
        unchanged, snapshot.dictionaries, snapshot.settings.vocabulary, stored.radius
    ).arrays()
    for name, array in stored.arrays().items():
        _require(
            np.array_equal(built[name][: len(array)] if name == "numbers" else built[name], array), f"places.{name}"
        )
    written = stacked([first.rows[first.removed.array], *(segment.live_rows() for segment in later)])
    _require(np.isin(touched_by(written), snapshot.touched.array).all(), "the list of touched terms")


def _verify_tree(snapshot: Snapshot, rows: U32Table) -> None:
    """Each node must cover its children, and the newest entry of each subject must cover its rows."""
    tree, nodes = snapshot.tree, snapshot.tree.nodes.array

    def below(parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, count = nodes[parents, FIRST].astype(np.int64), nodes[parents, COUNT]
        return expand_ranges(np.column_stack((first, first + count))), np.repeat(parents, count)

    def covers(outer: np.ndarray, inner: np.ndarray) -> bool:
        return not (inner[:, :OWN] & ~outer[:, :OWN]).any() and not (inner[:, OWN:FIRST] < outer[:, OWN:FIRST]).any()

    level = np.array([tree.root])
    for _ in range(tree.height):
        links, parents = below(level)
        level = tree.links.array[links]
        _require(covers(nodes[parents], nodes[level]), "the ST-tree's nodes")
    entries, groups = below(level)
    newest, group_of = np.full(snapshot.dictionaries.terms.size, -1), np.zeros(tree.entities.size, np.int64)
    np.maximum.at(newest, tree.entities.array[entries], entries)
    group_of[entries] = groups
    subjects, signatures, summaries = tree.summaries(rows, snapshot.dictionaries)
    entries = newest[subjects]
    _require((entries >= 0).all(), "the ST-tree's entities")
    _require(not (signatures & ~tree.signatures.array[entries]).any(), "the ST-tree's signatures")
    _require(covers(nodes[group_of[entries]], summaries), "the ST-tree's groups")
