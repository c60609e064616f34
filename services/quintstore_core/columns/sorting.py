"""Sorts rows by their group, and within each group by some keys. Rows that tie stay in their order."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import I64, Mask, Out, inline, kernel

_ROWS_BETWEEN_CHECKS, _ROWS_FOR_TWO_CORES, _LEAST_RUN = 1 << 20, 1 << 16, 12
_GREATEST = 2**63 - 1


def sort_within_groups(
    members: I64, groups: int, keys: Sequence[NDArray[Any]], check: Callable[[], None]
) -> tuple[I64, I64]:
    """The rows in order, and the bounds of each group among them. The most significant key comes first."""
    rows, bounds = _by_group(members, groups)
    cuts = np.unique(np.append(np.searchsorted(bounds, np.arange(0, len(rows), _ROWS_BETWEEN_CHECKS)), groups))
    for key in map(_as_integers, reversed(keys)):
        for first, last in itertools.pairwise(cuts):
            check()
            middle = int(np.searchsorted(bounds[:last], (bounds[first] + bounds[last]) // 2))
            halves = (
                partial(_sort_groups, rows, bounds[low : high + 1], key)
                for low, high in ((first, middle), (middle, last))
            )
            _run_both(*halves, at_once=bounds[last] - bounds[first] >= _ROWS_FOR_TWO_CORES)
    return rows, bounds


def starts_of_ties(rows: I64, bounds: I64, keys: Sequence[NDArray[Any]]) -> Mask:
    """For sorted rows, which are the first of their group or differ in a key from the row before."""
    starts = np.zeros(len(rows) + 1, np.bool_)
    starts[bounds] = True
    for key in keys:
        ordered = key[rows]
        starts[1:-1] |= ordered[1:] != ordered[:-1]
    return starts[:-1]


def _run_both(one: Callable[[], None], other: Callable[[], None], *, at_once: bool) -> None:
    if not at_once:
        one()
        other()
        return
    with ThreadPoolExecutor(1, "sort") as second:
        running = second.submit(other)
        one()
        running.result()


def _as_integers(key: NDArray[Any]) -> I64:
    """In the same order. There must be no NaN."""
    if key.dtype.kind != "f":
        return np.ascontiguousarray(key, np.int64)
    bits: I64 = np.abs(key).view(np.int64)
    return np.where(key < 0, -bits, bits)


@kernel
def _by_group(members: I64, groups: int) -> tuple[I64, I64]:
    """A counting sort of the rows by their groups, which must be below `groups`. Two passes, or one if in order."""
    bounds, rows, falls = np.zeros(groups + 2, np.int64), np.empty(len(members), np.int64), False
    for row in range(1, len(members)):
        falls |= members[row] < members[row - 1]
    if not falls:
        return np.arange(len(members)), np.searchsorted(members, np.arange(groups + 1))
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


@inline
def _merge_sort(
    keys: Out[I64], rows: Out[I64], size: int, spare_keys: Out[I64], spare: Out[I64], edges: Out[I64]
) -> None:
    """Sorts the first `size` keys with their rows. With r sorted runs among them, it costs O(size log r)."""
    runs, is_in_spare = 0, False
    while edges[runs] < size:
        edges[runs + 1], runs = _next_run(keys, rows, edges[runs], size), runs + 1
    while runs > 1:
        for run in range(0, runs, 2):
            end = edges[min(run + 2, runs)]
            _merge(keys, rows, edges[run], edges[run + 1], end, spare_keys, spare)
            edges[run // 2 + 1] = end
        runs, keys, spare_keys, rows, spare = (runs + 1) // 2, spare_keys, keys, spare, rows
        is_in_spare = not is_in_spare
    for at in range(size if is_in_spare else 0):
        spare_keys[at], spare[at] = keys[at], rows[at]


@kernel
def _sort_groups(rows: Out[I64], bounds: I64, key: I64) -> None:
    """Sorts the rows between each pair of bounds by `key[row]`.

    A group that is not in order yet is spread over as many buckets of equal width as it has rows. That sorts evenly
    spread keys, such as the times of events, in O(n). A crowded bucket is merge-sorted, so no group costs more than
    O(n log n).
    """
    largest = 0
    for group in range(len(bounds) - 1):
        largest = max(largest, bounds[group + 1] - bounds[group])
    given, keys, own = np.empty(largest, np.int64), np.empty(largest, np.int64), np.empty(largest, np.int64)
    buckets, ends = np.empty(largest, np.int64), np.empty(largest + 1, np.int64)
    edges = np.zeros(largest // _LEAST_RUN + 3, np.int64)
    for group in range(len(bounds) - 1):
        first, size = bounds[group], bounds[group + 1] - bounds[group]
        least, greatest, is_sorted = _GREATEST, -_GREATEST, True
        for at in range(size):
            value = given[at] = key[np.uint64(rows[first + at])]
            is_sorted &= value >= greatest
            least, greatest = min(least, value), max(greatest, value)
        if is_sorted:
            continue
        scale = (size - 1) / max(float(greatest) - float(least), 1.0)
        ends[: size + 1] = 0
        for at in range(size):
            bucket = buckets[at] = min(int((float(given[at]) - float(least)) * scale), size - 1)
            ends[np.uint64(bucket + 1)] += 1
        for bucket in range(size):
            ends[bucket + 1] += ends[bucket]
        for at in range(size):
            target = np.uint64(ends[np.uint64(buckets[at])])
            keys[target], own[target] = given[at], rows[first + at]
            ends[np.uint64(buckets[at])] += 1
        for bucket in range(size):
            start = ends[bucket - 1] if bucket else 0
            if ends[bucket] - start > _LEAST_RUN:
                _merge_sort(keys[start:], own[start:], ends[bucket] - start, given, buckets, edges)
        for at in range(size):  # an insertion sort, which moves no row out of its bucket
            value, place = keys[at], at
            while place and keys[np.uint64(place - 1)] > value:
                keys[np.uint64(place)], rows[np.uint64(first + place)] = (
                    keys[np.uint64(place - 1)],
                    rows[np.uint64(first + place - 1)],
                )
                place -= 1
            keys[np.uint64(place)], rows[np.uint64(first + place)] = value, own[at]
