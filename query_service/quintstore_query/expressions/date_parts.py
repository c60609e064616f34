"""SPARQL's functions on the parts of a date, which read it as it is written, in its own time zone."""

from functools import partial

import numpy as np
import pyarrow.compute as pc

from quintstore_core.columns.arrow import from_arrow, to_arrow, to_mask
from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text
from quintstore_core.kernels import F64, I64, Mask, kernel
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import XSD
from quintstore_core.time.calendar import (
    DAY,
    DAY_MS,
    HOUR,
    MINUTE,
    MONTH,
    NO_DATE,
    SECOND,
    YEAR,
    local_start,
    month_of,
    month_start,
)
from quintstore_core.time.parsing import parse_dates
from quintstore_core.time.printing import print_dates
from quintstore_core.values.literals import IS_DATE
from quintstore_core.values.numbers import DECIMAL
from quintstore_query.expressions.numbers import Numbers
from quintstore_query.expressions.signatures import (
    Function,
    on_dates,
    on_terms,
    pure,
)
from quintstore_query.expressions.strings import is_plain, mapped, plain
from quintstore_query.expressions.times import Spans, to_date
from quintstore_query.expressions.vectors import Bound, Terms, Vector, only
from quintstore_query.expressions.xsd_times import local_dates, on_reference_day

_ZONE = r"(?P<tz>Z|[+-]\d\d:\d\d)?"
_PRECISIONS = {"year": YEAR, "month": MONTH, "day": DAY, "hours": HOUR, "minutes": MINUTE, "seconds": SECOND}
_DAY = r"-?\d{4,}-\d\d-\d\d"
_FORMS = {tags.DATE_TIME: rf"^{_DAY}T\d\d:\d\d:\d\d(\.\d+)?{_ZONE}$", tags.XSD_DATE: rf"^{_DAY}{_ZONE}$"}
_DURATION = tags.literal_head(XSD + "dayTimeDuration")


def number_part(name: str, date: Vector) -> Numbers:
    """YEAR, MONTH, DAY, HOURS, MINUTES or SECONDS. A part that the date is too coarse for is an error."""
    if isinstance(date, Bound) and date.computed_dates() is not None:
        date = to_date(date)
    if isinstance(date, Spans) and date.are_dates:
        dates = date.side(0)
        nanoseconds = np.zeros(len(dates), np.int64)
    else:
        date = on_reference_day(date) if _PRECISIONS[name] >= HOUR else date
        dates, nanoseconds, _ = local_dates(*date.texts, IS_DATE[date.tags])
    values, valid = _numbers(dates, nanoseconds, _PRECISIONS[name])
    if name != "seconds":
        return Numbers.integers(values, valid)
    return Numbers(values, valid * np.uint8(DECIMAL), np.full(len(values), 9, np.uint8))


def zone_text(date: Vector) -> Terms:
    return plain(*_zones(date))


def zone_duration(date: Vector) -> Terms:
    def duration(zone: bytes) -> bytes:
        hours, minutes = int(zone[1:3] or 0), int(zone[3:].lstrip(b":") or 0)
        parts = (b"%dH" % hours if hours else b"") + (b"%dM" % minutes if minutes else b"")
        return zone and _DURATION + b"-" * (zone[:1] == b"-" and bool(parts)) + b"PT" + (parts or b"0S")

    texts, valid = _zones(date)
    return Terms(only(mapped(texts, duration), valid))


def cast_to_date(tag: int, term: Vector) -> Terms:
    """xsd:dateTime() or xsd:date(), from a string or from either."""
    strings, sources = pc.utf8_trim_whitespace(to_arrow(term.texts)), is_plain(term)
    dated = (term.tags == tags.DATE_TIME) | (term.tags == tags.XSD_DATE) | (term.tags == tags.DATE)
    if tag == tags.DATE_TIME:
        converted = pc.replace_substring_regex(strings, rf"^({_DAY})(Z|[+-]\d\d:\d\d)?$", r"\1T00:00:00\2")
    else:
        days = local_dates(*term.texts, dated)[0]
        days = np.where(days & 15 >= DAY, (days >> 4) // DAY_MS * DAY_MS << 4 | DAY, NO_DATE)  # 24:00 is the next day
        converted = to_arrow(only(print_dates(days), days != NO_DATE).followed_by(_zones(term)[0]))
    strings = pc.if_else(dated, converted, strings)
    texts = from_arrow(strings)
    valid = (sources | dated) & to_mask(pc.match_substring_regex(strings, _FORMS[tag])) & _are_dates(texts)
    return Terms(only(tagged(tag, texts), valid))


def _are_dates(texts: Text) -> Mask:
    return np.not_equal(parse_dates(*texts)[0], NO_DATE)


def _zones(date: Vector) -> tuple[Text, Mask]:
    date = on_reference_day(date)
    dates, _, zone_starts = local_dates(*date.texts, IS_DATE[date.tags])
    return Text(date.texts.data, zone_starts[0], zone_starts[1]), dates != NO_DATE


@kernel
def _numbers(dates: I64, nanoseconds: I64, part: int) -> tuple[F64, Mask]:
    """The part of each packed date that a precision names, and whether the date is that precise. One pass."""
    values, valid = np.zeros(len(dates)), np.zeros(len(dates), np.bool_)
    for row in range(len(dates)):
        valid[row] = dates[row] != NO_DATE and dates[row] & 15 >= part
        if not valid[row]:
            continue
        instant = local_start(dates[row] >> 4, dates[row] & 15)
        day, time = instant // DAY_MS, instant % DAY_MS
        if part <= DAY:
            month = month_of(day)
            values[row] = (month // 12, month % 12 + 1, day - month_start(month) + 1)[part - YEAR]
        elif part == SECOND:
            values[row] = (time % 60_000 * 10**6 + nanoseconds[row]) / 1e9
        else:
            values[row] = time // 3_600_000 if part == HOUR else time // 60_000 % 60
    return values, valid


FUNCTIONS = {
    "now": Function(lambda setting: setting.now(), 0, 0),
    **{name: on_dates(pure(partial(number_part, name), 1)) for name in _PRECISIONS},
    "tz": on_dates(on_terms(zone_text, 1)),
    "timezone": on_dates(on_terms(zone_duration, 1)),
    XSD + "dateTime": on_dates(on_terms(partial(cast_to_date, tags.DATE_TIME), 1)),
    XSD + "date": on_dates(on_terms(partial(cast_to_date, tags.XSD_DATE), 1)),
}
