"""Adjacency lists in compressed sparse row (CSR) form, with a sorted delta for later writes.

A major compaction builds the CSR arrays, which are called packed. What was written since is kept as recent pairs. A
pair is one int64, with the key in its upper 32 bits and the value in its lower. Positions in the recent pairs count on
from the end of the packed values, so that one position can address either.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import I64, U8, U32, Out, inline, kernel, wide
from quintstore_index.segments.bitmaps import has_bit

LOW = 0xFFFFFFFF
NO_PAIRS: I64 = np.empty(0, np.int64)


class Csr(NamedTuple):
    """The packed values of key k are `values[starts[k] : starts[k + 1]]`. `recent` holds sorted pairs."""

    starts: U32
    values: U32
    recent: I64

    @classmethod
    def of(cls, pairs: I64, keys: int) -> "Csr":
        """Packs sorted pairs, whose keys are below `keys`."""
        starts, values = np.empty(keys + 1, np.uint32), np.empty(len(pairs), np.uint32)
        _pack(pairs, starts, values)
        return cls(starts, values, NO_PAIRS)


def paired(keys: NDArray[Any], values: NDArray[Any]) -> I64:
    pairs = keys.astype(np.int64)
    pairs <<= 32
    pairs |= values
    return pairs


def split_pairs(pairs: I64) -> tuple[U32, U32]:
    """The keys and the values of some pairs, as views that share their memory."""
    both = pairs.view(np.uint32)
    return both[1::2], both[::2]


def ordered(pairs: I64) -> I64:
    """Sorts the pairs and drops duplicates, in place. Returns the part of the array that is left."""
    pairs.sort()
    return _without_repeats(pairs)


def flipped(pairs: I64) -> I64:
    """The pairs with key and value swapped, sorted."""
    pairs = paired(*split_pairs(pairs)[::-1])
    pairs.sort()
    return pairs


@inline
def packed_range(csr: Csr, key: int) -> tuple[int, int]:
    """The positions of a key's packed values. A key that is newer than the packed arrays has none."""
    return (wide(csr.starts[key]), wide(csr.starts[key + 1])) if key + 1 < len(csr.starts) else (0, 0)


@inline
def lower_bound(pairs: I64, least: int) -> int:
    """The first position in a sorted array whose entry is at least `least`, or its length. It costs O(log n)."""
    low, high = 0, len(pairs)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if pairs[middle] < least else (low, middle)
    return low


@inline
def recent_range(csr: Csr, key: int) -> tuple[int, int]:
    """The positions of a key's recent values, for `value_at`. It costs two binary searches."""
    skipped = len(csr.values)
    return skipped + lower_bound(csr.recent, key << 32), skipped + lower_bound(csr.recent, key + 1 << 32)


@inline
def value_at(csr: Csr, position: int) -> int:
    """The value at a position from `packed_range` or `recent_range`."""
    if position < len(csr.values):
        return wide(csr.values[np.uint64(position)])
    return wide(csr.recent[position - len(csr.values)]) & LOW


@kernel
def replaced(pairs: I64, dropped: U8, shift: int, new: I64) -> I64:
    """Merges `new` into `pairs`, without the old pairs whose key (shift 32) or value (shift 0) is in `dropped`.

    Both arrays must be sorted, and so is the result. It costs one pass over each.
    """
    merged, count, other = np.empty(len(pairs) + len(new), np.int64), 0, 0
    for pair in pairs:
        while other < len(new) and new[other] < pair:
            merged[count], count, other = new[other], count + 1, other + 1
        merged[count] = pair
        count += 1 - has_bit(dropped, pair >> shift & LOW)
    for rest in range(other, len(new)):
        merged[count], count = new[rest], count + 1
    return merged[:count]


@kernel
def _pack(pairs: I64, starts: Out[U32], values: Out[U32]) -> None:
    """Fills the CSR arrays in one pass. The pairs must be sorted, with keys below `len(starts) - 1`."""
    position = 0
    for key in range(len(starts)):
        starts[key] = position
        while position < len(pairs) and pairs[position] >> 32 == key:
            values[position] = pairs[position] & LOW
            position += 1


@kernel
def _without_repeats(pairs: Out[I64]) -> I64:
    """Moves the distinct pairs of a sorted array to its front in one pass, and returns them."""
    count = min(len(pairs), 1)
    for position in range(1, len(pairs)):
        pairs[count] = pairs[position]
        count += pairs[count] != pairs[count - 1]
    return pairs[:count]
