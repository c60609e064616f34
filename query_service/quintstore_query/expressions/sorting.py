"""The order of ORDER BY, MIN and MAX.

Unbound comes first, then blank nodes, IRIs, numbers, dates, booleans, times of day, durations, and other literals.
"""

from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from quintstore_core.columns.arrow import to_arrow
from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.text import Text, compare_bytes
from quintstore_core.kernels import F64, I64, U8, I64Table, Mask, kernel
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.time.parsing import parse_date
from quintstore_core.values.literals import literal_spans
from quintstore_query.expressions.comparisons import boolean_values
from quintstore_query.expressions.durations import Durations, as_durations, computed_durations, lengths_of
from quintstore_query.expressions.numbers import Numbers, as_numbers
from quintstore_query.expressions.times import Spans, computed_spans
from quintstore_query.expressions.vectors import Bound, Vector
from quintstore_query.expressions.xsd_times import UtcDateTimes, time_instants
from quintstore_query.solutions import inline_ids

_ERROR, _BLANK, _IRI, _NUMBER, _TIME, _BOOLEAN, _TIME_OF_DAY, _DURATION, _OTHER = range(9)
_GREATEST = 2**63 - 1


def sort_keys(vector: Vector) -> list[NDArray[Any]]:
    """Signed arrays to sort by, the most significant first."""
    if isinstance(vector, Numbers) and vector.long is None:
        return [_ordered_bits(vector.values, vector.types)]
    if isinstance(vector, Spans) and vector.are_dates:
        return [vector.side(0) >> 4]
    if isinstance(vector, Durations):
        return [_duration_key(vector)]
    if isinstance(vector, UtcDateTimes):
        return [np.maximum(vector.instants, -_GREATEST)]
    if isinstance(vector, Bound) and vector.are_intervals():
        return _interval_keys(vector)
    if isinstance(vector, Numbers):
        return [vector.validity().astype(np.int8), *_number_keys(vector)]
    if isinstance(vector, Spans):
        return [vector.validity().astype(np.int8), *_span_keys(vector.side(0), vector.side(1))]
    if isinstance(vector, Bound):
        if (key := _single_key(vector)) is not None:
            return [key]
        ids, positions = distinct_ids(vector.ids)
        return [key[positions] for key in _term_keys(Bound(ids, vector.resolver))]
    return _term_keys(vector)


def ranks(vector: Bound) -> I64:
    """One integer for each row that orders the rows as `sort_keys` does. They compare only within one call."""
    if vector.are_intervals():
        keys = _interval_keys(vector)
        return keys[0] if len(keys) == 1 else _dense_ranks(keys, len(vector.ids))
    if (key := _single_key(vector)) is not None:
        return key
    ids, positions = distinct_ids(vector.ids)
    return _dense_ranks(_term_keys(Bound(ids, vector.resolver)), len(ids))[positions]


def sorts_after(vector: Vector, threshold: Vector, descending: bool) -> Mask:
    """The rows that surely come after one value. It sorts nothing, and judges only values of the threshold's kind."""
    after, beyond = np.zeros(1, np.bool_), np.less if descending else np.greater
    if isinstance(threshold, Spans):
        if (spans := computed_spans(vector)) and not threshold.is_error():
            after = spans.validity() & beyond(spans.side(0) >> 4, threshold.side(0) >> 4)
    elif isinstance(threshold, Durations):
        if durations := computed_durations(vector):
            after = beyond(_duration_key(durations), _duration_key(threshold))
    elif isinstance(vector, Bound) and vector.are_intervals():
        pass  # the threshold is unbound, and the keys have not come along
    elif (number := as_numbers(threshold)).types[0]:
        numbers = as_numbers(vector)
        after = numbers.validity() & beyond(numbers.values, number.values)
    elif threshold.tags[0] in (tags.STRING, tags.IRI_TAG):
        after = beyond(_compare_with(*vector.keys, np.frombuffer(threshold.keys.item(0), np.uint8)), 0)
    elif (date := literal_spans(threshold.keys)[0, 0]) != NO_DATE:
        dates = inline_ids.dates(vector.ids) if isinstance(vector, Bound) else None
        dates = literal_spans(vector.keys)[:, 0] if dates is None else dates
        after = (dates != NO_DATE) & beyond(dates >> 4, date >> 4)
    return after


def _single_key(vector: Bound) -> I64 | None:
    """For a variable whose values are all computed dates or durations, or all numbers that a double tells apart."""
    if (dates := inline_ids.dates(vector.ids)) is not None:
        return dates >> 4
    if durations := computed_durations(vector):
        return _duration_key(durations)
    numbers = as_numbers(vector)
    if numbers.long is None and np.count_nonzero(numbers.types) == np.count_nonzero(vector.ids):
        return _ordered_bits(numbers.values, numbers.types)
    return None


def _duration_key(durations: Durations) -> I64:
    return np.where(durations.validity(), lengths_of(durations), -_GREATEST)


