"""Reads the times of Wikidata's RDF as dates with a precision.

The dumps have already moved Julian days to the Gregorian calendar. They count 1 BCE as the year 0, except in a value
that is coarser than a year, where it is -1.
"""

import numpy as np

from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64
from quintstore_core.model.keys import DATE_TIME, XSD_DATE
from quintstore_core.time.calendar import CENTURY, DAY, DECADE, HOUR, MINUTE, MONTH, NO_DATE, SECOND, YEAR
from quintstore_core.time.parsing import parse_dates

_WIKIDATA_CENTURY = 7  # its finer precisions follow in the same order as ours
_UNITS = {YEAR: "Y", MONTH: "M", DAY: "D", HOUR: "h", MINUTE: "m", SECOND: "s"}
_EPOCH_YEAR = 1970


def stated_dates(keys: Text, precisions: I64) -> I64:
    """The literals at Wikidata's precisions. NO_DATE for what is no date, or is coarser than a century."""
    return _rounded(_instants(keys), precisions - _WIKIDATA_CENTURY + CENTURY)


def guessed_dates(keys: Text) -> I64:
    """For literals with no stated precision. The dumps fill an unknown month or day with 01."""
    instants = _instants(keys)
    precisions = np.full(len(instants), SECOND)
    for precision in (DAY, MONTH, YEAR):
        precisions[_floor(instants, _UNITS[precision]) == instants] = precision
    return _rounded(instants, precisions)


def _instants(keys: Text) -> I64:
    tags, _, texts = split_keys(keys)
    dates = parse_dates(*texts)[0]
    return np.where(np.isin(tags, (DATE_TIME, XSD_DATE)) & (dates != NO_DATE), dates >> 4, NO_DATE)


def _floor(instants: I64, unit: str) -> I64:
    """NO_DATE stays, as it is also numpy's not-a-time."""
    return instants.view("datetime64[ms]").astype(f"datetime64[{unit}]").astype("datetime64[ms]").view(np.int64)


def _rounded(instants: I64, precisions: I64) -> I64:
    dates, known = np.full(len(instants), NO_DATE), instants != NO_DATE
    for precision, unit in _UNITS.items():
        rows = known & (precisions == precision)
        dates[rows] = _floor(instants[rows], unit) * 16 + precision
    # Wikidata's decades begin with a year that ends in 0, and its centuries end with one that ends in 00.
    for precision, length, shift in ((DECADE, 10, 0), (CENTURY, 100, 1)):
        rows = known & (precisions == precision)
        years = instants[rows].view("datetime64[ms]").astype("datetime64[Y]").view(np.int64) + _EPOCH_YEAR
        nearest = np.maximum(np.abs(years) - shift, 0) // length * length
        firsts = np.where(years < 0, 1 - length - nearest, nearest) - _EPOCH_YEAR
        dates[rows] = firsts.view("datetime64[Y]").astype("datetime64[ms]").view(np.int64) * 16 + precision
    return dates
