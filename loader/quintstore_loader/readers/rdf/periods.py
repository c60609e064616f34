"""Strabon's valid times, which stand where N-Quads has a graph: an instant, or a period such as `[1990, 1995)`."""

import re

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64Table
from quintstore_core.time.calendar import DAY, DAY_MS, NO_DATE, last_instants
from quintstore_loader.model.drafts import Faults
from quintstore_loader.model.values import are_reversed, read_spans

_PERIOD = re.compile(rb'"\s*([\[(])([^,]*),([^,]*)([\])])\s*"')
_OPEN = (b"uc", b"now")


def read_periods(contexts: Text, faults: Faults) -> tuple[I64Table, int]:
    """As `read_spans`. A context that is no literal gives no interval."""
    literals, positions = distinct(
        contexts._replace(ends=np.where(contexts.starts_with(b'"'), contexts.ends, contexts.starts))
    )
    openings, starts, ends, closings = zip(*map(_parts, literals.to_bytes()), strict=True)
    spans, truncated = read_spans(
        Text.of(starts).take(positions), Text.of(ends).take(positions), faults, ("time", "time")
    )
    for side, brackets in enumerate((openings, closings)):
        rows = np.flatnonzero(np.array([each in b"()" for each in brackets])[positions] & (spans[:, side] != NO_DATE))
        dates = spans[rows, side]
        # A bracket that leaves a date out moves the side to the day, hour or second next to it.
        precisions, lasts = np.maximum(dates & 15, DAY), last_instants(dates)
        firsts = (dates >> 4) - np.minimum(lasts + 1 - (dates >> 4), DAY_MS) if side else lasts + 1
        spans[rows, side] = 16 * firsts + precisions
    faults.add(are_reversed(spans[:, 0].copy(), spans[:, 1].copy()), "time", "holds no instant", contexts)
    return spans, truncated


def _parts(literal: bytes) -> tuple[bytes, ...]:
    if period := _PERIOD.match(literal):
        return tuple(b"" if part.strip().lower() in _OPEN else part for part in period.groups())
    instant = literal[1 : literal.rfind(b'"')]
    return b"[", instant, instant, b"]"
