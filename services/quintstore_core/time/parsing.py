"""Reads dates such as `19##`, `1921-05` and `1921-05-03T10:00:00.250+02:00`."""

import numpy as np

from quintstore_core.columns.numerals import is_digit
from quintstore_core.columns.text import byte_at, trim
from quintstore_core.kernels import I64, U8, I64Table, inline, kernel
from quintstore_core.time.calendar import (
    DAY,
    DAY_MS,
    HOUR,
    MILLISECOND,
    MONTH,
    NO_DATE,
    SECOND,
    YEAR,
    last_instant,
    month_start,
    pack_date,
)

VALID, TRUNCATED, ABSENT, INVALID = range(4)
_MOST_YEAR_DIGITS = 6
_ZERO, _PLUS, _MINUS, _WILD, _COLON, _POINT, _SPACE, _SLASH, _T, _Z = b"0+-#:. /TZ"


@inline
def _two_digits(data: U8, at: int, end: int) -> int:
    """The number that two digits spell, or -1 if there are not two."""
    if is_digit(byte_at(data, at, end)) and is_digit(byte_at(data, at + 1, end)):
        return (byte_at(data, at, end) - _ZERO) * 10 + byte_at(data, at + 1, end) - _ZERO
    return -1


@inline
def _month_or_day(data: U8, at: int, end: int) -> tuple[int, int]:
    """Read `-05` or `-##`, if it is there and is no time zone. An unknown value is 0."""
    if byte_at(data, at, end) != _MINUS or byte_at(data, at + 3, end) == _COLON:
        return at, 0
    if byte_at(data, at + 1, end) == _WILD and byte_at(data, at + 2, end) == _WILD:
        return at + 3, 0
    value = _two_digits(data, at + 1, end)
    return (at, 0) if value < 0 else (at + 3, value)


@inline
def _time_of_day(data: U8, at: int, end: int) -> tuple[int, int, int, int]:
    """Read `T10:00:00.250`. Returns the position, milliseconds (-1 if invalid), precision and nanoseconds beyond."""
    separator, hour = byte_at(data, at, end), _two_digits(data, at + 1, end)
    if (separator != _T and separator != _SPACE) or hour < 0:
        return at, 0, DAY, 0
    at, seconds, precision, nanos = at + 3, hour * 3600, HOUR, 0
    while precision < SECOND and byte_at(data, at, end) == _COLON:
        value = _two_digits(data, at + 1, end)
        if not 0 <= value < 60:
            return at, -1, precision, 0
        at, seconds, precision = at + 3, seconds + value * (60 if precision == HOUR else 1), precision + 1
    if precision == SECOND and byte_at(data, at, end) == _POINT and is_digit(byte_at(data, at + 1, end)):
        at, precision, weight = at + 1, MILLISECOND, 10**8
        while is_digit(byte_at(data, at, end)):
            at, nanos, weight = at + 1, nanos + (data[at] - _ZERO) * weight, weight // 10
    milliseconds = seconds * 1000 + nanos // 10**6
    return at, milliseconds if milliseconds <= DAY_MS else -1, precision, nanos % 10**6


@inline
def _zone(data: U8, at: int, end: int) -> tuple[int, int]:
    """Read `Z`, `+02:00`, `+0200` or `+02`. Returns the position and the milliseconds east of UTC."""
    sign, hours = byte_at(data, at, end), _two_digits(data, at + 1, end)
    if sign == _Z:
        return at + 1, 0
    if (sign != _PLUS and sign != _MINUS) or not 0 <= hours <= 14:
        return at, 0
    after = at + 3 + (byte_at(data, at + 3, end) == _COLON)
    minutes = _two_digits(data, after, end)
    after, minutes = (after + 2, minutes) if 0 <= minutes < 60 else (at + 3, 0)
    return after, (hours * 60 + minutes) * (60_000 if sign == _PLUS else -60_000)


@kernel
def parse_date(data: U8, start: int, end: int) -> tuple[int, int, int]:
    """Read one date. Returns it, the outcome, and the nanoseconds that were dropped.

    The date is NO_DATE if the outcome is ABSENT or INVALID. It accepts any bytes, and is linear in them.
    """
    at, end = trim(data, start, end)
    if at == end or (end - at == 2 and data[at] == _POINT and data[at + 1] == _POINT):
        return NO_DATE, ABSENT, 0
    negative, year, digits, wild = data[at] == _MINUS, 0, 0, 0
    at += negative or data[at] == _PLUS
    while is_digit(byte_at(data, at, end)) and digits <= _MOST_YEAR_DIGITS:
        at, digits, year = at + 1, digits + 1, year * 10 + data[at] - _ZERO
    while byte_at(data, at, end) == _WILD and wild <= _MOST_YEAR_DIGITS:
        at, wild, year = at + 1, wild + 1, year * 10
    after_year = at
    at, month = _month_or_day(data, at, end)
    at, day = _month_or_day(data, at, end)
    has_day = at == after_year + 6
    at, time, precision, nanos = _time_of_day(data, at, end) if has_day else (at, 0, DAY, 0)
    before_zone = at
    at, zone = _zone(data, at, end)
    if at < end or time < 0 or month > 12 or (wild and month) or (day and not month) or (time and not day):
        return NO_DATE, INVALID, 0
    if at > before_zone + 1 and precision == DAY and data[at - 3] != _COLON:
        return NO_DATE, INVALID, 0  # `1921-1925` is no year with a zone
    if wild == 4 and not digits:
        return NO_DATE, ABSENT, 0
    # A short year is refused where it could be a day, or could lack its century.
    plain_year = digits + wild >= 3 or negative or (has_day and not month)
    if not digits or wild > 2 or digits + wild > _MOST_YEAR_DIGITS or not plain_year:
        return NO_DATE, INVALID, 0
    if negative:
        year = -year - (0, 9, 99)[wild]
    months = year * 12 + max(month, 1) - 1
    first_day = month_start(months) + max(day, 1) - 1
    if first_day >= month_start(months + 1):
        return NO_DATE, INVALID, 0
    if not day:
        precision = MONTH if month else YEAR - wild
    return pack_date(first_day * DAY_MS + time - zone, precision), TRUNCATED if nanos else VALID, nanos


@kernel
def parse_dates(data: U8, starts: I64, ends: I64) -> tuple[I64, U8]:
    """Each text's date and outcome, as `parse_date` gives them. It accepts any bytes, and is linear in them."""
    dates, outcomes = np.empty(len(starts), np.int64), np.empty(len(starts), np.uint8)
    for row in range(len(starts)):
        if starts[row] == ends[row]:
            dates[row], outcomes[row] = NO_DATE, ABSENT
        else:
            dates[row], outcomes[row], _ = parse_date(data, starts[row], ends[row])
    return dates, outcomes


@kernel
def parse_intervals(data: U8, starts: I64, ends: I64) -> I64Table:
    """Read each `start/end` into a row of two dates, with NO_DATE for an open side, which is written `..`.

    A text that is no interval, or ends before it starts, gives two NO_DATEs. It accepts any bytes, and is linear in
    them.
    """
    spans = np.full((len(starts), 2), NO_DATE)
    for row in range(len(starts)):
        slash = starts[row]
        while slash < ends[row] and data[slash] != _SLASH:
            slash += 1
        if slash < ends[row]:
            start, opening, _ = parse_date(data, starts[row], slash)
            end, closing, _ = parse_date(data, slash + 1, ends[row])
            empty = start != NO_DATE and end != NO_DATE and start >> 4 > last_instant(end)
            if opening != INVALID and closing != INVALID and not empty:
                spans[row, 0], spans[row, 1] = start, end
    return spans
