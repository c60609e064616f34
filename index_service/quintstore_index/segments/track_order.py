"""The track order: the statements of one predicate, or of one predicate and object, by subject and then by start.

Each subject's first and last event, and how many it has in a range of time, are seeks in it. It is built on first use
and is not stored, since few predicates are events with many for each subject. Rows with tombstones stay in it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.sorting import sort_within_groups
from quintstore_core.kernels import I64, U32, I64Table, U32Table, kernel, prefetch
from quintstore_core.model.schema import INTERVAL, OBJECT, SUBJECT
from quintstore_index.segments.orders import POSITION, SUBJECTS, locate_keys
from quintstore_index.segments.segment import Segment

FEWEST_EVENTS = 4  # for each subject, on average
_MOST_BYTES, _BYTES_PER_ROW, _BUILDING_BYTES_PER_ROW = 128 << 20, 12, 64


class TrackOrder(NamedTuple):
    subjects: U32  # ascending
    starts: I64  # of each subject's stretch of the other two, and then the end
    positions: U32  # of the rows
    dates: I64  # their packed starts. NO_DATE comes first


def track_order(
    segment: Segment, predicate: int, target: int, spans: I64Table, memory_bytes: int, check: Callable[[], None]
) -> TrackOrder | None:
    """An object of 0 stands for any. None if the subjects have few statements each, or if the order is too large."""
    kept: dict[tuple[int, int], TrackOrder | None] = segment.track_orders
    if (order := kept.get((predicate, target))) or (predicate, target) in kept:
        return order
    entries, run = segment.orders[OBJECT].entries, segment.runs(OBJECT, predicate)
    ((low, high),) = (locate_keys(entries, run, np.array([target], np.uint32)) if target else run).tolist()
    size, subjects = high - low, segment.statistics.item(segment.slot_of(predicate), SUBJECTS)
    too_large = size > min(_MOST_BYTES // _BYTES_PER_ROW, memory_bytes // _BUILDING_BYTES_PER_ROW)
    if too_large or not size or run.item(1) - run.item(0) < subjects + size - size // FEWEST_EVENTS:
        return None
    order = _built(segment.rows, np.sort(entries[low:high, POSITION]), spans, check)
    if len(order.subjects) * FEWEST_EVENTS > size:
        order = None
    held = sum(len(each.positions) for each in list(kept.values()) if each)
    if (held + size) * _BYTES_PER_ROW > _MOST_BYTES or len(kept) > 1000:
        kept.clear()
    kept[predicate, target] = order
    return order


def _built(rows: U32Table, positions: U32, spans: I64Table, check: Callable[[], None]) -> TrackOrder:
    members, dates = _subjects_and_dates(rows, positions, spans)
    order, starts = sort_within_groups(members, members.item(-1) + 1, [dates], check)
    return TrackOrder(rows[positions[starts[:-1]], SUBJECT], starts, positions[order], dates[order])


@kernel
def _subjects_and_dates(rows: U32Table, positions: U32, spans: I64Table) -> tuple[I64, I64]:
    """For rows at ascending positions: their subjects numbered from 0, and their starts. One random read for each."""
    members, dates = np.zeros(len(positions), np.int64), np.empty(len(positions), np.int64)
    for at in range(len(positions)):
        prefetch(spans, rows[positions[min(at + 16, len(positions) - 1)], INTERVAL])
        dates[at] = spans[rows[positions[at], INTERVAL], 0]
        if at:
            members[at] = members[at - 1] + (rows[positions[at], SUBJECT] != rows[positions[at - 1], SUBJECT])
    return members, dates
