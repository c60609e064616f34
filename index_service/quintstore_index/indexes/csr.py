"""Csr of numbers by key: packed ones from the last repack, and sorted pairs for what came after it.

A pair is one int64, with the key in its upper half. Positions in the pairs count on from those in the packed csr.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import I64, U8, U32, Out, inline, kernel, wide
from quintstore_index.segments.bitmaps import has_bit

LOW = 0xFFFFFFFF
NO_PAIRS: I64 = np.empty(0, np.int64)


class Csr(NamedTuple):
    starts: U32
    values: U32
    recent: I64

    @classmethod
    def of(cls, pairs: I64, keys: int) -> "Csr":
        """From sorted pairs, whose keys are below `keys`."""
        starts, values = np.empty(keys + 1, np.uint32), np.empty(len(pairs), np.uint32)
        _pack(pairs, starts, values)
        return cls(starts, values, NO_PAIRS)


def paired(keys: NDArray[Any], values: NDArray[Any]) -> I64:
    pairs = keys.astype(np.int64)
    pairs <<= 32
    pairs |= values
    return pairs


def split_pairs(pairs: I64) -> tuple[U32, U32]:
    """The keys and the values, as snapshots."""
    both = pairs.view(np.uint32)
    return both[1::2], both[::2]


def ordered(pairs: I64) -> I64:
    """The distinct pairs in order. It reuses the array."""
    pairs.sort()
    return _without_repeats(pairs)


def flipped(pairs: I64) -> I64:
    """Distinct pairs, ordered by what were their values."""
    pairs = paired(*split_pairs(pairs)[::-1])
    pairs.sort()
    return pairs


@inline
def packed_range(csr: Csr, key: int) -> tuple[int, int]:
    return (wide(csr.starts[key]), wide(csr.starts[key + 1])) if key + 1 < len(csr.starts) else (0, 0)


@inline
def lower_bound(pairs: I64, least: int) -> int:
    low, high = 0, len(pairs)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if pairs[middle] < least else (low, middle)
    return low


@inline
def recent_range(csr: Csr, key: int) -> tuple[int, int]:
    skipped = len(csr.values)
    return skipped + lower_bound(csr.recent, key << 32), skipped + lower_bound(csr.recent, key + 1 << 32)


@inline
def value_at(csr: Csr, position: int) -> int:
    if position < len(csr.values):
        return wide(csr.values[np.uint64(position)])
    return wide(csr.recent[position - len(csr.values)]) & LOW


@kernel
def replaced(pairs: I64, dropped: U8, shift: int, new: I64) -> I64:
    """Merges sorted pairs, without the old ones whose key (shift 32) or value (shift 0) is in a bitmap."""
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
    position = 0
    for key in range(len(starts)):
        starts[key] = position
        while position < len(pairs) and pairs[position] >> 32 == key:
            values[position] = pairs[position] & LOW
            position += 1


@kernel
def _without_repeats(pairs: Out[I64]) -> I64:
    count = min(len(pairs), 1)
    for position in range(1, len(pairs)):
        pairs[count] = pairs[position]
        count += pairs[count] != pairs[count - 1]
    return pairs[:count]
