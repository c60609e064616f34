"""Ids that hold a computed number, date or duration in their own bits, so that it needs no text or dictionary.

An id stands for the value's canonical literal, and each such literal has only one id. The top bits tell the kind:

    00010 float      its 32 bits
    00011 duration   the milliseconds of an xsd:dayTimeDuration, with an offset
    001   exact      1 for a decimal, 5 bits of places, and 52 of digits with an offset
    010   double     its sign, 8 bits of exponent, and its 52 bits of fraction
    011   date       the packed date with an offset

A value that does not fit, such as a long decimal or a century, gets its id from the resolver's dictionary.
"""

import numpy as np

from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text, compare_bytes
from quintstore_core.kernels import F64, I64, U8, I64Table, Mask, kernel, wide
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import DAY, DAY_MS, NO_DATE
from quintstore_core.time.durations import DATATYPE, DAY_TIME, HEADS, MILLISECONDS, duration_keys, parse_durations
from quintstore_core.time.parsing import parse_dates
from quintstore_core.time.printing import print_dates
from quintstore_core.values.literals import tag_set
from quintstore_core.values.numbers import DECIMAL, DOUBLE, EXACT_BELOW, FLOAT, INTEGER, parse_numbers
from quintstore_query.solutions.number_keys import MOST_PLACES, number_keys, replaced

LEAST = _FLOAT = 1 << 60
_DURATION, _EXACT, _DOUBLE, _DATE = 3 << 59, 1 << 61, 2 << 61, 3 << 61
_ZERO_DURATION, _DURATION_HEAD = _DURATION + (1 << 58), HEADS.item(DAY_TIME)
_FRACTION, _DIGITS_OFFSET, _DATE_OFFSET = (1 << 52) - 1, 1 << 51, 1 << 60
_EXPONENT_OFFSET = 1023 - 127  # so that 1 to 254 are a float's exponents; 0 is for zero, and 255 for INF and NaN
_FIRST_INSTANT, _LAST_INSTANT = -62_135_596_800_000, 253_402_300_799_999  # of the years 1 to 9999
_MAY_FIT = tag_set(tags.INTEGER, tags.DECIMAL, tags.FLOAT, tags.DOUBLE, tags.DATE, tags.TYPED)
POWERS = np.array([float(10**exponent) for exponent in range(MOST_PLACES + 1)])


def keys(ids: I64) -> Text:
    """Of inline ids and 0."""
    values, types, places, rest = numbers(ids)
    spelt = number_keys(values, types, places)
    if len(rest) and len(rows := rest[ids[rest] >= _DATE]):
        spelt = replaced(spelt, rows, tagged(tags.DATE, print_dates(_dates(ids[rows]))))
    if len(rest) and len(rows := rest[ids[rest] < _DATE]):
        spelt = replaced(spelt, rows, duration_keys(_durations(ids[rows])))
    return spelt


def of_keys(spelt: Text) -> I64:
    """The id of each key that is the canonical literal of a value that fits, and 0 for the others."""
    values, types, places, long = parse_numbers(spelt)
    types[long] = 0
    ids = of_numbers(values, types, places)[0]
    if len(rows := np.flatnonzero(spelt.starts_with(bytes([tags.DATE])))):
        ids[rows] = of_dates(parse_dates(spelt.data, spelt.starts[rows] + 1, spelt.ends[rows])[0])[0]
    if len(rows := np.flatnonzero(spelt.starts_with(_DURATION_HEAD))):
        texts = spelt.data, spelt.starts[rows] + len(_DURATION_HEAD), spelt.ends[rows]
        ids[rows] = of_durations(parse_durations(*texts, np.full(len(rows), DAY_TIME)))[0]
    return ids * _equal(*spelt, *keys(ids))


def dates(ids: I64) -> I64 | None:
    """The packed dates, with NO_DATE for id 0, unless there is an id of another kind."""
    found = _dates(ids)
    return found if len(found) == len(ids) else None


def is_duration(word: int) -> bool:
    return _DURATION <= word < _EXACT


def durations(ids: I64) -> I64Table | None:
    """The table of durations, unless there is an id of another kind than those and 0."""
    table = _durations(np.ascontiguousarray(ids))
    return table if table.shape[1] == len(ids) else None


@kernel
def candidates(data: U8, starts: I64, ends: I64) -> I64:
    """The rows of the keys whose datatype may have inline ids. It reads one byte of each."""
    rows, count = np.empty(len(starts), np.int64), 0
    for row in range(len(starts)):
        rows[count] = row
        count += starts[row] < ends[row] and _MAY_FIT[data[starts[row]]]
    return rows[:count]


