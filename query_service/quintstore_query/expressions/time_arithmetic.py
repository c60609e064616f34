"""Arithmetic on dates and durations, the length of an interval, and slots of time."""

from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.text import broadcast, row_in
from quintstore_core.kernels import I64, I64Table, kernel
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import DAY, DAY_MS, MILLISECOND, NO_DATE, last_instant, month_of, month_start
from quintstore_core.time.durations import DATATYPE, DAY_TIME, MILLISECONDS, MONTHS
from quintstore_core.values.literals import IS_DATE
from quintstore_query.expressions import durations, times, xsd_times
from quintstore_query.expressions.durations import Durations, as_durations, computed_durations, spelt_durations
from quintstore_query.expressions.numbers import as_numbers
from quintstore_query.expressions.signatures import VALUES, on_dates, pure
from quintstore_query.expressions.terms import first_valid
from quintstore_query.expressions.times import Spans, computed_spans
from quintstore_query.expressions.vectors import Literal, Terms, Vector, only

# Only the planner calls these two. A space keeps a query from doing so.
AS_DATE, OF_SECONDS = "as date", "of seconds"
WEEK_MS = 7 * DAY_MS
_FIRST_MONDAY = -3 * DAY_MS  # of the week in which 1970 began
_FIRST_MONTH = 1970 * 12


def calculate(name: str, left: Vector, right: Vector) -> Iterator[Vector]:
    """The results of an operator for each pair of types that it may take. In any row, the first valid one counts."""
    if name in "+-":
        yield from _moved(left, right, 1 if name == "+" else -1)
        yield from _moved(right, left, 1) if name == "+" else _differences(left, right)
        return
    one, other = as_durations(left), as_durations(right)
    if name == "/":
        yield durations.ratio(one, other)
    if computed_durations(right) is None:
        yield durations.scaled(one, as_numbers(right), divide=name == "/")
    if name == "*" and computed_durations(left) is None:
        yield durations.scaled(other, as_numbers(left))


def duration(vector: Vector) -> Vector:
    """A duration from its text, or the length of an interval or a date."""
    if isinstance(vector, Literal) and vector.key.startswith(b'"'):
        return spelt_durations(vector)
    if (spans := computed_spans(vector)) is not None:
        return _length(spans)
    return first_valid((spelt_durations(vector), _length(times.as_spans(vector, None))))


def bucket(date: Vector, width: Vector) -> xsd_times.UtcDateTimes:
    return xsd_times.UtcDateTimes(_slot_starts(_first_instants(date), spelt_durations(width).table))


def _as_date(vector: Vector) -> Spans:
    """The first instants from which a difference is taken."""
    instants = _first_instants(vector)
    dates = np.where(instants == NO_DATE, NO_DATE, instants << 4 | MILLISECOND)
    return times.PackedSpans(dates, dates, are_dates=True)


def _of_seconds(vector: Vector) -> Durations:
    """Rounded to the nearest millisecond, so a bound on whole milliseconds can only widen."""
    return durations.scaled(Durations.of_milliseconds(np.array([1000]), np.ones(1, np.bool_)), as_numbers(vector))


def _moved(left: Vector, right: Vector, sign: int) -> Iterator[Vector]:
    if computed_spans(right) is not None:
        return
    spans = computed_spans(left)
    amounts = spelt_durations(right) if isinstance(left, Spans) else as_durations(right)
    if not amounts.validity().any():
        return
    if spans is not None:
        yield times.shifted(spans, amounts, sign)
        return
    yield durations.added(as_durations(left), amounts, sign)
    if computed_durations(left) is not None:
        return
    # With `duration(text)`, whatever `date` takes becomes a date. With any other duration, XPath's rules hold.
    converts = amounts.source is not None
    if (clocks := xsd_times.moved(left, amounts, sign, only_times=converts)).validity().any():
        yield clocks
        left = Terms(only(left.keys, ~clocks.validity()))
    yield times.shifted(times.to_date(left if converts else Terms(only(left.keys, IS_DATE[left.tags]))), amounts, sign)
    if (are_intervals := left.tags == tags.INTERVAL).any():
        yield times.shifted(times.as_spans(Terms(only(left.keys, are_intervals)), None), amounts, sign)


def _differences(left: Vector, right: Vector) -> Iterator[Vector]:
    if computed_durations(left) is None and computed_durations(right) is None:
        yield Durations(_subtract(_first_instants(left), _first_instants(right)))
        if computed_spans(left) is None and computed_spans(right) is None:
            yield Durations(_subtract(xsd_times.time_instants(left), xsd_times.time_instants(right)))


def _first_instants(vector: Vector) -> I64:
    """Of dates. An interval that starts and ends with one date, as that of an event does, counts as that date."""
    spans = computed_spans(vector) or times.as_spans(vector, None)
    return _single_instants(spans.side(0), spans.side(1))


def _length(spans: Spans) -> Durations:
    return Durations(_lengths(spans.side(0), spans.side(1)))


@kernel
def _single_instants(starts: I64, ends: I64) -> I64:
    """The first instant of each span whose sides are one date, and NO_DATE for the others. One pass."""
    instants = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        instants[row] = starts[row] >> 4 if starts[row] == ends[row] != NO_DATE else NO_DATE
    return instants


@kernel
def _subtract(left: I64, right: I64) -> I64Table:
    """The durations between two columns of instants, either of which may be a constant. One pass."""
    table = np.zeros((3, broadcast(len(left), len(right))), np.int64)
    for row in range(table.shape[1]):
        one, other = left[row_in(len(left), row)], right[row_in(len(right), row)]
        if one != NO_DATE and other != NO_DATE:
            table[MILLISECONDS, row], table[DATATYPE, row] = one - other, DAY_TIME
    return table


@kernel
def _lengths(starts: I64, ends: I64) -> I64Table:
    """The duration of each closed interval: through its last day, or up to its end if that has a time. One pass."""
    table = np.zeros((3, len(starts)), np.int64)
    for row in range(len(starts)):
        if starts[row] != NO_DATE and ends[row] != NO_DATE:
            end = last_instant(ends[row]) + 1 if ends[row] & 15 <= DAY else ends[row] >> 4
            table[MILLISECONDS, row], table[DATATYPE, row] = max(end - (starts[row] >> 4), 0), DAY_TIME
    return table


@kernel
def _slot_starts(instants: I64, widths: I64Table) -> I64:
    """Where each instant's slot begins. Either side may be a constant. One pass.

    A width must be positive, and have months or milliseconds but not both. Any other gives NO_DATE.
    """
    starts = np.full(broadcast(len(instants), widths.shape[1]), NO_DATE)
    for row in range(len(starts)):
        instant, other = instants[row_in(len(instants), row)], row_in(widths.shape[1], row)
        months, milliseconds = widths[MONTHS, other], widths[MILLISECONDS, other]
        if instant != NO_DATE and months > 0 and not milliseconds:
            month = month_of(instant // DAY_MS)
            starts[row] = month_start(month - (month - _FIRST_MONTH) % months) * DAY_MS
        elif instant != NO_DATE and milliseconds > 0 and not months:
            starts[row] = instant - (instant - (0 if milliseconds % WEEK_MS else _FIRST_MONDAY)) % milliseconds
    return starts


FUNCTIONS = {
    "duration": on_dates(pure(duration, 1, reads=VALUES)),
    "bucket": on_dates(pure(bucket, 2, reads=VALUES)),
    AS_DATE: on_dates(pure(_as_date, 1, reads=VALUES)),
    OF_SECONDS: pure(_of_seconds, 1),
}
