"""Validation: checks the terms of drafts, refuses or skips bad rows, and counts them for the load's report."""

import re
from collections import Counter

import numpy as np

from quintstore_core.columns.key_parts import split_keys
from quintstore_core.errors import BadDataError, excerpt
from quintstore_core.limits import Limits, exceeded
from quintstore_core.model import keys as tags
from quintstore_core.model.keys import from_key
from quintstore_core.wire.v1.loader_pb2 import LoadOptions, LoadResponse
from quintstore_loader.model.drafts import TERM_COLUMNS, Draft, Fault, TermColumn

_ROWS_SHOWN = 5


class Validator:
    """Validates the drafts of one load, and builds its report."""

    def __init__(self, limits: Limits, options: LoadOptions) -> None:
        self._limits, self._options, self.report = limits, options, LoadResponse()
        self._truncated_dates, self._first_skipped, self._listed_bytes = 0, "", 0

    def valid_rows(self, draft: Draft, file: str | None) -> Draft:
        """The draft's good rows. Without a file, its rows are typed statements, and are never skipped."""
        self._check_terms(draft, file)
        self._truncated_dates += draft.truncated_dates
        if not draft.faults.found:
            return draft
        causes = np.full(len(draft.lines), -1)
        for number, fault in reversed(list(enumerate(draft.faults.found))):
            causes[fault.rows] = number
        firsts = np.unique(draft.lines[causes >= 0], return_index=True)[1]
        rows = np.flatnonzero(causes >= 0)[firsts]
        self._refuse_or_count(draft, file, rows.tolist(), [draft.faults.found[each] for each in causes[rows].tolist()])
        return draft.take(~draft.bad)

    def warnings(self) -> list[str]:
        warnings, skipped = [], self.report.skipped
        if skipped:
            warnings.append(f"skipped {skipped:,} bad row{'s' * (skipped > 1)}; first: {self._first_skipped}")
        if self._truncated_dates:
            warnings.append(f"dropped the digits below a millisecond from {self._truncated_dates:,} of the dates")
        return warnings

    def _check_terms(self, draft: Draft, file: str | None) -> None:
        most = self._limits.term_bytes
        graphs = [("graph", draft.graphs)] if draft.graphs else []
        for name, (keys, positions) in (*zip(TERM_COLUMNS, draft.terms, strict=True), *graphs):

            def value(row: int, column: TermColumn = TermColumn(keys, positions)) -> str:  # noqa: B008
                return str(from_key(column.keys.item(column.positions[row]) or b"<"))

            if name in ("subject", "predicate"):
                kinds = split_keys(keys)[0]
                wrong = (kinds != tags.IRI_TAG) & ((kinds != tags.BLANK) | (name == "predicate"))
                if wrong.any():
                    cause = "must be an IRI or a name" + (", or a blank node" if name == "subject" else "")
                    draft.faults.add(wrong[positions], name, cause, value)
            if keys.total_length > most and (long := keys.lengths - 1 > most).any():
                if not (file and self._options.skip_bad):
                    row = int(np.argmax(long[positions]))
                    size = int(keys.lengths[positions[row]]) - 1
                    raise exceeded("term_bytes", size, most, f"{_where(draft, row, name, file)}: ")
                draft.faults.add(long[positions], name, f"is longer than {most:,} bytes", value)

    def _refuse_or_count(self, draft: Draft, file: str | None, rows: list[int], faults: list[Fault]) -> None:
        first = zip(rows[:_ROWS_SHOWN], faults, strict=False)
        described = [f"{_where(draft, row, each.column, file)}: {_what(row, each)}" for row, each in first]
        if file is None:
            raise BadDataError("\n".join([*described, "Nothing was changed."]), column=faults[0].column)
        if not self._options.skip_bad:
            advice = "Nothing was stored. Mend the file, or leave out bad rows with --skip-bad (skip_bad=True)."
            details = {"file": file, "line": draft.lines[rows[0]], "column": faults[0].column}
            raise BadDataError("\n".join([*described, advice]), **details)
        self.report.skipped, self._first_skipped = self.report.skipped + len(rows), self._first_skipped or described[0]
        for (column, cause), count in Counter(fault[1:3] for fault in faults).items():
            self.report.skipped_by_cause[f"{column or 'the row'} {re.split('[;:]', cause)[0]}"] += count
        for row, fault in zip(rows, faults, strict=True) if self._options.list_bad_rows else ():
            cause = f"{fault.column}: " * bool(fault.column) + _what(row, fault)
            listed = self.report.bad_rows.add(
                file=file, line=draft.lines[row], cause=cause, text=draft.text(row).rstrip("\r")
            )
            self._listed_bytes += listed.ByteSize()
            if self._listed_bytes > self._limits.query_memory_bytes:
                raise exceeded("query_memory_bytes", self._listed_bytes, self._limits.query_memory_bytes, "bad rows: ")


def _where(draft: Draft, row: int, column: str, file: str | None) -> str:
    if file is None:
        return f"statement {draft.lines[row]}, {column}"
    return f"{file}, {draft.unit} {draft.lines[row]}" + (f", column {column}" if column else "")


def _what(row: int, fault: Fault) -> str:
    return f"{excerpt(fault.value(row))} {fault.cause}"
