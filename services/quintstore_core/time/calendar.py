"""Calendar arithmetic on instants, which are milliseconds since the start of 1970 in UTC.

A date is one int64: its first instant times 16, plus its precision. Dates therefore sort by their first instant.
"""

import numpy as np

from quintstore_core.kernels import I64, inline, kernel

CENTURY, DECADE, YEAR, MONTH, DAY, HOUR, MINUTE, SECOND, MILLISECOND = range(9)
NO_DATE = -(2**63)
FOREVER = 2**60  # beyond every date, with room to add to it
DAY_MS = 86_400_000
START_FIRST, START_LAST, END_FIRST, END_LAST = range(4)

_DAYS_IN_400_YEARS = 146_097
_MARCH_OF_YEAR_ZERO = -719_468


@inline
def pack_date(first: int, precision: int) -> int:
    return first * 16 + precision


@inline
def month_start(month: int) -> int:
    """The day on which a month begins. Months count from January of the year 0."""
    year, since_march = (month - 2) // 12, (month - 2) % 12
    return _MARCH_OF_YEAR_ZERO + 365 * year + year // 4 - year // 100 + year // 400 + (153 * since_march + 2) // 5


@inline
def month_of(day: int) -> int:
    """The month that holds a day, as `month_start` counts them. It steps back from an estimate that is never early."""
    month = (day - _MARCH_OF_YEAR_ZERO) * 4800 // _DAYS_IN_400_YEARS + 3
    while month_start(month) > day:
        month -= 1
    return month


@inline
def add_months(instant: int, months: int) -> int:
    """Move by the calendar, clamped to the month's last day."""
    day = instant // DAY_MS
    month = month_of(day)
    moved = min(month_start(month + months) + day - month_start(month), month_start(month + months + 1) - 1)
    return instant + (moved - day) * DAY_MS


@inline
def local_start(first: int, precision: int) -> int:
    """The first instant of a date on the clock of its own time zone.

    The zone is not stored. It is recovered as the offset from the nearest start of a day or month.
    """
    if precision <= MONTH:
        return month_start(month_of(first // DAY_MS + 2)) * DAY_MS
    return (first + DAY_MS // 2) // DAY_MS * DAY_MS if precision == DAY else first


@inline
def last_instant(date: int) -> int:
    """The last millisecond that a date covers at its precision. The date must not be NO_DATE."""
    first, precision = date >> 4, date & 15
    if precision >= DAY:
        return first + (DAY_MS, 3_600_000, 60_000, 1000, 1)[precision - DAY] - 1
    month = month_of(first // DAY_MS + 2)
    return first + (month_start(month + (1200, 120, 12, 1)[precision]) - month_start(month)) * DAY_MS - 1


@inline
def span_instants(start: int, end: int) -> tuple[int, int, int, int]:
    """The first and last instants of both sides of an interval. An open side lies at infinity."""
    opening = (-FOREVER, -FOREVER) if start == NO_DATE else (start >> 4, last_instant(start))
    closing = (FOREVER, FOREVER) if end == NO_DATE else (end >> 4, last_instant(end))
    return opening[0], opening[1], closing[0], closing[1]


@kernel
def last_instants(dates: I64) -> I64:
    """The last instant of each date, or NO_DATE where there is no date. O(dates)."""
    lasts = np.empty(len(dates), np.int64)
    for row in range(len(dates)):
        lasts[row] = NO_DATE if dates[row] == NO_DATE else last_instant(dates[row])
    return lasts
