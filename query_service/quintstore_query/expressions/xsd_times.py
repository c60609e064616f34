"""xsd:dateTime, xsd:date and xsd:time as XPath has them: a reading of a clock, and a time zone that is kept."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from quintstore_core.columns.arrow import from_arrow, to_arrow, to_mask
from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text, broadcast, byte_at, row_in, trim
from quintstore_core.kernels import I64, U8, I64Table, Mask, kernel
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import XSD
from quintstore_core.time.calendar import DAY, DAY_MS, FOREVER, MILLISECOND, NO_DATE, SECOND, add_months, pack_date
from quintstore_core.time.durations import DATATYPE, MILLISECONDS, MONTHS
from quintstore_core.time.parsing import parse_date, parse_dates
from quintstore_core.time.printing import print_dates
from quintstore_query.expressions.durations import Durations
from quintstore_query.expressions.numbers import EQUAL, GREATER, LESS
from quintstore_query.expressions.signatures import on_dates, on_terms
from quintstore_query.expressions.vectors import Terms, Vector, only, spread
from quintstore_query.solutions.resolver import Resolver

TIME_HEAD = tags.literal_head(XSD + "time")
_DATE_TIME, _DATE, _TIME = 1, 2, 3
_HEADS = Text.of([b"", bytes([tags.DATE_TIME]), bytes([tags.XSD_DATE]), TIME_HEAD])
_REFERENCE_DAY = Text.of([b"1970-01-01T"])  # times are compared as if they were all on one day
_TIME_FORM = r"^\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?$"
_PLUS, _MINUS, _COLON, _SPACE, _T, _Z = b"+-: TZ"
_NO_TIMES = np.array([NO_DATE])


@dataclass
class UtcDateTimes(Vector):
    """xsd:dateTimes in UTC, of which few are distinct."""

    instants: I64  # NO_DATE for an error

    def validity(self) -> Mask:
        return np.not_equal(self.instants, NO_DATE)

    def take(self, rows: I64) -> "UtcDateTimes":
        return UtcDateTimes(self.instants[rows])

    def to_keys(self) -> Text:
        keys, positions = self._distinct()
        return keys.take(positions)

    def to_ids(self, resolver: Resolver) -> I64:
        keys, positions = self._distinct()
        return resolver.computed_ids(keys)[positions]

    def _distinct(self) -> tuple[Text, I64]:
        instants, positions = distinct_ids(self.instants)
        valid = instants != NO_DATE
        if not (instants[valid] % 1000).any():  # whole seconds print as they should, with no zeros to strip
            texts = print_dates(np.where(valid, instants << 4 | SECOND, NO_DATE))
            return only(tagged(tags.DATE_TIME, texts), valid), positions
        dates = np.where(valid, instants << 4 | MILLISECOND, NO_DATE)
        return _keys(dates, np.full(len(dates), _DATE_TIME), Text.of([b"Z"])), positions


def on_reference_day(vector: Vector) -> Vector:
    """The values, with each xsd:time as an xsd:dateTime. Without any, it returns the same object."""
    is_time = vector.keys.starts_with(TIME_HEAD)
    if not is_time.any():
        return vector
    return Terms(only(vector.keys, ~is_time).followed_by(_as_date_times(vector.texts, is_time)))


def time_instants(vector: Vector) -> I64:
    """The instant of each xsd:time on the reference day, and NO_DATE for other values. No zone means UTC."""
    is_time = vector.keys.starts_with(TIME_HEAD)
    if not is_time.any():
        return _NO_TIMES
    dates = parse_dates(*Terms(_as_date_times(vector.texts, is_time)).texts)[0]
    return np.where(dates == NO_DATE, NO_DATE, dates >> 4)


def order_of_times(left: Vector, right: Vector) -> U8:
    """LESS, EQUAL or GREATER where both are xsd:times, and else 0."""
    one, other = time_instants(left), time_instants(right)
    order = np.select([one < other, one > other], [LESS, GREATER], EQUAL)
    return np.where((one != NO_DATE) & (other != NO_DATE), order, 0).astype(np.uint8)


def moved(vector: Vector, durations: Durations, sign: int, only_times: bool = False) -> Terms:
    """The values of the three datatypes, moved on their own clocks. Other values give errors."""
    kinds = _TIME * vector.keys.starts_with(TIME_HEAD)
    if not only_times:
        kinds += _DATE_TIME * (vector.tags == tags.DATE_TIME) + _DATE * (vector.tags == tags.XSD_DATE)
    texts = on_reference_day(vector).texts
    dates, _, zones = local_dates(*texts, kinds > 0)
    return Terms(_keys(_move(dates, kinds, durations.table, sign), kinds, Text(texts.data, *zones)))


def cast_to_time(term: Vector) -> Terms:
    """From a string, an xsd:time, or a date that has seconds."""
    dated = (term.tags == tags.DATE_TIME) | (term.tags == tags.DATE)
    strings = pc.utf8_trim_whitespace(to_arrow(term.texts))
    texts = from_arrow(pc.if_else(dated, pc.replace_substring_regex(strings, "^[^T]*T?", ""), strings))
    sources = dated | (term.tags == tags.STRING) | term.keys.starts_with(TIME_HEAD)
    keys = only(Text.of([TIME_HEAD]).followed_by(texts), sources)
    return Terms(only(keys, time_instants(Terms(keys)) != NO_DATE))


def _as_date_times(texts: Text, wanted: Mask) -> Text:
    """The keys on the reference day of the wanted texts that have the form of a time."""
    strings = to_arrow(only(texts, wanted))
    texts = from_arrow(pc.replace_substring_regex(strings, "^24:00:00", "00:00:00"))
    keys = tagged(tags.DATE_TIME, _REFERENCE_DAY.followed_by(texts))
    return only(keys, to_mask(pc.match_substring_regex(strings, _TIME_FORM)))


def _keys(dates: I64, kinds: I64, zones: Text) -> Text:
    """Of readings of a clock, packed as days or milliseconds. The kinds and the zones may be constants."""
    texts = from_arrow(pc.replace_substring_regex(to_arrow(print_dates(dates)), r"(?:\.000|(\.\d*?)0*)Z$", r"\1"))
    starts = np.minimum(texts.starts + (kinds == _TIME) * len(_REFERENCE_DAY.item(0)), texts.ends)
    keys = _HEADS.take(kinds).followed_by(Text(texts.data, starts, texts.ends)).followed_by(zones)
    return only(spread(keys, len(dates)), dates != NO_DATE)


@kernel
def local_dates(data: U8, starts: I64, ends: I64, wanted: Mask) -> tuple[I64, I64, I64Table]:
    """Each wanted text's date as its own clock shows it, the nanoseconds beyond, and where its zone starts and ends.

    The date is NO_DATE for any other text. Each text is parsed twice: whole to validate it, and without its zone.
    """
    dates, nanoseconds = np.full(len(starts), NO_DATE), np.zeros(len(starts), np.int64)
    zones = np.zeros((2, len(starts)), np.int64)
    for row in range(len(starts)):
        start, end = trim(data, starts[row], ends[row])
        if not wanted[row] or parse_date(data, start, end)[0] == NO_DATE:
            continue
        zone, in_time = start + 1, False
        while zone < end and data[zone] != _Z and data[zone] != _PLUS:
            if data[zone] == _MINUS and (in_time or byte_at(data, zone + 3, end) == _COLON):
                break
            in_time |= data[zone] == _T or data[zone] == _SPACE
            zone += 1
        dates[row], _, nanoseconds[row] = parse_date(data, start, zone)
        zones[0, row], zones[1, row] = zone, end
    return dates, nanoseconds, zones


@kernel
def _move(dates: I64, kinds: I64, durations: I64Table, sign: int) -> I64:
    """Moves readings of a clock, months first. Either side may be a constant. One pass.

    An xsd:date keeps the day that it comes to. An xsd:time goes round the clock, and cannot be moved by months.
    """
    results = np.full(broadcast(len(dates), durations.shape[1]), NO_DATE)
    for row in range(len(results)):
        one, other = row_in(len(dates), row), row_in(durations.shape[1], row)
        months = sign * durations[MONTHS, other]
        if dates[one] == NO_DATE or not durations[DATATYPE, other] or (months and kinds[one] == _TIME):
            continue
        instant = add_months(dates[one] >> 4, months) + sign * durations[MILLISECONDS, other]
        if kinds[one] == _TIME:
            results[row] = pack_date(instant % DAY_MS, MILLISECOND)
        elif abs(instant) <= FOREVER >> 5:
            is_day = kinds[one] == _DATE
            results[row] = pack_date(instant - is_day * (instant % DAY_MS), DAY if is_day else MILLISECOND)
    return results


FUNCTIONS = {XSD + "time": on_dates(on_terms(cast_to_time, 1))}
