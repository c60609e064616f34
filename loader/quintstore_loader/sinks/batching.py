"""Turns validated drafts into column batches for the index service."""

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U32, F64Table, I64Table, U32Table, kernel
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, PREDICATE, SUBJECT, WIDTH
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.wire.columns import write_text
from quintstore_core.wire.v1.index_pb2 import StatementBatch
from quintstore_loader.model.drafts import Draft


def write_batch(draft: Draft, batch: StatementBatch) -> None:
    subjects, predicates, objects = draft.terms
    counts = np.zeros(len(draft.lines), np.int64) if draft.counts is None else draft.counts
    positions, sizes = (
        (subjects.positions, predicates.positions, objects.positions),
        (subjects.keys.size, predicates.keys.size),
    )
    rows, points, spans = _rows(*positions, *sizes, draft.points, draft.spans, counts)
    batch.rows, batch.locations, batch.intervals = rows.tobytes(), points.tobytes(), spans.tobytes()
    if draft.counts is not None:
        batch.counts = counts[rows[:, INTERVAL] > 0].tobytes()
    keys = [column.keys for column in draft.terms]
    if draft.graphs and (named := draft.graphs.keys.lengths > 0).any():
        numbers = (sum(each.size for each in keys) + np.cumsum(named)) * named
        batch.graphs = numbers.astype(np.uint32)[draft.graphs.positions].tobytes()
        keys.append(draft.graphs.keys.take(named))
    write_text(Text.chained(keys), batch.terms)


@kernel
def _rows(
    subjects: U32,
    predicates: U32,
    objects: U32,
    subject_keys: int,
    predicate_keys: int,
    points: F64Table,
    spans: I64Table,
    counts: I64,
) -> tuple[U32Table, F64Table, I64Table]:
    """The rows of a batch, and the locations and intervals that are present. O(rows).

    All arrays must have one entry for each statement. The batch lists the keys of its subjects, then of its predicates,
    then of its objects, so the positions of the later columns are shifted by the earlier counts of keys. Every id in a
    row is a position plus one, which leaves 0 for no location or no interval.
    """
    rows = np.zeros((len(subjects), WIDTH), np.uint32)
    locations, intervals = np.empty_like(points), np.empty_like(spans)
    located = timed = 0
    for row in range(len(rows)):
        rows[row, SUBJECT], rows[row, PREDICATE] = 1 + subjects[row], 1 + subject_keys + predicates[row]
        rows[row, OBJECT] = 1 + subject_keys + predicate_keys + objects[row]
        has_place = not np.isnan(points[row, 0])
        has_time = spans[row, 0] != NO_DATE or spans[row, 1] != NO_DATE or counts[row] != 0
        for side in range(2):
            locations[located, side], intervals[timed, side] = points[row, side], spans[row, side]
        located, timed = located + has_place, timed + has_time
        rows[row, LOCATION], rows[row, INTERVAL] = located * has_place, timed * has_time
    return rows, locations[:located], intervals[:timed]
