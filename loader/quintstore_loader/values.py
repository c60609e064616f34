"""Validates locations and intervals, whatever they were read from."""

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.numerals import NO_NUMERAL, parse_numerals
from quintstore_core.columns.text import Text
from quintstore_core.kernels import F64, I64, F64Table, I64Table, Mask
from quintstore_core.time.calendar import NO_DATE, last_instants
from quintstore_core.time.counts import MOST_POINTS, parse_count
from quintstore_core.time.parsing import INVALID, TRUNCATED, parse_dates
from quintstore_loader.drafts import Faults, shown


def read_points(lats: Text, lons: Text, faults: Faults) -> F64Table:
    given = lats.ends > lats.starts, lons.ends > lons.starts
    points = np.empty((lats.size, 2))
    for axis, (name, cells, most) in enumerate((("lat", lats, 90), ("lon", lons, 180))):
        values, forms = parse_numerals(cells)
        faults.add(given[axis] & (forms == NO_NUMERAL), name, "is no number", cells)
        faults.add(np.abs(values) > most, name, _out_of_range(most), cells)
        faults.add(given[axis] & ~given[1 - axis], name, "is only half of a location", cells)
        np.add(values, 0.0, out=points[:, axis])  # -0.0 and 0.0 are one coordinate
    return points


def check_points(given: Mask, lats: F64, lons: F64, faults: Faults) -> F64Table:
    for name, values, most in (("lat", lats, 90), ("lon", lons, 180)):
        faults.add(given & ~(np.abs(values) <= most), name, _out_of_range(most), lambda row, v=values: str(v[row]))  # type: ignore[misc]
    return np.where(given[:, None], np.column_stack((lats, lons)) + 0.0, np.nan)


def read_spans(
    starts: Text, ends: Text, faults: Faults, names: tuple[str, str] = ("start", "end")
) -> tuple[I64Table, int]:
    """The intervals, and how many dates lost digits."""
    (start, opening), (end, closing) = parse_dates(*starts), parse_dates(*ends)
    cause = "is no date; write one as 1921, 1921-05, 1921-05-03, 1921-05-03T10:00:00Z, 192# or 19##"
    faults.add(opening == INVALID, names[0], cause, starts)
    faults.add(closing == INVALID, names[1], cause, ends)
    reversed_ = (start != NO_DATE) & (end != NO_DATE) & (start >> 4 > last_instants(end))
    faults.add(reversed_, names[1], "ends before it starts", lambda row: f"{shown(starts)(row)}/{shown(ends)(row)}")
    truncated = np.count_nonzero(opening == TRUNCATED) + np.count_nonzero(closing == TRUNCATED) * (starts is not ends)
    return np.column_stack((start, end)), int(truncated)


def read_counts(cells: Text, faults: Faults) -> I64 | None:
    if not cells.total_length:
        return None
    texts, positions = distinct(cells)
    counts = [parse_count(text.decode()) for text in texts.to_bytes()]
    cause = f"is none of: empty, at least N, at most N; where N is a whole number up to {MOST_POINTS:,}"
    faults.add(np.array([count is None for count in counts])[positions], "holds", cause, cells)
    return np.array([count or 0 for count in counts])[positions]


def _out_of_range(most: int) -> str:
    return f"is not between -{most} and {most}"
