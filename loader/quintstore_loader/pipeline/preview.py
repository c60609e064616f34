"""The first statements of a load, which a dry run shows."""

import numpy as np

from quintstore_core.model.keys import from_key
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.time.counts import print_count
from quintstore_core.time.printing import print_dates
from quintstore_core.wire.terms import write_term
from quintstore_core.wire.v1.loader_pb2 import LoadResponse
from quintstore_loader.model.drafts import BLANK_PLACEHOLDER, Draft

_MOST_STATEMENTS = 10
_MOST_CHARACTERS = 200  # of a term


def add_to_preview(draft: Draft, report: LoadResponse) -> None:
    """Add a valid draft's statements in the order of its lines, while there is room."""
    if (room := _MOST_STATEMENTS - len(report.preview)) <= 0:
        return
    for row in np.argsort(draft.lines, kind="stable")[:room].tolist():
        message = report.preview.add()
        for column, term in zip(draft.terms, (message.subject, message.predicate, message.object), strict=True):
            key = column.keys.item(column.positions[row])
            write_term(from_key(key), term)
            text = term.value.removeprefix(BLANK_PLACEHOLDER) if key.startswith(b"_") else term.value
            term.value = text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "…"
        if not np.isnan(draft.points[row, 0]):
            message.location.lat, message.location.lon = draft.points[row]
        sides = zip(draft.spans[row], print_dates(draft.spans[row].copy()).to_bytes(), strict=True)
        message.start, message.end = ("" if date == NO_DATE else text.decode() for date, text in sides)
        message.holds = "" if draft.counts is None else print_count(int(draft.counts[row]))
