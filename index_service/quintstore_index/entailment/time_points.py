"""Converts between instants and time points, which are the numbered days, months or years that HOLDS counts.

A window is a half-open range of time points: the first, and the one after the last.
"""

import numpy as np

from quintstore_core.kernels import I64Table, inline, kernel
from quintstore_core.time.calendar import DAY, DAY_MS, FOREVER, MONTH, NO_DATE, YEAR, month_of, month_start, pack_date

PRECISIONS = {"day": DAY, "month": MONTH, "year": YEAR}
ENDLESS = 1 << 45  # stands for an open side: beyond every date by more than any count


@inline
def point_of(instant: int, precision: int) -> int:
    """The time point that contains an instant, or plus or minus ENDLESS for an open side."""
    if abs(instant) >= FOREVER:
        return ENDLESS if instant > 0 else -ENDLESS
    day = instant // DAY_MS
    return day if precision == DAY else month_of(day) // (12 if precision == YEAR else 1)


@kernel
def to_windows(instants: I64Table, precision: int) -> I64Table:
    """Returns the window that each interval touches, given its first and last instant. It costs one pass."""
    windows = np.empty_like(instants)
    for row in range(len(instants)):
        windows[row, 0], windows[row, 1] = (
            point_of(instants[row, 0], precision),
            point_of(instants[row, 1], precision) + 1,
        )
    return windows


@kernel
def to_spans(windows: I64Table, precision: int) -> I64Table:
    """Returns the first and last date of each window, or NO_DATE for an open side.

    The windows must not be empty. It costs one pass.
    """
    spans = np.full_like(windows, NO_DATE)
    for row in range(len(windows)):
        for side in range(2):
            point = windows[row, side] - side
            if abs(point) < ENDLESS:
                day = point if precision == DAY else month_start(point * (12 if precision == YEAR else 1))
                spans[row, side] = pack_date(day * DAY_MS, precision)
    return spans