@kernel
def of_numbers(values: F64, types: U8, places: U8) -> tuple[I64, I64]:
    """Each number's id, and the rows of those that do not fit. Those rows and errors get 0. One pass.

    An integer or decimal must be the nearest double to a number with that many places.
    """
    ids, rest, count = np.zeros(len(values), np.int64), np.empty(len(values), np.int64), 0
    for row in range(len(values)):
        value, kind, scale = np.nan if np.isnan(values[row]) else values[row], types[row], wide(places[row])
        if kind == FLOAT:
            ids[row] = _FLOAT | wide(np.float32(value).view(np.uint32))
        elif kind == DOUBLE:
            bits = np.float64(value).view(np.int64)
            exponent = wide(bits >> 52 & 2047) - _EXPONENT_OFFSET
            if value == 0 or not np.isfinite(value) or 0 < exponent < 255:
                ids[row] = _DOUBLE | (bits >> 63 & 1) << 60 | min(max(exponent, 0), 255) << 52 | bits & _FRACTION
        elif kind and scale <= MOST_PLACES and abs(value) * POWERS[scale] < EXACT_BELOW - 1:
            digits = int(np.rint(value * POWERS[scale]))
            while scale and digits % 10 == 0:
                digits, scale = digits // 10, scale - 1
            ids[row] = _EXACT | wide(kind == DECIMAL) << 57 | scale << 52 | digits + _DIGITS_OFFSET
        if kind and not ids[row]:
            rest[count], count = row, count + 1
    return ids, rest[:count]


@kernel
def numbers(ids: I64) -> tuple[F64, U8, U8, I64]:
    """The values, types and places of inline numbers, and the rows of all other ids but 0. One pass."""
    values, types, places = np.zeros(len(ids)), np.zeros(len(ids), np.uint8), np.zeros(len(ids), np.uint8)
    rest, count = np.empty(len(ids), np.int64), 0
    for row in range(len(ids)):
        word = ids[row]
        if _EXACT <= word < _DOUBLE:
            scale, digits = word >> 52 & 31, float((word & _FRACTION) - _DIGITS_OFFSET)
            values[row], places[row] = digits / POWERS[scale] if scale else digits, scale
            types[row] = DECIMAL if word >> 57 & 1 else INTEGER
        elif _DOUBLE <= word < _DATE:
            exponent = word >> 52 & 255
            exponent = 0 if exponent == 0 else 2047 if exponent == 255 else exponent + _EXPONENT_OFFSET
            bits = (word >> 60 & 1) << 63 | exponent << 52 | word & _FRACTION
            values[row], types[row] = np.int64(bits).view(np.float64), DOUBLE
        elif _FLOAT <= word < _DURATION:
            values[row], types[row] = np.uint32(word & 0xFFFFFFFF).view(np.float32), FLOAT
        elif word:
            rest[count], count = row, count + 1
    return values, types, places, rest[:count]


@kernel
def of_dates(packed: I64) -> tuple[I64, I64]:
    """Each date's id, and the rows of those that do not fit. Those rows and NO_DATE get 0. One pass.

    A date fits if it is a day or finer, lies in the years 1 to 9999, and starts on a boundary of its precision in UTC.
    """
    ids, rest, count = np.zeros(len(packed), np.int64), np.empty(len(packed), np.int64), 0
    for row in range(len(packed)):
        first, finer = packed[row] >> 4, (packed[row] & 15) - DAY
        # A division by a constant is a multiplication.
        beyond = first % 1000 if finer == 3 else first % 60_000 if finer == 2 else 0
        beyond = first % 3_600_000 if finer == 1 else first % DAY_MS if finer == 0 else beyond
        if finer >= 0 and not beyond and _FIRST_INSTANT <= first <= _LAST_INSTANT:
            ids[row] = _DATE | packed[row] + _DATE_OFFSET
        elif packed[row] != NO_DATE:
            rest[count], count = row, count + 1
    return ids, rest[:count]


@kernel
def _dates(ids: I64) -> I64:
    """The packed dates, up to the first id that is neither an inline date nor 0. One pass."""
    packed = np.empty(len(ids), np.int64)
    for row in range(len(ids)):
        if 0 < ids[row] < _DATE:
            return packed[:row]
        packed[row] = ids[row] - _DATE - _DATE_OFFSET if ids[row] else NO_DATE
    return packed


@kernel
def of_durations(table: I64Table) -> tuple[I64, I64]:
    """Each duration's id, and the rows of those of another datatype. Those rows and errors get 0. One pass."""
    ids, rest, count = np.zeros(table.shape[1], np.int64), np.empty(table.shape[1], np.int64), 0
    for row in range(len(ids)):
        if table[DATATYPE, row] == DAY_TIME:
            ids[row] = _ZERO_DURATION + table[MILLISECONDS, row]
        elif table[DATATYPE, row]:
            rest[count], count = row, count + 1
    return ids, rest[:count]


@kernel
def _durations(ids: I64) -> I64Table:
    """The table of durations, or an empty one if an id is neither an inline duration nor 0. Two passes."""
    for row in range(len(ids)):
        if ids[row] and not _DURATION <= ids[row] < _EXACT:
            return np.zeros((3, 0), np.int64)
    table = np.zeros((3, len(ids)), np.int64)
    for row in range(len(ids)):
        if ids[row]:
            table[MILLISECONDS, row], table[DATATYPE, row] = ids[row] - _ZERO_DURATION, DAY_TIME
    return table


@kernel
def _equal(data: U8, starts: I64, ends: I64, others: U8, other_starts: I64, other_ends: I64) -> Mask:
    """Whether two columns of text of one size are equal in each row. Linear in their bytes."""
    equal = np.empty(len(starts), np.bool_)
    for row in range(len(starts)):
        equal[row] = compare_bytes(data, starts[row], ends[row], others, other_starts[row], other_ends[row]) == 0
    return equal
