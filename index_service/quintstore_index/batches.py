"""Checks the batches that a loader sends. Kernels trust ids and dates, so nothing unchecked may reach them."""

import numpy as np

from quintstore_core import keys as tags
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.literals import tag_set
from quintstore_core.columns.text import Text
from quintstore_core.errors import BadDataError
from quintstore_core.kernels import I64, F64Table, I64Table, U32Table, kernel, wide
from quintstore_core.time.calendar import MILLISECOND, NO_DATE, last_instant
from quintstore_core.time.counts import MOST_POINTS
from quintstore_core.wire.columns import read_array, read_text
from quintstore_core.wire.v1.index_pb2 import StatementBatch
from quintstore_index.storage.dictionaries import Batch, interval_keys
from quintstore_index.storage.rows import OBJECT, WIDTH

_IS_TAG = tag_set(tags.IRI_TAG, tags.BLANK, tags.LANGUAGE, tags.TYPED, *tags.DATATYPES)
_FARTHEST = 2**55  # milliseconds; a little over a million years


def read_batch(message: StatementBatch) -> Batch:
    terms, rows = read_text(message.terms), read_array(message.rows, np.uint32, WIDTH)
    points, spans = read_array(message.locations, np.float64, 2), read_array(message.intervals, np.int64, 2)
    counts = read_array(message.counts, np.int64) if message.counts else np.zeros(len(spans), np.int64)
    if not _refers_to_each(rows, terms.size, len(points), len(spans)) or len(counts) != len(spans):
        raise BadDataError("a batch's rows must refer to each of its values, and to no others")
    if not _IS_TAG[split_keys(terms)[0]].all() or not _are_valid(points, spans, counts):
        raise BadDataError("a batch holds an invalid key, location or interval")
    return Batch(terms, Text.of_rows(points), interval_keys(spans, counts), rows)


@kernel
def _refers_to_each(rows: U32Table, terms: int, locations: int, intervals: int) -> bool:
    used, count = np.zeros(terms + locations + intervals, np.bool_), 0
    for row in range(len(rows)):
        for column in range(WIDTH):
            first, size = ((0, terms), (terms, locations), (terms + locations, intervals))[max(column - OBJECT, 0)]
            number = wide(rows[row, column])
            if number > size or (number == 0 and column <= OBJECT):
                return False
            if number:
                count, used[first + number - 1] = count + (not used[first + number - 1]), True
    return count == len(used)


@kernel
def _are_valid(points: F64Table, spans: I64Table, counts: I64) -> bool:
    for row in range(len(points)):
        if not (abs(points[row, 0]) <= 90 and abs(points[row, 1]) <= 180):
            return False
    for row in range(len(spans)):
        start, end = spans[row, 0], spans[row, 1]
        for date in (start, end):
            if date != NO_DATE and (date & 15 > MILLISECOND or abs(date >> 4) > _FARTHEST):
                return False
        if not -MOST_POINTS - 1 <= counts[row] <= MOST_POINTS + 1 or (start == end == NO_DATE and not counts[row]):
            return False
        if start != NO_DATE and end != NO_DATE and start >> 4 > last_instant(end):
            return False
    return True
