"""Writes dates in ISO form at their precision, and intervals as `start/end`."""

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, I64Table, Out, inline, kernel
from quintstore_core.time.calendar import (
    DAY,
    DAY_MS,
    HOUR,
    MILLISECOND,
    MINUTE,
    MONTH,
    NO_DATE,
    SECOND,
    YEAR,
    local_start,
    month_of,
    month_start,
)

_WIDEST = 36
_ZERO, _PLUS, _MINUS, _WILD, _COLON, _POINT, _SLASH, _T, _Z = b"0+-#:./TZ"


@inline
def _put(out: Out[U8], at: int, lead: int, value: int, width: int) -> int:
    """Write a leading character, unless it is 0, and a number padded to a width."""
    out[at] = lead
    at += lead != 0
    rest, ten = np.uint64(value), np.uint64(10)  # unsigned, which divides faster
    for place in range(width - 1, -1, -1):
        out[np.uint64(at + place)], rest = np.uint64(_ZERO) + rest % ten, rest // ten
    return at + width


@inline
def _put_date(out: Out[U8], at: int, date: int) -> int:
    """Write a date, or `..` for NO_DATE, and return where it ends. `out` must have `_WIDEST` bytes of room."""
    if date == NO_DATE:
        out[at] = out[at + 1] = _POINT
        return at + 2
    first, precision = date >> 4, date & 15
    local = local_start(first, precision) - (first % 3_600_000 if precision == HOUR else 0)  # of an hour in India
    day, time = local // DAY_MS, local % DAY_MS
    month = month_of(day)
    year, width, beyond = abs(month // 12), 4, 10_000
    while year >= beyond:
        width, beyond = width + 1, 10 * beyond
    at = _put(out, at, _MINUS if month < 0 else 0, year, width)
    for place in range(YEAR - precision):
        out[at - 1 - place] = _WILD
    if precision >= MONTH:
        at = _put(out, at, _MINUS, month % 12 + 1, 2)
    if precision >= DAY:
        at = _put(out, at, _MINUS, day - month_start(month) + 1, 2)
    if precision >= HOUR:
        at = _put(out, at, _T, time // 3_600_000, 2)
        if precision >= MINUTE:
            at = _put(out, at, _COLON, time // 60_000 % 60, 2)
        if precision >= SECOND:
            at = _put(out, at, _COLON, time // 1000 % 60, 2)
        if precision == MILLISECOND:
            at = _put(out, at, _POINT, time % 1000, 3)
        if local == first:
            return _put(out, at, _Z, 0, 0)
    if local != first:
        at = _put(out, at, _PLUS if local > first else _MINUS, abs(local - first) // 3_600_000, 2)
        at = _put(out, at, _COLON, abs(local - first) // 60_000 % 60, 2)
    return at


@kernel
def _print_rows(dates: I64Table) -> tuple[U8, I64, I64]:
    """Print each row as a date if the table has one column, or as an interval if it has two. O(rows).

    Every value must be a packed date or NO_DATE, so that it takes at most `_WIDEST` bytes.
    """
    out, offsets = np.empty(dates.size * _WIDEST, np.uint8), np.zeros(len(dates) + 1, np.int64)
    for row in range(len(dates)):
        at = _put_date(out, offsets[row], dates[row, 0])
        if dates.shape[1] == 2:
            at = _put_date(out, _put(out, at, _SLASH, 0, 0), dates[row, 1])
        offsets[row + 1] = at
    return out, offsets[:-1], offsets[1:]


def print_dates(dates: I64) -> Text:
    return Text(*_print_rows(dates.reshape(-1, 1)))


def print_intervals(spans: I64Table) -> Text:
    return Text(*_print_rows(spans))
