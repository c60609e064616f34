"""The value order: each predicate's distinct objects in a segment, sorted by what they stand for.

Numbers, dates and strings have a run each, since SPARQL compares no two of these kinds. A value is parsed when its
segment is built, into an int64 sort key. That key never contradicts the true order, but it may tie where values differ:
for numbers with more digits than a double has, for times below a millisecond, and for strings past their eighth byte.
"""

from typing import NamedTuple

import numpy as np

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import F64, I64, U8, U32, Out, U32Table, kernel, wide
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.time.parsing import TRUNCATED, parse_dates
from quintstore_core.values.literals import IS_DATE, stamps_as_date_times
from quintstore_core.values.numbers import parse_numbers
from quintstore_index.segments.orders import KEY, Order
from quintstore_index.segments.rows import DERIVED

NUMBERS, DATES, STRINGS = KINDS = range(3)
TERM, ROWS_SO_FAR = range(2)
# A number's details are its type, and above that its decimal places or LONG. A date's are its tag, plus TRUNCATED_DATE
# if it has digits below a millisecond. A string's are 1 if it has a language.
TYPE_BITS, LONG, TRUNCATED_DATE = 3, 31, 128
_NO_KIND = len(KINDS)
_IRI, _BLANK = tags.IRI_TAG, tags.BLANK
_VALUES_AT_ONCE = 1 << 20


class ValueOrder(NamedTuple):
    sort_keys: I64
    entries: U32Table  # each value's term id, and how many rows have it or an earlier value of any run
    details: U8
    starts: I64  # of the runs, three for each of the segment's predicates, and then the end

    def run(self, slot: int, kind: int) -> tuple[int, int]:
        return self.starts.item(len(KINDS) * slot + kind), self.starts.item(len(KINDS) * slot + kind + 1)

    def rows_before(self, position: int) -> int:
        """Rows with tombstones count too."""
        return int(self.entries[position - 1, ROWS_SO_FAR]) if position else 0

    def lower_bound(self, low: int, high: int, sort_key: int) -> int:
        """The first position of a run whose sort key is not below the given one."""
        return low + int(self.sort_keys[low:high].searchsorted(sort_key))

    def upper_bound(self, low: int, high: int, sort_key: int) -> int:
        return low + int(self.sort_keys[low:high].searchsorted(sort_key, "right"))


def build_value_order(by_object: Order, predicates: U32, terms: Dictionary) -> ValueOrder:
    literals = _literal_objects(*by_object, predicates, terms.data.array, terms.offsets.array)
    _, ids, counts = literals.T
    sort_keys, (kinds, details) = np.zeros(len(ids), np.int64), np.zeros((2, len(ids)), np.uint8)
    for start in range(0, len(ids), _VALUES_AT_ONCE):
        part = slice(start, start + _VALUES_AT_ONCE)
        sort_keys[part], kinds[part], details[part] = read_values(terms.take(ids[part]))
    order, starts = _by_run(np.argsort(sort_keys, kind="stable"), literals, kinds, len(predicates))
    entries = np.column_stack((ids[order], np.cumsum(counts[order], dtype=np.uint32)))
    return ValueOrder(sort_keys[order], entries, details[order], starts)


def read_values(keys: Text) -> tuple[I64, U8, U8]:
    """The sort key, kind and details of each term. Any other, such as a boolean or NaN, gets a kind past KINDS."""
    keys = stamps_as_date_times(keys)
    key_tags, _, texts = split_keys(keys)
    values, types, places, long = parse_numbers(keys)
    places = np.minimum(places, LONG)
    places[long] = LONG
    is_number, is_string = (types > 0) & ~np.isnan(values), (key_tags == tags.STRING) | (key_tags == tags.LANGUAGE)
    sort_keys = np.where(is_number, number_keys(values), string_keys(*texts, 0))
    kinds = np.where(is_number, NUMBERS, np.where(is_string, STRINGS, _NO_KIND)).astype(np.uint8)
    details = np.where(is_number, types | places << TYPE_BITS, key_tags == tags.LANGUAGE).astype(np.uint8)
    if len(rows := np.flatnonzero(IS_DATE[key_tags])):
        dates, outcomes = parse_dates(*texts.take(rows))
        sort_keys[rows], details[rows] = dates >> 4, key_tags[rows] + TRUNCATED_DATE * (outcomes == TRUNCATED)
        kinds[rows] = np.where(dates == NO_DATE, _NO_KIND, DATES)
    return sort_keys, kinds, details


def number_keys(values: F64) -> I64:
    """Integers that sort as the doubles do. The two zeros get the same."""
    return _flipped((values + 0.0).view(np.int64))


def numbers_of(sort_keys: I64) -> F64:
    return _flipped(sort_keys).view(np.float64)


def _flipped(words: I64) -> I64:
    """The bits of negative doubles sort backwards."""
    return words ^ (words >> 63) & (2**63 - 1)


@kernel
def string_keys(data: U8, starts: I64, ends: I64, padding: int) -> I64:
    """The first eight bytes of each text, as an integer that sorts as they do. A shorter text is padded."""
    sort_keys = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        word = 0
        for at in range(starts[row], starts[row] + 8):
            word = word << 8 | (wide(data[at]) if at < ends[row] else padding)
        sort_keys[row] = word ^ -(2**63)
    return sort_keys


@kernel
def _literal_objects(entries: U32Table, starts: I64, predicates: U32, data: U8, offsets: I64) -> U32Table:
    """The slot of the predicate, the id and the count of rows for each distinct literal in an object order.

    One pass, with a read of the dictionary for each distinct object.
    """
    found, count = np.empty((len(entries), 3), np.uint32), 0
    for slot in range(len(predicates)):
        first = starts[slot]
        for entry in range(first + 1, starts[slot + 1] + 1 if predicates[slot] != DERIVED else 0):
            if entry == starts[slot + 1] or entries[entry, KEY] != entries[first, KEY]:
                found[count, 0], found[count, 1], found[count, 2] = slot, entries[first, KEY], entry - first
                start, end = offsets[entries[first, KEY]], offsets[entries[first, KEY] + 1]
                tag = data[start] if start < end else _IRI  # an older release may have let in an empty key
                count, first = count + (tag != _IRI and tag != _BLANK), entry
    return found[:count]


@kernel
def _by_run(order: Out[I64], literals: U32Table, kinds: U8, slots: int) -> tuple[I64, I64]:
    """Sorts an order of the literals by predicate and kind, stably, and drops those of no kind. Two passes.

    It also returns where each run starts.
    """
    starts = np.zeros(_NO_KIND * slots + 2, np.int64)
    for row in range(len(kinds)):
        if kinds[row] != _NO_KIND:
            starts[_NO_KIND * wide(literals[row, 0]) + kinds[row] + 2] += 1
    for run in range(2, len(starts)):
        starts[run] += starts[run - 1]
    grouped = np.empty(starts[-1], np.int64)
    for row in order:
        if kinds[row] != _NO_KIND:
            cursor = _NO_KIND * wide(literals[row, 0]) + kinds[row] + 1
            grouped[starts[cursor]] = row
            starts[cursor] += 1
    return grouped, starts[:-1]