def _interval_keys(vector: Bound) -> list[NDArray[Any]]:
    """Events start and end with one date, and need one key."""
    vector.spans = vector.resolver.spans(vector.ids) if vector.spans is None else vector.spans
    if len(instants := _instants_of_events(vector.spans)) == len(vector.ids):
        return [instants]
    first, last = _span_keys(*vector.spans.T)
    return [np.where(vector.ids, first, -_GREATEST), last]


def _dense_ranks(keys: list[NDArray[Any]], size: int) -> I64:
    dense = np.zeros(size, np.int64)
    if keys:
        order = np.lexsort(keys[::-1])
        dense[order[1:]] = np.cumsum(np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0))
    return dense


def _number_keys(numbers: Numbers) -> list[NDArray[Any]]:
    values = np.where(numbers.types, np.nan_to_num(numbers.values, nan=-np.inf, posinf=np.inf, neginf=-np.inf), 0)
    if numbers.long is None:
        return [values]
    rows, beyond = np.flatnonzero(numbers.is_exact), np.zeros(len(values), np.int64)
    beyond[rows] = np.unique(numbers.decimals(rows), return_inverse=True)[1]
    return [values, beyond]


def _span_keys(starts: NDArray[Any], ends: NDArray[Any]) -> list[NDArray[Any]]:
    """An open start comes first, and an open end last."""
    return [starts >> 4, np.where(ends == NO_DATE, 2**62, ends >> 4)]


def _term_keys(vector: Vector) -> list[NDArray[Any]]:
    kinds = vector.tags
    if len(kinds) > 1 and kinds[0] in (tags.STRING, tags.IRI_TAG) and (kinds == kinds[0]).all():
        return [_ranks(vector.texts)]
    numbers = as_numbers(vector)
    spans, truths = literal_spans(vector.keys), np.where(kinds == tags.BOOLEAN, boolean_values(*vector.texts), -1)
    nanoseconds = _nanoseconds(*vector.texts, spans[:, 0] != NO_DATE)
    timed = (spans != NO_DATE).any(axis=1)
    tests = [kinds == 0, kinds == tags.BLANK, kinds == tags.IRI_TAG, numbers.validity(), timed, truths >= 0]
    keys = [*_number_keys(numbers), *_span_keys(spans[:, 0], spans[:, 1]), nanoseconds, truths]
    if (kinds == tags.TYPED).any():
        instants, durations = np.broadcast_to(time_instants(vector), len(kinds)), as_durations(vector)
        tests += instants != NO_DATE, durations.validity()
        keys += np.maximum(instants, -_GREATEST), lengths_of(durations)
    classes = np.select(tests, range(len(tests)), _OTHER)
    keys.insert(0, classes)
    # Equal numbers and dates tie, whatever their spelling, so that the next key decides.
    spelt = (classes < _NUMBER) | (classes == _OTHER)
    keys += (_ranks(texts) * spelt for texts in (vector.texts, vector.parts[1]) if spelt.any())
    return [key for key in keys if len(key) and (key != key[0]).any()]


def _ranks(texts: Text) -> NDArray[np.int64]:
    ranks: NDArray[np.int64] = pc.rank(to_arrow(texts), tiebreaker="dense").to_numpy().astype(np.int64)
    return ranks


@kernel
def _nanoseconds(data: U8, starts: I64, ends: I64, dated: Mask) -> I64:
    """What each date has beyond its milliseconds, which a packed date lacks. One pass over the marked texts."""
    nanoseconds = np.zeros(len(starts), np.int64)
    for row in range(len(starts)):
        if dated[row]:
            nanoseconds[row] = parse_date(data, starts[row], ends[row])[2]
    return nanoseconds


@kernel
def _ordered_bits(values: F64, types: U8) -> I64:
    """Integers in the order of the numbers. An error comes first, and NaN ties with minus infinity. One pass."""
    keys = np.empty(len(values), np.int64)
    for row in range(len(values)):
        bits = np.float64(-np.inf if np.isnan(values[row]) else values[row]).view(np.int64)
        magnitude = bits & _GREATEST
        keys[row] = -_GREATEST if not types[row] else -magnitude if bits < 0 else magnitude
    return keys


@kernel
def _compare_with(data: U8, starts: I64, ends: I64, key: U8) -> I64:
    """The sign of each key's bytes against one key, which is not empty, or 0 if their tags differ. One pass."""
    signs = np.zeros(len(starts), np.int64)
    for row in range(len(starts)):
        if starts[row] < ends[row] and data[starts[row]] == key[0]:
            signs[row] = compare_bytes(data, starts[row], ends[row], key, 0, len(key))
    return signs


@kernel
def _instants_of_events(spans: I64Table) -> I64:
    """The first instant of each span, or none at all if one has two different dates. One pass."""
    instants, differences = np.empty(len(spans), np.int64), 0
    for row in range(len(spans)):
        instants[row], differences = spans[row, 0] >> 4, differences | spans[row, 0] ^ spans[row, 1]
    return instants[:0] if differences else instants
