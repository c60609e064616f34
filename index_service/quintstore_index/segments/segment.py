"""A segment: an immutable run of sorted rows, with its secondary orders and the tombstones of removed rows.

The kernels here take a segment's `rows`, `directory` and `shift` as plain arguments, because the smallest queries and
writes call them, and a tuple costs more to pass. The three must be of one segment.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.growing import Growing
from quintstore_core.kernels import I64, U8, U32, I64Table, Mask, Out, U32Table, inline, kernel, prefetch, wide
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, PREDICATE, SUBJECT, WIDTH
from quintstore_index.segments.bitmaps import NO_BITS, is_live, new_bitmap, set_bits
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.memberships import NO_MEMBERSHIPS, Memberships, Quads
from quintstore_index.segments.orders import WIDEST_DATE, Order, build_order, gather_statistics
from quintstore_index.segments.rows import COUNT, DERIVED, NO_IDS, SHAPE, bucket_subjects, compare_rows, copy_row
from quintstore_index.segments.value_order import ValueOrder, build_value_order

_ORDERS = {OBJECT: "by_object", LOCATION: "by_location", INTERVAL: "by_start"}


@dataclass(frozen=True)
class Segment:
    number: int
    rows: U32Table
    directory: U32  # where the rows of the subjects with `id >> shift == n` start
    shift: int
    predicates: U32
    orders: Mapping[int, Order]  # by column
    values: ValueOrder
    statistics: I64Table
    counted: U32  # positions of the statements that hold `at least` or `at most`
    capped: U32  # of the latter alone
    removed: Growing  # positions
    tombstones: U8  # the same, as a bitmap
    memberships: Memberships = NO_MEMBERSHIPS
    track_orders: dict[tuple[int, int], Any] = field(default_factory=dict)  # a cache that all its versions share

    @classmethod
    def build(
        cls,
        number: int,
        rows: U32Table,
        predicates: U32,
        dictionaries: Dictionaries,
        by_object: Callable[[], Order] | None = None,
    ) -> "Segment":
        """From sorted, distinct rows and their predicates. `by_object` gives that order, if it is built elsewhere."""
        intervals = dictionaries.spans
        orders = {column: build_order(rows, predicates, column, intervals) for column in (LOCATION, INTERVAL)}
        orders[OBJECT] = by_object() if by_object else build_order(rows, predicates, OBJECT, intervals)
        statistics = gather_statistics(rows, predicates, *orders[OBJECT], intervals)
        directory, shift = bucket_subjects(rows)
        counted = _counted(rows, intervals)
        capped = counted[intervals[rows[counted, INTERVAL], COUNT] < 0]
        values = build_value_order(orders[OBJECT], predicates, dictionaries.terms)
        parts = rows, directory.copy(), shift, predicates, orders, values, statistics, counted.copy(), capped
        return cls(number, *parts, Growing.of(NO_IDS), NO_BITS)

    @classmethod
    def restore(cls, number: int, shift: int, arrays: Mapping[str, NDArray[Any]]) -> "Segment":
        orders = {column: Order(arrays[name], arrays[f"{name}_runs"]) for column, name in _ORDERS.items()}
        values = ValueOrder(*(arrays[f"by_value_{name}"] for name in ValueOrder._fields))
        parts = arrays["rows"], arrays["directory"], shift, arrays["predicates"], orders, values, arrays["statistics"]
        counted = arrays["counted"], arrays["capped"]
        graphs = Memberships(arrays["graphs_by_row"], arrays["rows_by_graph"]) if "graphs_by_row" in arrays else None
        segment = cls(number, *parts, *counted, Growing.of(NO_IDS), NO_BITS, graphs or NO_MEMBERSHIPS)
        return segment.without(arrays["removed"])

    def in_graphs(self, quads: Quads) -> "Segment":
        """The new segment, with its rows' graphs. Each row that is in a named one must come with all of its own."""
        if not quads.graphs.any():
            return self
        return replace(self, memberships=Memberships.of(self.find(quads.rows), quads.graphs))

    def arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {"rows": self.rows, "directory": self.directory}
        arrays |= {"counted": self.counted, "capped": self.capped}
        arrays |= {"predicates": self.predicates, "statistics": self.statistics, "removed": self.removed.array}
        if self.memberships:
            arrays |= {"graphs_by_row": self.memberships.by_row, "rows_by_graph": self.memberships.by_graph}
        for column, name in _ORDERS.items():
            arrays[name], arrays[f"{name}_runs"] = self.orders[column]
        return arrays | {f"by_value_{name}": array for name, array in self.values._asdict().items()}

    @cached_property
    def _slots(self) -> dict[int, int]:
        return dict(zip(self.predicates.tolist(), range(len(self.predicates)), strict=True))

    @cached_property
    def hidden_triples(self) -> U8:
        """A bitmap of the rows that a three-term pattern skips: those removed, and those that hold `at most`."""
        return self._kept("hidden_triples", self._tombstones_and(self.capped))

    @cached_property
    def hidden_statements(self) -> U8:
        """A bitmap of the rows that a five-term pattern skips: those removed, and those with a count."""
        return self._kept("hidden_statements", self._tombstones_and(self.counted))

    @cached_property
    def has_hidden_rows(self) -> Mask:
        """For each predicate, whether a row of it is removed or has a count."""
        return np.isin(self.predicates, self.rows[np.append(self.removed.array, self.counted), PREDICATE])

    def _kept(self, name: str, bits: U8) -> U8:
        """Two threads may make a bitmap at once. Both must get the same, as kernels hold on to its address."""
        kept: U8 = vars(self).setdefault(name, bits)
        return kept

    def _tombstones_and(self, positions: U32) -> U8:
        if not len(positions):
            return self.tombstones
        bits = self.tombstones.copy() if len(self.tombstones) else new_bitmap(len(self.rows))
        set_bits(bits, positions)
        return bits

    def has_predicate(self, predicate: int) -> bool:
        return predicate in self._slots

    def slot_of(self, predicate: int) -> int:
        """The position of a predicate that the segment has, in `predicates` and in the statistics."""
        return self._slots[predicate]

    def runs(self, column: int, predicate: int) -> I64Table:
        """The (low, high) run of a predicate in an order; for predicate 0, those of all statements."""
        starts = self.orders[column].starts
        if not predicate:
            first = int(DERIVED in self._slots)
            return np.column_stack((starts[first:-1], starts[first + 1 :]))
        slot = self._slots.get(predicate)
        return np.empty((0, 2), np.int64) if slot is None else starts[slot : slot + 2].reshape(1, 2)

    def widest_date(self, predicate: int) -> int:
        """How long the longest date under a predicate lasts; for predicate 0, under any."""
        slot = self._slots.get(predicate)
        widths = self.statistics[:, WIDEST_DATE]
        return int(widths.max(initial=0) if slot is None else widths[slot])

    def without(self, positions: U32) -> "Segment":
        """The segment with tombstones at these positions. Its rows and orders are shared, not copied."""
        if not len(positions):
            return self
        return replace(self, removed=self.removed.extended(positions), tombstones=self._tombstones_and(positions))

    def locate_subjects(self, subjects: U32, predicate: int = 0) -> I64Table:
        """The (low, high) range of each subject's rows, under one predicate unless that is 0."""
        return locate_subjects(self.rows, self.directory, self.shift, subjects, predicate)

    def live_rows(self, ranges: I64Table | None = None, hidden: U8 | None = None) -> U32Table:
        """The rows with no tombstone, optionally of some ranges. Here and in `find`, `hidden` replaces tombstones."""
        hidden = self.tombstones if hidden is None else hidden
        if ranges is None and not len(hidden):
            return self.rows
        return _live_rows(self.rows, hidden, np.array([[0, len(self.rows)]]) if ranges is None else ranges)

    def find(self, rows: U32Table, width: int = WIDTH, hidden: U8 | None = None) -> I64:
        """For each row, the position of a live one that agrees in the first `width` columns, or -1."""
        return _find(self.rows, self.directory, self.shift, self.tombstones if hidden is None else hidden, rows, width)

    def find_all(self, rows: U32Table, width: int, hidden: U8) -> tuple[I64, U32]:
        """The position of each row that is not hidden and agrees with a given one, after the place of that."""
        return _following(self.rows, hidden, rows, width, self.find(rows, width, hidden))

    def fill_derived(self, ids: I64, column: int, values: Out[I64]) -> None:
        """Write the location or interval of each entity whose derived row is here."""
        _fill_derived(self.rows, self.directory, self.shift, self.tombstones, ids, column, values)


