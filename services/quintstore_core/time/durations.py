"""Reads and writes XSD durations, such as `P1Y2M` and `-PT1H30M`.

A column of durations is a table of three rows: months, milliseconds, and the datatype, which is 0 for no duration.
Digits below a millisecond are dropped, as they are in dates.
"""

import numpy as np

from quintstore_core.columns.numerals import is_digit
from quintstore_core.columns.text import Text, byte_at, trim
from quintstore_core.kernels import I64, U8, I64Table, Out, inline, kernel, wide
from quintstore_core.model.keys import literal_head
from quintstore_core.model.namespaces import XSD
from quintstore_core.time.calendar import DAY_MS

MONTHS, MILLISECONDS, DATATYPE = range(3)
NO_DURATION, DAY_TIME, YEAR_MONTH, GENERAL = range(4)
DATATYPES = {DAY_TIME: XSD + "dayTimeDuration", YEAR_MONTH: XSD + "yearMonthDuration", GENERAL: XSD + "duration"}
HEADS = Text.of([b"", *map(literal_head, DATATYPES.values())])
MOST_MONTHS, MOST_MILLISECONDS = 2**26, 2**57  # some million years each

# The designators in the order in which they must come. Weeks are ISO 8601's, and not XSD's.
_DESIGNATORS = np.frombuffer(b"YMWDHMS", np.uint8)
_UNITS = np.array([12, 1, 7 * DAY_MS, DAY_MS, 3_600_000, 60_000, 1000])
_FIRST_OF_DAYS, _FIRST_OF_TIME, _SECONDS = 2, 4, 6
_WIDEST = 48
_ZERO, _MINUS, _POINT, _P, _T = b"0-.PT"


def datatypes_of(keys: Text) -> I64:
    """Which of the three datatypes each key has, if any."""
    return sum((kind * keys.starts_with(HEADS.item(kind)) for kind in DATATYPES), np.zeros(keys.size, np.int64))


def duration_keys(table: I64Table) -> Text:
    """The canonical literals, and an empty key for no duration."""
    return HEADS.take(table[DATATYPE]).followed_by(Text(*_print(table)))


@inline
def _parse(data: U8, start: int, end: int) -> tuple[int, int, int]:
    """The months, the milliseconds, and a bit for each designator that the text has. No bits mean no duration."""
    at, end = trim(data, start, end)
    sign = -1 if byte_at(data, at, end) == _MINUS else 1
    at += sign < 0
    if byte_at(data, at, end) != _P:
        return 0, 0, 0
    at, part, last, months, milliseconds, seen = at + 1, 0, _FIRST_OF_TIME, 0, 0, 0
    while at < end:
        if data[at] == _T and last == _FIRST_OF_TIME:
            at, part, last = at + 1, _FIRST_OF_TIME, len(_DESIGNATORS)
        first, count, fraction, weight = at, 0, 0, 100
        while is_digit(byte_at(data, at, end)):
            at, count = at + 1, min(count * 10 + wide(data[at]) - _ZERO, MOST_MILLISECONDS)
        if at > first and byte_at(data, at, end) == _POINT and is_digit(byte_at(data, at + 1, end)):
            at, part = at + 1, max(part, _SECONDS)
            while is_digit(byte_at(data, at, end)):
                at, fraction, weight = at + 1, fraction + (wide(data[at]) - _ZERO) * weight, weight // 10
        while part < last and _DESIGNATORS[part] != byte_at(data, at, end):
            part += 1
        if at == first or part >= last or count >= MOST_MILLISECONDS // _UNITS[part]:
            return 0, 0, 0
        if part < _FIRST_OF_DAYS:
            months += count * _UNITS[part]
        else:
            milliseconds += count * _UNITS[part] + fraction
        at, part, seen = at + 1, part + 1, seen | 1 << part
    if months >= MOST_MONTHS or milliseconds >= MOST_MILLISECONDS:
        return 0, 0, 0
    return sign * months, sign * milliseconds, seen


@kernel
def parse_durations(data: U8, starts: I64, ends: I64, datatypes: I64) -> I64Table:
    """Reads each text as a duration of its datatype, unless that is 0. It accepts any bytes, and is linear in them."""
    table = np.zeros((3, len(starts)), np.int64)
    for row in range(len(starts)):
        if datatypes[row]:
            months, milliseconds, seen = _parse(data, starts[row], ends[row])
            of_days = seen >> _FIRST_OF_DAYS << _FIRST_OF_DAYS
            if seen and (datatypes[row] == GENERAL or of_days == (seen if datatypes[row] == DAY_TIME else 0)):
                table[MONTHS, row], table[MILLISECONDS, row] = months, milliseconds
                table[DATATYPE, row] = datatypes[row]
    return table


@inline
def _put_number(out: Out[U8], at: int, value: int) -> int:
    """Writes a number that is not negative, and returns where it ends."""
    end, rest = at + 1, value // 10
    while rest:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        out[place], value = _ZERO + value % 10, value // 10
    return end


@kernel
def _print(table: I64Table) -> tuple[U8, I64, I64]:
    """The canonical text of each duration. Its months and milliseconds must not differ in sign. One pass."""
    out, offsets = np.empty(_WIDEST * table.shape[1], np.uint8), np.zeros(table.shape[1] + 1, np.int64)
    for row in range(table.shape[1]):
        at, kind = offsets[row], table[DATATYPE, row]
        months, rest = abs(table[MONTHS, row]), abs(table[MILLISECONDS, row])
        is_zero = not months and not rest
        if kind:
            out[at] = _MINUS
            at += table[MONTHS, row] < 0 or table[MILLISECONDS, row] < 0
            out[at], at = _P, at + 1
        for part in (0, 1, 3, 4, 5, 6):
            if part < _FIRST_OF_DAYS:
                count, months = divmod(months, _UNITS[part])
            else:
                if part == _FIRST_OF_TIME and kind and (rest or (is_zero and kind != YEAR_MONTH)):
                    out[at], at = _T, at + 1
                count, rest = divmod(rest, _UNITS[part])
            stands_for_zero = is_zero and part == (1 if kind == YEAR_MONTH else _SECONDS)
            if kind and (count or stands_for_zero or (part == _SECONDS and rest)):
                at = _put_number(out, at, count)
                if part == _SECONDS and rest:
                    point, at = at, _put_number(out, at, 1000 + rest)
                    out[point] = _POINT
                    while out[at - 1] == _ZERO:
                        at -= 1
                out[at], at = _DESIGNATORS[part], at + 1
        offsets[row + 1] = at
    return out, offsets[:-1], offsets[1:]
