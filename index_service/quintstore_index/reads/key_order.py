"""Sorts keys by their bytes, a few bytes at a time, so that the sorting is of integers and the text is not copied."""

from collections.abc import Callable

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, Out, kernel, wide

_LENGTH_BITS, _MOST_BYTES = 3, 6


def sorted_order(keys: Text, check: Callable[[], None]) -> I64:
    """The positions of the keys, which must be distinct, from the least to the greatest."""
    order = np.arange(keys.size)
    # The places in the order that are not settled, the run of ties that each is in, and the rest of each one's key.
    places, runs, starts = order.copy(), np.zeros(keys.size, np.int64), keys.starts.copy()
    while len(places):
        check()
        rows, width = order[places], min((63 - _LENGTH_BITS - int(runs[-1]).bit_length()) // 8, _MOST_BYTES)
        digits = _next_digits(keys.data, starts, keys.ends[rows], runs, width)
        by_digit = np.argsort(digits)
        order[places], digits = rows[by_digit], digits[by_digit]
        is_first = np.append(True, digits[1:] != digits[:-1])
        tied = np.flatnonzero(~(is_first & np.append(is_first[1:], True)))
        places, runs, starts = places[tied], np.cumsum(is_first[tied]), starts[by_digit[tied]]
    return order


@kernel
def _next_digits(data: U8, starts: Out[I64], ends: I64, runs: I64, width: int) -> I64:
    """An integer for each key that sorts by its run, and then by the first `width` bytes in which the run differs.

    `runs` must ascend, and leave room for those bytes and `_LENGTH_BITS`, by which a key that ends comes before one
    that goes on with zeros. `starts` move past the bytes that were used. O(keys + bytes used).
    """
    digits, low = np.empty(len(runs), np.int64), 0
    while low < len(runs):
        high, shared = low + 1, ends[low] - starts[low]
        while high < len(runs) and runs[high] == runs[low]:
            most, shared = min(shared, ends[high] - starts[high]), 0
            while shared < most and data[starts[low] + shared] == data[starts[high] + shared]:
                shared += 1
            high += 1
        for row in range(low, high):
            at, digit = starts[row] + shared, runs[row]
            for offset in range(width):
                digit = digit << 8 | (wide(data[at + offset]) if at + offset < ends[row] else 0)
            digits[row], starts[row] = digit << _LENGTH_BITS | min(ends[row] - at, width + 1), at + width
        low = high
    return digits