def positions_among(rows: U32Table, ordered: U32Table) -> I64:
    """The position of each row in `ordered`, which must be sorted, or -1."""
    return _find(ordered, *bucket_subjects(ordered), NO_BITS, rows, WIDTH)


@inline
def bucket_of(directory: U32, shift: int, subject: int) -> tuple[int, int]:
    """The (low, high) rows of the bucket that would hold a subject. It is empty for an id beyond the directory."""
    bucket = subject >> shift
    return (wide(directory[bucket]), wide(directory[bucket + 1])) if bucket + 1 < len(directory) else (0, 0)


@inline
def seek(rows: U32Table, low: int, high: int, subject: int, predicate: int) -> int:
    """The lower bound of (subject, predicate) in the sorted rows from `low` to `high`.

    It is a binary search that ends in a branch-free scan of at most 16 rows.
    """
    wanted = subject << 32 | predicate
    while high - low > 16:
        middle = (low + high) >> 1
        before = wide(rows[middle, SUBJECT]) << 32 | wide(rows[middle, PREDICATE]) < wanted
        low, high = (middle + 1, high) if before else (low, middle)
    position = low
    for row in range(low, high):
        position += wide(rows[row, SUBJECT]) << 32 | wide(rows[row, PREDICATE]) < wanted
    return position


