"""Bitmaps of the subjects of the commonest (predicate, object) pairs, such as `type City`.

With one, a pattern `?x type City` need not be read: it is a bit test on the rows of the patterns around it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quintstore_core.kernels import I64, U8, U32, Mask, U32Table, kernel, wide
from quintstore_core.model.schema import OBJECT, PREDICATE
from quintstore_index.segments.bitmaps import set_bits
from quintstore_index.segments.orders import KEY, OWNER, POSITION, Order, locate_keys
from quintstore_index.segments.rows import DERIVED
from quintstore_index.segments.segment import Segment

MOST_PAIRS = 64


@dataclass(frozen=True)
class Classes:
    """The bitmaps that the last major compaction built, and which of them writes have made stale since."""

    pairs: I64  # predicate << 32 | object, sorted
    bits: U8  # a bitmap for each pair, end to end
    stale: tuple[int, ...] = ()  # pairs that a write has touched; they are not used until the next major compaction

    @classmethod
    def build(cls, pairs: I64, segment: Segment, terms: int) -> "Classes":
        predicates, by_object = segment.predicates, segment.orders[OBJECT]
        bits = np.zeros((len(pairs), (terms >> 3) + 2), np.uint8)
        for own, pair in zip(bits, pairs.tolist(), strict=True):
            slot, target = int(np.searchsorted(predicates, pair >> 32)), np.array([pair & 0xFFFFFFFF], np.uint32)
            ((low, high),) = locate_keys(by_object.entries, by_object.starts[slot : slot + 2].reshape(1, 2), target)
            entries = by_object.entries[low:high]
            if len(segment.capped):
                entries = entries[~np.isin(entries[:, POSITION], segment.capped)]
            set_bits(own, entries[:, OWNER].copy())
        return cls(pairs, bits.reshape(-1))

    @cached_property
    def current(self) -> dict[tuple[int, int], U8]:
        """The bitmap of each (predicate, object) that is exact."""
        bitmaps = zip(
            self.pairs.tolist(), self.bits.reshape(len(self.pairs), -1) if len(self.pairs) else (), strict=True
        )
        return {divmod(pair, 1 << 32): bits for pair, bits in bitmaps if pair not in self.stale}

    def touched_by(self, rows: U32Table) -> "Classes":
        """A version in which every pair that occurs in these added or removed rows is stale."""
        touched = self.pairs[_occurring(self.pairs, rows)].tolist()
        return self if set(touched) <= set(self.stale) else replace(self, stale=tuple(sorted({*self.stale, *touched})))


NO_CLASSES = Classes(np.empty(0, np.int64), np.empty(0, np.uint8))


def common_pairs(predicates: U32, by_object: Order) -> I64:
    """The most frequent (predicate, object) pairs of a segment, at most MOST_PAIRS of them, sorted."""
    pairs, counts = _repeated_pairs(*by_object, predicates, 2 + len(by_object.entries) // 100_000)
    return np.sort(pairs[np.argsort(-counts, kind="stable")[:MOST_PAIRS]])


@kernel
def _occurring(pairs: I64, rows: U32Table) -> Mask:
    """Marks each pair that some row has. It costs O(rows * pairs), and there are at most MOST_PAIRS pairs."""
    found = np.zeros(len(pairs), np.bool_)
    for row in range(len(rows)):
        for pair in range(len(pairs)):
            found[pair] |= pairs[pair] == wide(rows[row, PREDICATE]) << 32 | rows[row, OBJECT]
    return found


@kernel
def _repeated_pairs(entries: U32Table, starts: I64, predicates: U32, least: int) -> tuple[I64, I64]:
    """Returns the pairs that occur at least `least` times, and their counts.

    `entries` and `starts` are a segment's object order, in which equal pairs adjoin. `least` must be positive. It costs
    one pass over the entries.
    """
    pairs, counts = np.empty(len(entries) // least, np.int64), np.empty(len(entries) // least, np.int64)
    found = 0
    for slot in range(len(predicates)):
        first = starts[slot]
        for entry in range(starts[slot] + 1, starts[slot + 1] + 1):
            if entry == starts[slot + 1] or entries[entry, KEY] != entries[first, KEY]:
                if entry - first >= least and predicates[slot] != DERIVED:
                    pairs[found], counts[found] = wide(predicates[slot]) << 32 | entries[first, KEY], entry - first
                    found += 1
                first = entry
    return pairs[:found], counts[:found]
