"""Sets of small integers as bits. An empty array stands for a set that is not in use."""

import contextlib
from collections import deque

import numpy as np

from quintstore_core.kernels import U8, U32, Mask, Out, U32Table, inline, kernel, prefetch, wide
from quintstore_index.segments.rows import NO_ROWS

NO_BITS: U8 = np.empty(0, np.uint8)
_SPARE = deque[U8](maxlen=16)


def new_bitmap(size: int) -> U8:
    """An empty bitmap for numbers below `size`. It ends in a spare byte that stays 0, which `has_bit` relies on."""
    return np.zeros((size >> 3) + 2, np.uint8)


def borrow_bitmap(size: int) -> U8:
    """An empty bitmap. Clearing the few bits that a query set costs far less than zeroing a new one."""
    while _SPARE:
        with contextlib.suppress(IndexError):
            if len(bits := _SPARE.pop()) > (size >> 3) + 1:
                return bits
    return new_bitmap(size + size // 8)


def return_bitmap(bits: U8, members: U32) -> None:
    """Clear a borrowed bitmap, which must hold only `members`, and put it back in the pool."""
    replace_bits(bits, members, NO_ROWS, 0)
    _SPARE.append(bits)


@inline
def has_bit(bits: U8, number: int) -> int:
    """1 if the number is in the set, or else 0. The array must not be empty.

    A number beyond the bitmap reads its last byte, which is never in use.
    """
    return wide(bits[np.uint64(min(number >> 3, len(bits) - 1))]) >> (number & 7) & 1


@inline
def admits(bits: U8, number: int) -> int:
    """1 if the set is not in use or holds the number."""
    return 1 if len(bits) == 0 else has_bit(bits, number)


@inline
def is_live(tombstones: U8, position: int) -> bool:
    return len(tombstones) == 0 or has_bit(tombstones, position) == 0


@kernel
def are_live(tombstones: U8, positions: U32) -> Mask:
    """Whether each position is outside a set that may be unused. Each costs one random read."""
    live = np.empty(len(positions), np.bool_)
    for at in range(len(positions)):
        live[at] = is_live(tombstones, wide(positions[at]))
    return live


@kernel
def set_bits(bits: Out[U8], numbers: U32) -> None:
    """Add the numbers to the set. Each must be below the size that it was made for, and costs one random write."""
    for number in numbers:
        bits[number >> 3] |= 1 << (number & 7)


@kernel
def replace_bits(bits: Out[U8], members: U32, rows: U32Table, column: int) -> U32:
    """Make a set that holds only `members` hold a column's values instead. Returns those, each once, unsorted.

    The values must be below the size that the bitmap was made for. The cost is linear in the rows and the members, and
    does not depend on the bitmap's size.
    """
    if 32 * len(members) > len(bits):
        bits[:] = 0
    else:
        for member in members:
            bits[member >> 3] = 0
    values, count = np.empty(len(rows), np.uint32), 0
    for row in range(len(rows)):
        prefetch(bits, wide(rows[min(row + 16, len(rows) - 1), column]) >> 3)
        value = wide(rows[row, column])
        values[count] = value
        count += 1 - has_bit(bits, value)
        bits[np.uint64(value >> 3)] |= 1 << (value & 7)
    return values[:count]


@kernel
def members_among(numbers: U32, bits: U8) -> U32:
    """Those numbers that are in the set, in their order. `bits` must not be empty. Each costs one random read."""
    members, count = np.empty(len(numbers), np.uint32), 0
    for number in numbers:
        members[count] = number
        count += has_bit(bits, wide(number))
    return members[:count]


def distinct_values(rows: U32Table, column: int, size: int) -> U32:
    """A column's values in order, each once. `size` is above them all."""
    if len(rows) * 1024 < size:
        return np.unique(rows[:, column])
    return np.sort(replace_bits(new_bitmap(size), np.empty(0, np.uint32), rows, column))