@inline
def subject_range(rows: U32Table, low: int, high: int, subject: int, predicate: int) -> tuple[int, int]:
    """The range of a subject's rows within its bucket, under one predicate unless that is 0. It costs two seeks."""
    first = seek(rows, low, high, subject, predicate)
    return first, seek(rows, first, high, subject, predicate + 1 if predicate else 0xFFFFFFFF)


@inline
def total_size(ranges: I64Table) -> int:
    total = 0
    for run in range(len(ranges)):
        total += ranges[run, 1] - ranges[run, 0]
    return total


@kernel
def locate_subjects(rows: U32Table, directory: U32, shift: int, subjects: U32, predicate: int) -> I64Table:
    """The (low, high) range of each subject's rows, under one predicate unless that is 0.

    The subjects may be in any order, and need not occur. Ranges include rows with tombstones. Each subject costs a read
    of the directory and a search of its bucket, both prefetched.
    """
    ranges = np.empty((len(subjects), 2), np.int64)
    for row in range(len(subjects)):
        prefetch(directory, wide(subjects[min(row + 32, len(subjects) - 1)]) >> shift)
        ranges[row, 0], ranges[row, 1] = bucket_of(directory, shift, wide(subjects[row]))
    for row in range(-12, len(subjects)):
        if row + 12 < len(subjects) and predicate == DERIVED and shift == 0:
            ranges[row + 12, 1] = min(ranges[row + 12, 1], ranges[row + 12, 0] + 1)  # it is the first, if it is there
        if row + 12 < len(subjects):
            for ahead in range(ranges[row + 12, 0], min(ranges[row + 12, 1] + 1, ranges[row + 12, 0] + 16), 2):
                prefetch(rows, ahead)
        if row >= 0:
            low, high = ranges[row, 0], ranges[row, 1]
            ranges[row, 0], ranges[row, 1] = subject_range(rows, low, high, wide(subjects[row]), predicate)
    return ranges


