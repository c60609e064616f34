"""The whole store at one revision. A snapshot never changes, so readers take no lock."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.growing import Growing
from quintstore_core.kernels import I64, U32, I64Table, U32Table
from quintstore_core.model.schema import DICTIONARY_NAMES, PREDICATE
from quintstore_index.indexes.classes import Classes
from quintstore_index.indexes.hierarchy import Hierarchy
from quintstore_index.indexes.places.current import PlaceIndex, PlaceSnapshot
from quintstore_index.indexes.places.packed import PackedPlaceIndex
from quintstore_index.indexes.places.reading import Reading, linking_predicates
from quintstore_index.indexes.r_tree import RTree
from quintstore_index.indexes.shapes import Shapes
from quintstore_index.indexes.st_tree.tree import GROWING_ARRAYS, STTree
from quintstore_index.indexes.tgrin.tree import LazyTGrin
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.rows import DERIVED, stacked
from quintstore_index.segments.segment import Segment
from quintstore_index.segments.vocabulary import Vocabulary
from quintstore_index.storage.conflicts import Revisions
from quintstore_index.storage.database import Contents

# Of the stored arrays, the large ones that writes extend.
GROWING = frozenset(
    [f"{name}.{array}" for name in DICTIONARY_NAMES.values() for array in ("data", "offsets")]
    + [f"st-tree.{array}" for array in GROWING_ARRAYS]
    + ["touched"]
)


@dataclass(frozen=True)
class Settings:
    """The options that affect answers. They are stored, so they outlast a restart."""

    time_point: str
    vocabulary: Vocabulary


class Position(NamedTuple):
    """The last commit of a replicated log that a store has applied."""

    log: str
    sequence: int
    digest: str = ""  # of that commit's record; empty in a store from before digests were kept
    skipped: tuple[int, ...] = ()  # the commits that an operator had it skip


OUTSIDE_A_LOG = Position("", 0)


@dataclass(frozen=True)
class Snapshot:
    """The dictionaries, segments and indexes of one revision. Successive snapshots share most of their arrays.

    Ids are valid within one generation: from one major compaction or bulk load to the next.
    """

    generation: int
    revision: int
    statements: int
    settings: Settings
    dictionaries: Dictionaries
    segments: tuple[Segment, ...]  # the base, then ever newer ones; no row is live in two
    next_segment: int
    geometry_predicates: tuple[int, ...]
    shapes: Shapes
    classes: Classes
    tree: STTree
    r_tree: RTree
    places: PlaceIndex
    touched: Growing  # the subjects and objects of each write in this generation
    idempotency_keys: Growing
    position: Position = OUTSIDE_A_LOG
    tgrin: LazyTGrin = field(default_factory=LazyTGrin)
    last_changes: Revisions = ()  # see `conflicts`
    whole: "Snapshot | None" = None  # if this is a view of some graphs, the snapshot of all

    @classmethod
    def restore(cls, contents: Contents) -> "Snapshot":
        """The inverse of `contents`."""
        facts, dictionaries = contents.facts, {}
        log, sequence = facts.get("position", ("", 0))

        def part(prefix: str) -> dict[str, NDArray[Any]]:
            return {name.partition(".")[2]: a for name, a in contents.arrays.items() if name.startswith(f"{prefix}.")}

        for name, hashed in facts["hashed"].items():
            data, offsets = contents.growing(f"{name}.data"), contents.growing(f"{name}.offsets")
            dictionaries[name] = Dictionary.restored(data, offsets, contents.arrays[f"{name}.slots"], hashed)
        return cls(
            contents.generation,
            facts["revision"],
            facts["statements"],
            Settings(facts["time_point"], Vocabulary.from_lists(facts["vocabulary"])),
            Dictionaries(**dictionaries),
            tuple(Segment.restore(number, shift, part(f"segment-{number}")) for number, shift in facts["segments"]),
            facts["next_segment"],
            tuple(facts["geometry_predicates"]),
            Shapes.restore(facts["packed_shapes"], part("shapes")),
            Classes(part("classes")["pairs"], part("classes")["bits"], tuple(facts["stale_classes"])),
            STTree.restore(facts["st_tree"], {name: contents.growing(f"st-tree.{name}") for name in part("st-tree")}),
            RTree(part("r-tree")),
            PlaceIndex(PackedPlaceIndex.restore(part("places"))),
            contents.growing("touched"),
            Growing.of(contents.arrays["receipts"]),
            Position(log, sequence, facts.get("position_digest", ""), tuple(facts.get("skipped_commits", ()))),
            last_changes=tuple(facts.get("last_changes", ())),
        )

    def contents(self) -> Contents:
        """What is stored of the snapshot. The names of the arrays and facts are part of the stored format."""
        parts = {f"segment-{segment.number}": segment.arrays() for segment in self.segments}
        parts |= {"st-tree": self.tree.arrays(), "r-tree": self.r_tree.arrays, "places": self.places.packed.arrays()}
        parts["shapes"] = self.shapes.arrays()
        parts["classes"] = {"pairs": self.classes.pairs, "bits": self.classes.bits}
        for name, dictionary in self.dictionaries.named().items():
            data, offsets = dictionary.data.array, dictionary.offsets.array
            parts[name] = {"data": data, "offsets": offsets, "slots": dictionary.frozen_slots}
        arrays = {f"{prefix}.{name}": array for prefix, part in parts.items() for name, array in part.items()}
        facts = {
            "revision": self.revision,
            "position": (self.position.log, self.position.sequence),  # older releases expect a pair
            "position_digest": self.position.digest,
            "skipped_commits": self.position.skipped,
            "statements": self.statements,
            "time_point": self.settings.time_point,
            "vocabulary": self.settings.vocabulary.lists,
            "hashed": {name: each.frozen_size for name, each in self.dictionaries.named().items()},
            "segments": [(segment.number, segment.shift) for segment in self.segments],
            "next_segment": self.next_segment,
            "geometry_predicates": self.geometry_predicates,
            "packed_shapes": self.shapes.packed_size,
            "stale_classes": self.classes.stale,
            "st_tree": self.tree.facts(),
            "last_changes": self.last_changes,
        }
        return Contents(
            self.generation, facts, arrays | {"touched": self.touched.array, "receipts": self.idempotency_keys.array}
        )

    def growing_arrays(self) -> list[Growing]:
        """Those that each write may extend, and that only a major compaction shortens."""
        texts = [array for each in self.dictionaries.named().values() for array in (each.data, each.offsets)]
        return [*texts, *(getattr(self.tree, name) for name in GROWING_ARRAYS), self.touched]

    def place_graph(self) -> PlaceSnapshot:
        if self.whole is not None:
            return self.whole.place_graph()
        read = partial(Reading.of, self.segments, self.dictionaries, self.settings.vocabulary)
        return self.places.at(self.touched.array, read, self.dictionaries)

    @cached_property
    def has_named_graphs(self) -> bool:
        """It stays true of removed statements until they are compacted away."""
        return any(segment.memberships for segment in self.segments)

    @cached_property
    def views(self) -> dict[Hashable, tuple[Segment, ...]]:
        """A cache, for `storage/views`."""
        return {}

    @cached_property
    def addresses(self) -> dict[str, I64Table]:
        """A cache, for `walks/adjacency`."""
        return {}

    @cached_property
    def linking_predicates(self) -> U32:
        """The sorted predicates whose statements are edges in place search."""
        predicates = np.unique(np.concatenate([segment.predicates for segment in self.segments]))
        return linking_predicates(predicates, self.dictionaries, self.settings.vocabulary)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy.of(self.segments, self.dictionaries)

    def statement_rows(self) -> U32Table:
        """Every statement, without the derived rows."""
        return stacked([rows[rows[:, PREDICATE] != DERIVED] for rows in map(Segment.live_rows, self.segments)])

    def rows_of(self, subjects: U32) -> U32Table:
        """All rows of some subjects, derived ones too."""
        return stacked([segment.live_rows(segment.locate_subjects(subjects)) for segment in self.segments])

    def derived(self, ids: I64, column: int) -> I64:
        """The location or interval id that is derived for each term, or 0."""
        values = np.zeros(len(ids), np.int64)
        for segment in self.segments:
            segment.fill_derived(ids, column, values)
        return values
