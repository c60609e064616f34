"""Which graphs the rows of a segment are in.

A segment has each statement once, so the union of all graphs is read with no regard to them. Beside the rows, it lists
the graphs of each statement that is in a named one. A statement that is not listed is in the unnamed graph alone, so a
store with no named graph pays nothing. A statement that joins or leaves a graph is written anew, with its new list.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import I64, U8, U32, I64Table, Mask, U32Table, kernel
from quintstore_index.segments.rows import NO_IDS, NO_ROWS, stacked

UNNAMED = 0  # in place of the term id of a graph's name
_LOW = 0xFFFFFFFF
_Integers = NDArray[np.integer]


class Quads(NamedTuple):
    """Rows, each with one graph. `graphs` may be empty, which stands for the unnamed graph throughout."""

    rows: U32Table
    graphs: U32 = NO_IDS

    @classmethod
    def stacked(cls, parts: "list[Quads]") -> "Quads":
        named = any(len(part.graphs) for part in parts)
        graphs = np.concatenate([part.each_graph() for part in parts]) if named else NO_IDS
        return cls(stacked([part.rows for part in parts]), graphs)

    def each_graph(self) -> U32:
        return self.graphs if len(self.graphs) else np.zeros(len(self.rows), np.uint32)

    def where(self, kept: Mask) -> "Quads":
        return Quads(self.rows[kept], self.graphs[kept] if len(self.graphs) else NO_IDS)


NO_QUADS = Quads(NO_ROWS)


def pairs_of(first: _Integers, second: _Integers) -> I64:
    """Two columns of 32-bit numbers as one of words, sorted and distinct."""
    return sorted_set(first.astype(np.int64) << 32 | second)


def first_of(pairs: I64) -> I64:
    return pairs >> 32


def second_of(pairs: I64) -> U32:
    return (pairs & _LOW).astype(np.uint32)


def sorted_set(words: I64) -> I64:
    """Like `np.unique`, which hashes and is several times slower."""
    words = np.sort(words)
    return np.compress(np.append(True, words[1:] != words[:-1])[: len(words)], words)


def are_in(words: I64, ordered: I64) -> Mask:
    """Whether each word is one of a sorted set."""
    if not len(ordered):
        return np.zeros(len(words), np.bool_)
    return np.equal(ordered[np.minimum(ordered.searchsorted(words), len(ordered) - 1)], words)


@dataclass(frozen=True)
class Memberships:
    by_row: I64  # pairs of a position and a graph
    by_graph: I64  # the same pairs the other way round
    bitmaps: dict[bytes, U8] = field(default_factory=dict, compare=False)  # a cache, for `storage/views`

    @classmethod
    def of(cls, positions: _Integers, graphs: U32) -> "Memberships":
        """From pairs in any order, which must include all those of each row that is in a named graph."""
        pairs = pairs_of(positions, graphs)
        has_more = np.append(first_of(pairs[1:]) == first_of(pairs[:-1]), False)[: len(pairs)]
        pairs = pairs[has_more | (second_of(pairs) != UNNAMED)]
        return cls(pairs, pairs_of(second_of(pairs), first_of(pairs)))

    def __bool__(self) -> bool:
        return len(self.by_row) > 0

    @cached_property
    def sizes(self) -> tuple[U32, I64]:
        """The listed graphs in order, and how many rows are listed for each, with or without a tombstone."""
        graphs = first_of(self.by_graph)
        starts = np.flatnonzero(np.diff(graphs, prepend=-1))
        return graphs[starts].astype(np.uint32), np.diff(starts, append=len(graphs))

    @cached_property
    def listed_rows(self) -> int:
        return int(np.count_nonzero(np.diff(first_of(self.by_row), prepend=-1)))

    def are_listed(self, positions: _Integers) -> Mask:
        return np.diff(_ranges(self.by_row, positions.astype(np.int64)))[:, 0] > 0

    def graphs_of(self, positions: _Integers) -> tuple[I64, U32]:
        """Each graph of each of some rows, after the place of that row among them."""
        if not self:
            return np.arange(len(positions)), np.zeros(len(positions), np.uint32)
        return _seconds_in(self.by_row, _ranges(self.by_row, positions.astype(np.int64)), True)

    def listed_in(self, graphs: U32) -> tuple[I64, U32]:
        """The position of each row that is listed for one of some graphs, after the place of that graph among them."""
        return _seconds_in(self.by_graph, _ranges(self.by_graph, graphs.astype(np.int64)), False)

    def count_in(self, graphs: U32) -> int:
        """How many pairs `listed_in` would give."""
        return int(np.diff(_ranges(self.by_graph, graphs.astype(np.int64))).sum())


NO_MEMBERSHIPS = Memberships(np.empty(0, np.int64), np.empty(0, np.int64))


def _ranges(pairs: I64, firsts: I64) -> I64Table:
    return _find_ranges(pairs, firsts).reshape(-1, 2)


@kernel
def _find_ranges(pairs: I64, firsts: I64) -> I64:
    """The bounds, end to end, of the sorted pairs that begin with each number.

    Each search gallops on from the last, so ascending numbers that lie close cost O(1) each, and any others O(log n).
    """
    bounds, at = np.empty(2 * len(firsts), np.int64), 0
    for bound in range(len(bounds)):
        wanted, step = (firsts[bound >> 1] + (bound & 1)) << 32, 1
        low = 0 if at and pairs[at - 1] >= wanted else at
        high = at if low < at else low
        while high < len(pairs) and pairs[high] < wanted:
            low, high, step = high + 1, min(high + step, len(pairs)), 2 * step
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if pairs[middle] < wanted else (low, middle)
        bounds[bound] = at = low
    return bounds


@kernel
def _seconds_in(pairs: I64, ranges: I64Table, pads: bool) -> tuple[I64, U32]:
    """The number of each range with the second half of each of its pairs. If `pads`, an empty one gives one 0."""
    total = 0
    for run in range(len(ranges)):
        total += max(ranges[run, 1] - ranges[run, 0], int(pads))
    origins, seconds, count = np.empty(total, np.int64), np.zeros(total, np.uint32), 0
    for run in range(len(ranges)):
        if pads and ranges[run, 0] == ranges[run, 1]:
            origins[count], count = run, count + 1
        for at in range(ranges[run, 0], ranges[run, 1]):
            origins[count], seconds[count], count = run, pairs[at] & _LOW, count + 1
    return origins, seconds
