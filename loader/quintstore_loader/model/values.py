"""Validates locations and intervals, whatever they were read from."""

from collections.abc import Callable, Sequence

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.text import Text
from quintstore_core.kernels import F64, I64, U8, F64Table, I64Table, Mask
from quintstore_core.time.calendar import NO_DATE, last_instants
from quintstore_core.time.counts import MOST_POINTS, parse_count
from quintstore_core.time.parsing import INVALID, TRUNCATED, parse_dates
from quintstore_loader.model.drafts import Faults, shown

NO_DATE_CAUSE = "is no date; write one as 1921, 1921-05, 1921-05-03, 1921-05-03T10:00:00Z, 192# or 19##"
_MOST_DEGREES = np.array([90.0, 180.0])
_ROUNDING_DEGREES = 1e-5  # about a metre
PAST_THE_EDGE = "has coordinates that were rounded just past ±90° or ±180°; they were moved onto that edge"


def snap_to_edges(points: F64Table) -> bool:
    """Undo in place what a reprojection's rounding does at the poles and the antimeridian. True if any point moved."""
    sizes = np.abs(points)
    if not (past := sizes > _MOST_DEGREES).any():
        return False
    past &= sizes <= _MOST_DEGREES + _ROUNDING_DEGREES
    np.copyto(points, np.copysign(_MOST_DEGREES, points), where=past)
    return bool(past.any())


def read_points(lats: Text, lons: Text, faults: Faults, parse: Callable[[Text], F64]) -> tuple[F64Table, bool]:
    """The locations, and whether any was moved onto an edge."""
    given = lats.ends > lats.starts, lons.ends > lons.starts
    points = np.empty((lats.size, 2))
    for axis, (name, cells) in enumerate((("lat", lats), ("lon", lons))):
        np.add(parse(cells), 0.0, out=points[:, axis])  # -0.0 is 0.0
        faults.add(given[axis] & np.isnan(points[:, axis]), name, "is no number", cells)
        faults.add(~given[axis] & given[1 - axis], name, "is empty, which leaves only half of a location", cells)
    snapped = snap_to_edges(points)
    _check_ranges(np.abs(points) > _MOST_DEGREES, points, faults, (shown(lats), shown(lons)))
    return points, snapped


def check_points(given: Mask, lats: F64, lons: F64, faults: Faults) -> F64Table:
    points: F64Table = np.where(given[:, None], np.column_stack((lats, lons)) + 0.0, np.nan)
    outside = given[:, None] & ~(np.abs(points) <= _MOST_DEGREES)
    _check_ranges(outside, points, faults, (lambda row: str(lats[row]), lambda row: str(lons[row])))
    return points


def _check_ranges(outside: Mask, points: F64Table, faults: Faults, values: Sequence[Callable[[int], str]]) -> None:
    if outside.any():
        swapped = outside[:, 0] & (np.abs(points[:, ::-1]) <= _MOST_DEGREES).all(axis=1)
        faults.add(swapped, "lat", "is not between -90 and 90, and latitude and longitude look swapped", values[0])
        faults.add(outside[:, 0], "lat", "is not between -90 and 90", values[0])
        faults.add(outside[:, 1], "lon", "is not between -180 and 180", values[1])


def read_spans(
    starts: Text,
    ends: Text,
    faults: Faults,
    names: tuple[str, str] = ("start", "end"),
    parse: Callable[[Text], tuple[I64, U8]] = lambda cells: parse_dates(*cells),
) -> tuple[I64Table, int]:
    """The intervals, and how many dates lost digits."""
    start, opening = parse(starts)
    end, closing = (start, opening) if starts is ends else parse(ends)
    faults.add(opening == INVALID, names[0], NO_DATE_CAUSE, starts)
    faults.add(closing == INVALID, names[1], NO_DATE_CAUSE, ends)
    faults.add(
        are_reversed(start, end),
        names[1],
        "ends before it starts",
        lambda row: f"{shown(starts)(row)}/{shown(ends)(row)}",
    )
    truncated = np.count_nonzero(opening == TRUNCATED) + np.count_nonzero(closing == TRUNCATED) * (starts is not ends)
    return np.column_stack((start, end)), int(truncated)


def are_reversed(starts: I64, ends: I64) -> Mask:
    reversed_: Mask = (starts != NO_DATE) & (ends != NO_DATE) & (starts >> 4 > last_instants(ends))
    return reversed_


def read_counts(cells: Text, faults: Faults) -> I64 | None:
    if not cells.total_length:
        return None
    texts, positions = distinct(cells)
    counts = [parse_count(text.decode()) for text in texts.to_bytes()]
    cause = f"is none of: empty, at least N, at most N; where N is a whole number up to {MOST_POINTS:,}"
    faults.add(np.array([count is None for count in counts])[positions], "holds", cause, cells)
    return np.array([count or 0 for count in counts])[positions]
