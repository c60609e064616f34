"""Dates and intervals, and the functions on them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text, broadcast, row_in
from quintstore_core.kernels import I64, U8, I64Table, Mask, inline, kernel
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import (
    DAY,
    DAY_MS,
    END_FIRST,
    END_LAST,
    FOREVER,
    NO_DATE,
    START_FIRST,
    START_LAST,
    add_months,
    last_instant,
    local_start,
    month_of,
    pack_date,
    span_instants,
)
from quintstore_core.time.parsing import ABSENT, INVALID, parse_date
from quintstore_core.time.printing import print_dates, print_intervals
from quintstore_core.values.literals import IS_DATE, TIME_STAMP_HEAD, literal_spans, stamps_as_date_times
from quintstore_query.expressions.durations import Durations, computed_durations
from quintstore_query.expressions.numbers import EQUAL, GREATER, LESS, as_numbers
from quintstore_query.expressions.signatures import (
    SPANS,
    Function,
    Setting,
    on_dates,
    pure,
)
from quintstore_query.expressions.vectors import Booleans, Bound, Literal, Terms, Vector, only
from quintstore_query.solutions import inline_ids
from quintstore_query.solutions.resolver import Resolver

START_DATE, END_DATE, _PRESENT = 4, 5, 6
_BOTH_SIDES = (START_FIRST, END_FIRST), (START_LAST, END_LAST), (START_DATE, END_DATE)
_ALWAYS = b"%c../.." % tags.INTERVAL
_STRING, _INTEGER = tags.STRING, tags.INTEGER
_COMPARISONS = {"<": LESS, "<=": LESS | EQUAL, ">": GREATER, ">=": GREATER | EQUAL, "=": EQUAL, "!=": LESS | GREATER}
_OVERLAPS, _DURING = 8, 16


class Spans(Vector):
    """Intervals, life spans or dates. A date starts and ends with itself."""

    _table: I64Table | None = None

    def __init__(self, table: I64Table, are_dates: bool = False) -> None:
        self._table, self.are_dates = table, are_dates

    @property
    def table(self) -> I64Table:
        """Seven rows: the four instants, at infinity on an open side; both sides as dates; and 1 for a value."""
        if self._table is None:
            self._table = _spans(np.column_stack((self.side(0), self.side(1))))
        return self._table

    def side(self, side: int) -> I64:
        """The packed dates of the starts (side 0) or of the ends."""
        dates: I64 = self.table[START_DATE + side]
        return dates

    def validity(self) -> Mask:
        return np.asarray(self.table[_PRESENT], np.bool_)

    def is_error(self) -> bool:
        return not self.table.item(_PRESENT)

    def take(self, rows: I64) -> "Spans":
        return Spans(self.table.take(rows, axis=1), self.are_dates)

    def to_keys(self) -> Text:
        if self.are_dates:
            return only(tagged(tags.DATE, print_dates(self.side(0))), self.validity())
        return only(tagged(tags.INTERVAL, print_intervals(self.table[START_DATE:_PRESENT].T.copy())), self.validity())

    def to_ids(self, resolver: Resolver) -> I64:
        if not self.are_dates:
            return super().to_ids(resolver)
        dates = self.side(0)
        ids, rest = inline_ids.of_dates(dates)
        if len(rest):
            ids[rest] = resolver.computed_ids(tagged(tags.DATE, print_dates(dates[rest])))
        return ids


class PackedSpans(Spans):
    """Spans that their packed dates describe fully. The table is made only for a function that needs it."""

    def __init__(self, starts: I64, ends: I64, are_dates: bool = False) -> None:
        self._sides, self.are_dates = (starts, ends), are_dates

    @property
    def are_single(self) -> bool:
        """Whether each span is known to start and end with one date."""
        return self._sides[0] is self._sides[1]

    def side(self, side: int) -> I64:
        return np.ascontiguousarray(self._sides[side])

    def validity(self) -> Mask:
        started: Mask = self._sides[0] != NO_DATE
        return started if self.are_single else started | (self._sides[1] != NO_DATE)

    def take(self, rows: I64) -> "PackedSpans":
        starts = self._sides[0][rows]
        return PackedSpans(starts, starts if self.are_single else self._sides[1][rows], self.are_dates)


def computed_spans(vector: Vector) -> Spans | None:
    """The values, if they are known to be all dates or all intervals without a look at any text."""
    if isinstance(vector, Bound):
        if vector.are_intervals():
            return as_spans(vector, vector.resolver)
        if (dates := vector.computed_dates()) is not None:
            return PackedSpans(dates, dates, are_dates=True)
    return vector if isinstance(vector, Spans) else None


def as_spans(vector: Vector, resolver: Resolver | None) -> Spans:
    """Without a resolver, an entity does not stand for its life span."""
    if isinstance(vector, Spans):
        return vector
    if isinstance(vector, Bound):
        if resolver is not None and not resolver.has_computed(vector.ids):
            pairs = vector.spans = resolver.spans(vector.ids) if vector.spans is None else vector.spans
            return PackedSpans(pairs[:, 0], pairs[:, 1]) if vector.is_large else Spans(_spans(pairs))
        if (dates := vector.computed_dates()) is not None:
            return PackedSpans(dates, dates)
        if repeated := vector.distinct():
            return _spans_of_keys(repeated[0], resolver).take(repeated[1])
    return _spans_of_keys(vector, resolver)


def _spans_of_keys(vector: Vector, resolver: Resolver | None) -> Spans:
    table = _spans(literal_spans(vector.keys) if resolver is None else resolver.spans_of(vector.keys))
    table[_PRESENT] |= vector.keys.starts_with(_ALWAYS) & (vector.keys.lengths == len(_ALWAYS))
    return Spans(table)


def without_stamps(vector: Vector) -> Vector:
    """The values, with each xsd:dateTimeStamp as an xsd:dateTime."""
    if isinstance(vector, Bound) and vector.are_intervals():
        return vector
    if isinstance(vector, Bound) and vector.is_large:
        if vector.computed_dates() is not None or computed_durations(vector):
            return vector
        if np.count_nonzero(as_numbers(vector).types) == np.count_nonzero(vector.ids):
            return vector
    if isinstance(vector, Bound | Terms) or (isinstance(vector, Literal) and vector.key.startswith(TIME_STAMP_HEAD)):
        keys = stamps_as_date_times(vector.keys)
        return vector if keys is vector.keys else Terms(keys)
    return vector


def side_of(spans: Spans, side: int) -> Spans:
    """Side 0 is the start, and 1 the end."""
    if isinstance(spans, PackedSpans):
        dates = spans.side(side)
        return PackedSpans(dates, dates, are_dates=True)
    return Spans(_side(spans.table, side), are_dates=True)


def to_date(vector: Vector) -> Spans:
    if isinstance(vector, Bound) and (dates := vector.computed_dates()) is not None:
        return PackedSpans(dates, dates, are_dates=True)
    return vector if isinstance(vector, Spans) and vector.are_dates else Spans(_dates(*vector.keys)[0], are_dates=True)


def interval(start: Vector, end: Vector) -> Spans:
    """An empty string or `..` leaves a side open."""
    sides = [
        (v.table, np.zeros(1, np.bool_)) if isinstance(v, Spans) and v.are_dates else _dates(*v.keys)
        for v in (start, end)
    ]
    return Spans(_between(*sides[0], *sides[1]))


def shifted(spans: Spans, durations: Durations, sign: int) -> Spans:
    if isinstance(spans, PackedSpans) and spans.are_dates and durations.table.shape[1] == 1:
        months, milliseconds, valid = durations.table[:, 0].tolist()
        if valid and not months:
            dates, whole = _shift_by_units(spans.side(0), sign * milliseconds)
            if whole:
                return PackedSpans(dates, dates, are_dates=True)
    return Spans(_shift(spans.table, durations.table, sign), spans.are_dates)


def relate(name: str, left: Spans, right: Spans) -> Booleans:
    """A comparison, `overlaps` or `during`."""
    relation = _COMPARISONS.get(name) or (_OVERLAPS if name == "overlaps" else _DURING)
    is_packed = isinstance(left, PackedSpans) or isinstance(right, PackedSpans)
    if is_packed and name in _COMPARISONS and (one := _single_dates(left)) and (other := _single_dates(right)):
        return Booleans(*_compare_dates(*one, *other, relation))
    return Booleans(*_relate(left.table, right.table, relation))


def _single_dates(spans: Spans) -> tuple[I64, I64] | None:
    """If each span is one date: those, and their last instants unless the precisions give them."""
    if isinstance(spans, PackedSpans):
        return (spans.side(0), np.empty(0, np.int64)) if spans.are_single else None
    table = spans.table
    is_date = table.shape[1] == 1 and all(table.item(row) == table.item(other) for row, other in _BOTH_SIDES)
    return (table[START_DATE], table[START_LAST]) if spans.are_dates or is_date else None


@inline
def _put(table: I64Table, row: int, start: int, end: int) -> None:
    table[0, row], table[1, row], table[2, row], table[3, row] = span_instants(start, end)
    table[START_DATE, row], table[END_DATE, row] = start, end
    table[_PRESENT, row] = start != NO_DATE or end != NO_DATE


@inline
def _is_absent(table: I64Table, row: int) -> bool:
    return not table[_PRESENT, row]


@kernel
def _spans(pairs: I64Table) -> I64Table:
    """The table of a `Spans` from (start, end) pairs of packed dates. One pass."""
    table = np.empty((_PRESENT + 1, len(pairs)), np.int64)
    for row in range(len(pairs)):
        _put(table, row, pairs[row, 0], pairs[row, 1])
    return table


@kernel
def _dates(data: U8, starts: I64, ends: I64) -> tuple[I64Table, Mask]:
    """A table of dates from the keys of date literals, strings and years, and which say that there is no date.

    Any other key gives an error. Linear in the bytes.
    """
    table, open_ = np.empty((_PRESENT + 1, len(starts)), np.int64), np.zeros(len(starts), np.bool_)
    for row in range(len(starts)):
        start, end, date, outcome = starts[row], ends[row], NO_DATE, INVALID
        if start < end and (IS_DATE[data[start]] or data[start] == _STRING or data[start] == _INTEGER):
            date, outcome, _ = parse_date(data, start + 1, end)
            open_[row] = outcome == ABSENT or (end - start == 3 and data[start + 1] == data[start + 2] == ord("."))
        _put(table, row, date, date)
    return table, open_


@kernel
def _side(spans: I64Table, side: int) -> I64Table:
    """The start (side 0) or end of each span, as a date. An open side gives an error. One pass."""
    table = np.empty_like(spans)
    for row in range(spans.shape[1]):
        table[START_FIRST, row] = table[END_FIRST, row] = spans[2 * side, row]
        table[START_LAST, row] = table[END_LAST, row] = spans[2 * side + 1, row]
        table[START_DATE, row] = table[END_DATE, row] = spans[START_DATE + side, row]
        table[_PRESENT, row] = table[START_DATE, row] != NO_DATE
    return table


@kernel
def _between(starts: I64Table, open_start: Mask, ends: I64Table, open_end: Mask) -> I64Table:
    """Intervals from two tables of dates, either of which may be a constant. One pass.

    A side that is missing and not marked open gives an error, and so does an interval that holds no instant.
    """
    table = np.empty((_PRESENT + 1, broadcast(starts.shape[1], ends.shape[1])), np.int64)
    for row in range(table.shape[1]):
        one, other = row_in(starts.shape[1], row), row_in(ends.shape[1], row)
        for part in (START_FIRST, START_LAST, START_DATE):
            table[part, row] = starts[part, one]
        for part in (END_FIRST, END_LAST, END_DATE):
            table[part, row] = ends[part, other]
        missing = _is_absent(starts, one) and not open_start[row_in(len(open_start), row)]
        missing |= _is_absent(ends, other) and not open_end[row_in(len(open_end), row)]
        table[_PRESENT, row] = 1
        if missing or table[START_FIRST, row] > table[END_LAST, row]:
            _put(table, row, NO_DATE, NO_DATE)
    return table


@kernel
def _shift(spans: I64Table, durations: I64Table, sign: int) -> I64Table:
    """Moves both sides of each span by the calendar. Either table may be a constant. One pass.

    Months are added in the date's own time zone. A result too far out to be packed is an error.
    """
    table = np.empty((_PRESENT + 1, broadcast(spans.shape[1], durations.shape[1])), np.int64)
    for row in range(table.shape[1]):
        one, other = row_in(spans.shape[1], row), row_in(durations.shape[1], row)
        _put(table, row, NO_DATE, NO_DATE)
        table[_PRESENT, row] = spans[_PRESENT, one] != 0 and durations[2, other] != 0
        for side in range(2 if durations[2, other] else 0):
            date = spans[START_DATE + side, one]
            if date != NO_DATE:
                first, precision = date >> 4, date & 15
                zone, months = first - local_start(first, precision), sign * durations[0, other]
                for instant in range(2 * side, 2 * side + 2):
                    table[instant, row] = (
                        add_months(spans[instant, one] - zone, months) + zone + sign * durations[1, other]
                    )
                first = table[2 * side, row]
                # It prints at the coarsest precision, no coarser than before, whose boundary it is on.
                while precision < DAY and (
                    local_start(first - zone, precision) != first - zone
                    or month_of((first - zone) // DAY_MS) % (1200, 120, 12, 1)[precision]
                ):
                    precision += 1
                while precision >= DAY and (first - zone) % (DAY_MS, 3_600_000, 60_000, 1000, 1)[precision - DAY]:
                    precision += 1
                table[START_DATE + side, row] = pack_date(first, precision)
                if abs(first) > FOREVER >> 5:
                    _put(table, row, NO_DATE, NO_DATE)
                    break
    return table


@kernel
def _shift_by_units(dates: I64, milliseconds: int) -> tuple[I64, bool]:
    """Moves packed dates, and tells whether that was by whole units of each one's precision, which it then keeps.

    If it was not, the dates are incomplete and `_shift` must do the work. One pass.
    """
    coarsest = DAY
    while milliseconds % (DAY_MS, 3_600_000, 60_000, 1000, 1)[coarsest - DAY]:
        coarsest += 1
    moved = dates.copy()
    for row in range(len(dates)):
        if dates[row] != NO_DATE:
            first, precision = dates[row] >> 4, dates[row] & 15
            # An hour in a zone such as +05:30 is off its boundary, and takes a finer precision.
            is_off = precision == DAY + 1 and first % 3_600_000 != 0
            if precision < coarsest or is_off or abs(first + milliseconds) > FOREVER >> 5:
                return moved, False
            moved[row] = pack_date(first + milliseconds, precision)
    return moved, True


@kernel
def _compare_dates(dates: I64, lasts: I64, others: I64, other_lasts: I64, relation: int) -> tuple[Mask, Mask]:
    """Where a comparison of packed dates is true, and where false. Either side may be a constant.

    Dates that share an instant are equal. Where a side has no last instants, its precisions give them. One pass.
    """
    size = broadcast(len(dates), len(others))
    true, false = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    for row in range(size):
        one, other = row_in(len(dates), row), row_in(len(others), row)
        if dates[one] != NO_DATE and others[other] != NO_DATE:
            last = lasts[one] if len(lasts) else last_instant(dates[one])
            other_last = other_lasts[other] if len(other_lasts) else last_instant(others[other])
            order = LESS if last < others[other] >> 4 else GREATER if dates[one] >> 4 > other_last else EQUAL
            true[row], false[row] = order & relation != 0, order & relation == 0
    return true, false


@inline
def _order(left: I64Table, one: int, side: int, right: I64Table, other: int, other_side: int) -> int:
    """How a side of one span lies to a side of another, or 0 if either is absent."""
    if left[START_DATE + side, one] == NO_DATE or right[START_DATE + other_side, other] == NO_DATE:
        return 0
    if left[2 * side + 1, one] < right[2 * other_side, other]:
        return LESS
    return GREATER if left[2 * side, one] > right[2 * other_side + 1, other] else EQUAL


@kernel
def _relate(left: I64Table, right: I64Table, relation: int) -> tuple[Mask, Mask]:
    """Where a comparison, `overlaps` or `during` is true, and where false. Either table may be a constant.

    A comparison that needs an open side is neither. One pass.
    """
    size = broadcast(left.shape[1], right.shape[1])
    true, false = np.empty(size, np.bool_), np.empty(size, np.bool_)
    for row in range(size):
        one, other = row_in(left.shape[1], row), row_in(right.shape[1], row)
        valid = not _is_absent(left, one) and not _is_absent(right, other)
        if relation == _OVERLAPS:
            holds = (
                left[START_FIRST, one] <= right[END_LAST, other] and right[START_FIRST, other] <= left[END_LAST, one]
            )
        elif relation == _DURING:
            holds = (
                right[START_FIRST, other] <= left[START_FIRST, one] and left[END_LAST, one] <= right[END_LAST, other]
            )
        elif relation == EQUAL or relation == LESS | GREATER:
            starts, ends = _order(left, one, 0, right, other, 0), _order(left, one, 1, right, other, 1)
            valid, holds = starts != 0 and ends != 0, (starts == ends == EQUAL) == (relation == EQUAL)
        else:
            side = relation & LESS
            order = _order(left, one, side, right, other, 1 - side)
            valid, holds = order != 0, order & relation != 0
        true[row], false[row] = valid and holds, valid and not holds
    return true, false


def _temporal(run: Callable[..., Vector], count: int) -> Function:
    def on_spans(setting: Setting, *arguments: Vector) -> Vector:
        return run(*(as_spans(argument, setting.resolver) for argument in arguments))

    return Function(on_spans, count, count, SPANS)


FUNCTIONS = {
    "date": on_dates(pure(to_date, 1)),
    "interval": on_dates(pure(interval, 2)),
    "start": _temporal(partial(side_of, side=0), 1),
    "end": _temporal(partial(side_of, side=1), 1),
    "time": _temporal(lambda spans: spans, 1),
    **{name: _temporal(partial(relate, name), 2) for name in ("overlaps", "during")},
}