@kernel
def _counted(rows: U32Table, intervals: I64Table) -> U32:
    """The positions of the rows whose interval has a count. `intervals` must cover their ids. It makes one pass."""
    positions, count = np.empty(len(rows), np.uint32), 0
    for row in range(len(rows)):
        positions[count] = row
        count += intervals[rows[row, INTERVAL], COUNT] != 0
    return positions[:count]


@kernel
def _live_rows(rows: U32Table, tombstones: U8, ranges: I64Table) -> U32Table:
    """Copy the rows in the (low, high) ranges that have no tombstone.

    The ranges must lie within `rows`. The cost is linear in their total size.
    """
    live, count = np.empty((total_size(ranges), WIDTH), np.uint32), 0
    for run in range(len(ranges)):
        for position in range(ranges[run, 0], ranges[run, 1]):
            if is_live(tombstones, position):
                copy_row(rows, position, live, count)
                count += 1
    return live[:count]


@kernel
def _find(rows: U32Table, directory: U32, shift: int, tombstones: U8, wanted: U32Table, width: int) -> I64:
    """For each wanted row, the position of the first live row that agrees in the first `width` columns, or -1.

    `width` must be at least 1, and `wanted` may be in any order. Each row costs a binary search of its subject's
    bucket, and a step for each match that has a tombstone.
    """
    positions = np.full(len(wanted), -1)
    for row in range(len(wanted)):
        low, end = bucket_of(directory, shift, wide(wanted[row, SUBJECT]))
        high = end
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if compare_rows(rows, middle, wanted, row, width) < 0 else (low, middle)
        while positions[row] < 0 and low < end and compare_rows(rows, low, wanted, row, width) == 0:
            positions[row] = low if is_live(tombstones, low) else -1
            low += 1
    return positions


@kernel
def _following(rows: U32Table, tombstones: U8, wanted: U32Table, width: int, firsts: I64) -> tuple[I64, U32]:
    """From the first match of each wanted row, as `_find` gives it, all its live matches. Two passes over them."""
    origins, positions = np.empty(0, np.int64), np.empty(0, np.uint32)
    for is_counted in (False, True):
        count = 0
        for row in range(len(wanted)):
            at = firsts[row]
            while 0 <= at < len(rows) and compare_rows(rows, at, wanted, row, width) == 0:
                if is_counted and is_live(tombstones, at):
                    origins[count], positions[count] = row, at
                at, count = at + 1, count + is_live(tombstones, at)
        if not is_counted:
            origins, positions = np.empty(count, np.int64), np.empty(count, np.uint32)
    return origins, positions


@kernel
def _fill_derived(
    rows: U32Table, directory: U32, shift: int, tombstones: U8, ids: I64, column: int, values: Out[I64]
) -> None:
    """Set `values[n]` to a column of the live derived row of `ids[n]`, and leave it alone if that is not here.

    The centre of a shape does not count. `values` must be as long as `ids`, and no id negative. A derived row sorts
    first among its subject's, so each id costs two prefetched reads, and a seek if buckets hold several subjects.
    """
    for row in range(len(ids)):
        if row + 32 < len(ids):
            prefetch(directory, ids[row + 32] >> shift)
            prefetch(rows, bucket_of(directory, shift, ids[row + 16])[0])
        position, high = bucket_of(directory, shift, ids[row])
        if shift:
            position = seek(rows, position, high, ids[row], DERIVED)
        derived = position < high and rows[position, SUBJECT] == ids[row] and rows[position, PREDICATE] == DERIVED
        if derived and rows[position, OBJECT] != SHAPE and is_live(tombstones, position):
            values[row] = rows[position, column]


@kernel
def expand_ranges(ranges: I64Table) -> U32:
    """Every number in the (low, high) ranges, none of which may have high < low. The cost is that of the output."""
    numbers, count = np.empty(total_size(ranges), np.uint32), 0
    for run in range(len(ranges)):
        for number in range(ranges[run, 0], ranges[run, 1]):
            numbers[count] = number
            count += 1
    return numbers
