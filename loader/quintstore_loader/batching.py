"""Turns drafts into batches for the index service, and decides what becomes of bad rows."""

import numpy as np

from quintstore_core import keys as tags
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.errors import BadDataError, excerpt
from quintstore_core.kernels import I64, U32, F64Table, I64Table, U32Table, kernel
from quintstore_core.keys import from_key
from quintstore_core.limits import Limits, exceeded
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.wire.columns import write_text
from quintstore_core.wire.v1.index_pb2 import StatementBatch
from quintstore_loader.drafts import TERM_COLUMNS, Draft, Fault, TermColumn

_ROWS_SHOWN = 5


class Batcher:
    """Serves one load, and counts what its report needs."""

    def __init__(self, limits: Limits, *, skip_bad: bool) -> None:
        self._limits, self._skip_bad = limits, skip_bad
        self.skipped, self._truncated_dates, self._first_skipped = 0, 0, ""

    def batch(self, draft: Draft, file: str | None, *, remove: bool) -> StatementBatch:
        """The draft's good rows. Without a file, its rows are typed statements, and are never skipped."""
        self._check_terms(draft, file)
        terms, points, spans = draft.terms, draft.points, draft.spans
        counts = np.zeros(len(spans), np.int64) if draft.counts is None else draft.counts
        if draft.faults.found:
            good = self._good_rows(draft, file)
            terms, points, spans = [_kept(column, good) for column in terms], points[good], spans[good]
            counts = counts[good]
        self._truncated_dates += draft.truncated_dates
        subjects, predicates, _ = terms
        sizes = subjects.keys.size, predicates.keys.size
        rows, points, spans = _rows(
            subjects.positions, predicates.positions, terms[2].positions, *sizes, points, spans, counts
        )
        batch = StatementBatch(
            rows=rows.tobytes(), locations=points.tobytes(), intervals=spans.tobytes(), remove=remove
        )
        if draft.counts is not None:
            batch.counts = counts[rows[:, -1] > 0].tobytes()
        write_text(Text.chained([column.keys for column in terms]), batch.terms)
        return batch

    def warnings(self) -> list[str]:
        warnings = []
        if self.skipped:
            warnings.append(f"skipped {self.skipped:,} bad row{'s' * (self.skipped > 1)}; first: {self._first_skipped}")
        if self._truncated_dates:
            warnings.append(f"dropped the digits below a millisecond from {self._truncated_dates:,} of the dates")
        return warnings

    def _check_terms(self, draft: Draft, file: str | None) -> None:
        for name, (keys, positions) in zip(TERM_COLUMNS, draft.terms, strict=True):
            kinds = split_keys(keys)[0]

            def value(row: int, column: TermColumn = TermColumn(keys, positions)) -> str:  # noqa: B008
                return str(from_key(column.keys.item(column.positions[row]) or b"<"))

            if name != "object":
                wrong = (kinds != tags.IRI_TAG) & ((kinds != tags.BLANK) | (name == "predicate"))
                if wrong.any():
                    cause = "must be an IRI or a name" + (", or a blank node" if name == "subject" else "")
                    draft.faults.add(wrong[positions], name, cause, value)
            if (
                keys.total_length > self._limits.term_bytes
                and (long := keys.lengths - 1 > self._limits.term_bytes).any()
            ):
                if not (file and self._skip_bad):
                    row = int(np.argmax(long[positions]))
                    size = int(keys.lengths[positions[row]]) - 1
                    raise exceeded("term_bytes", size, self._limits.term_bytes, f"{_where(draft, row, name, file)}: ")
                draft.faults.add(long[positions], name, f"is longer than {self._limits.term_bytes:,} bytes", value)

    def _good_rows(self, draft: Draft, file: str | None) -> np.ndarray:
        bad = draft.faults.rows(len(draft.lines))
        rows = np.flatnonzero(bad)[:_ROWS_SHOWN].tolist()
        faults = [next(fault for fault in draft.faults.found if fault.rows[row]) for row in rows]
        described = [_describe(draft, row, fault, file) for row, fault in zip(rows, faults, strict=True)]
        if file is None:
            raise BadDataError("\n".join([*described, "Nothing was changed."]), column=faults[0].column)
        if not self._skip_bad:
            advice = "Nothing was stored. Mend the file, or leave out bad rows with --skip-bad (skip_bad=True)."
            details = {"file": file, "line": draft.lines[rows[0]], "column": faults[0].column}
            raise BadDataError("\n".join([*described, advice]), **details)
        self.skipped, self._first_skipped = self.skipped + int(bad.sum()), self._first_skipped or described[0]
        return ~bad


def _where(draft: Draft, row: int, column: str, file: str | None) -> str:
    if file is None:
        return f"statement {draft.lines[row]}, {column}"
    return f"{file}, {draft.unit} {draft.lines[row]}" + (f", column {column}" if column else "")


def _describe(draft: Draft, row: int, fault: Fault, file: str | None) -> str:
    return f"{_where(draft, row, fault.column, file)}: {excerpt(fault.value(row))} {fault.cause}"


def _kept(column: TermColumn, rows: np.ndarray) -> TermColumn:
    used, positions = np.unique(column.positions[rows], return_inverse=True)
    return TermColumn(column.keys.take(used), positions.astype(np.uint32))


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
    """The rows of a batch, and the locations and intervals that are present."""
    rows, locations, intervals = np.zeros((len(subjects), 5), np.uint32), np.empty_like(points), np.empty_like(spans)
    located = timed = 0
    for row in range(len(rows)):
        rows[row, 0], rows[row, 1] = 1 + subjects[row], 1 + subject_keys + predicates[row]
        rows[row, 2] = 1 + subject_keys + predicate_keys + objects[row]
        has_place = not np.isnan(points[row, 0])
        has_time = spans[row, 0] != NO_DATE or spans[row, 1] != NO_DATE or counts[row] != 0
        for side in range(2):
            locations[located, side], intervals[timed, side] = points[row, side], spans[row, side]
        located, timed = located + has_place, timed + has_time
        rows[row, 3], rows[row, 4] = located * has_place, timed * has_time
    return rows, locations[:located], intervals[:timed]
