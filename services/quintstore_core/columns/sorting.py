"""Sorts rows by their group, and within each group by some keys. Rows that tie stay in their order."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import I64, Mask, Out, inline, kernel

_ROWS_BETWEEN_CHECKS, _LEAST_RUN = 1 << 20, 12


def sort_within_groups(
    members: I64, groups: int, keys: Sequence[NDArray[Any]], check: Callable[[], None]
) -> tuple[I64, I64]:
    """The rows in order, and the bounds of each group among them. The most significant key comes first."""
    rows, bounds = _by_group(members, groups)
    cuts = np.unique(np.append(np.searchsorted(bounds, np.arange(0, len(rows), _ROWS_BETWEEN_CHECKS)), groups))
    for key in map(_as_integers, reversed(keys)):
        for first, last in itertools.pairwise(cuts):
            check()
            _sort_groups(rows, bounds[first : last + 1], key)
    return rows, bounds


def starts_of_ties(rows: I64, bounds: I64, keys: Sequence[NDArray[Any]]) -> Mask:
    """For sorted rows, which are the first of their group or differ in a key from the row before."""
    starts = np.zeros(len(rows) + 1, np.bool_)
    starts[bounds] = True
    for key in keys:
        ordered = key[rows]
        starts[1:-1] |= ordered[1:] != ordered[:-1]
    return starts[:-1]


def _as_integers(key: NDArray[Any]) -> I64:
    """In the same order. There must be no NaN."""
    if key.dtype.kind != "f":
        return np.ascontiguousarray(key, np.int64)
    bits: I64 = np.abs(key).view(np.int64)
    return np.where(key < 0, -bits, bits)


@kernel
def _by_group(members: I64, groups: int) -> tuple[I64, I64]:
    """A counting sort of the rows by their groups, which must be below `groups`. Two passes."""
    bounds, rows = np.zeros(groups + 2, np.int64), np.empty(len(members), np.int64)
    for row in range(len(members)):
        bounds[members[row] + 2] += 1
    for group in range(groups):
        bounds[group + 2] += bounds[group + 1]
    for row in range(len(members)):
        rows[bounds[members[row] + 1]] = row
        bounds[members[row] + 1] += 1
    return rows, bounds[:-1]


@inline
def _next_run(keys: Out[I64], rows: Out[I64], start: int, size: int) -> int:
    """Puts a stretch from `start` in order, and returns its end. It is as long as the keys rise or strictly fall."""
    end = start + 1
    if end < size and keys[end] < keys[start]:
        while end < size and keys[end] < keys[end - 1]:
            end += 1
        for step in range((end - start) // 2):
            low, high = start + step, end - 1 - step
            keys[low], keys[high], rows[low], rows[high] = keys[high], keys[low], rows[high], rows[low]
    while end < size and (keys[end] >= keys[end - 1] or end - start < _LEAST_RUN):
        key, row, at = keys[end], rows[end], end
        while at > start and keys[at - 1] > key:
            keys[at], rows[at], at = keys[at - 1], rows[at - 1], at - 1
        keys[at], rows[at], end = key, row, end + 1
    return end


@inline
def _merge(keys: I64, rows: I64, start: int, middle: int, end: int, to_keys: Out[I64], to_rows: Out[I64]) -> None:
    left, right, at = start, middle, start
    while left < middle and right < end:
        takes_right = keys[right] < keys[left]
        source = np.uint64(right if takes_right else left)
        to_keys[np.uint64(at)], to_rows[np.uint64(at)] = keys[source], rows[source]
        left, right, at = left + (not takes_right), right + takes_right, at + 1
    for rest in range(left if left < middle else right, middle if left < middle else end):
        to_keys[at], to_rows[at], at = keys[rest], rows[rest], at + 1


@kernel
def _sort_groups(rows: Out[I64], bounds: I64, key: I64) -> None:
    """Sorts the rows between each pair of bounds by `key[row]`, with a natural merge sort.

    A group of n rows that lie in r sorted runs costs O(n log r), so events that came in order of time cost one pass.
    """
    largest = 0
    for group in range(len(bounds) - 1):
        largest = max(largest, bounds[group + 1] - bounds[group])
    keys, spare_keys = np.empty(largest, np.int64), np.empty(largest, np.int64)
    own, spare = np.empty(largest, np.int64), np.empty(largest, np.int64)
    edges = np.zeros(largest // _LEAST_RUN + 3, np.int64)
    for group in range(len(bounds) - 1):
        first, size, runs = bounds[group], bounds[group + 1] - bounds[group], 0
        if size < 2:
            continue
        for at in range(size):
            own[at], keys[at] = rows[first + at], key[rows[first + at]]
        while edges[runs] < size:
            edges[runs + 1], runs = _next_run(keys, own, edges[runs], size), runs + 1
        while runs > 1:
            for run in range(0, runs, 2):
                end = edges[min(run + 2, runs)]
                _merge(keys, own, edges[run], edges[run + 1], end, spare_keys, spare)
                edges[run // 2 + 1] = end
            runs, keys, spare_keys, own, spare = (runs + 1) // 2, spare_keys, keys, spare, own
        for at in range(size):
            rows[first + at] = own[at]
