"""SPARQL's functions on the parts of a date, which read it as it is written, in its own time zone."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from quintstore_core import keys as tags
from quintstore_core.columns.arrow import from_arrow, to_arrow, to_mask
from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.literals import IS_DATE
from quintstore_core.columns.text import Text
from quintstore_core.kernels import Mask
from quintstore_core.namespaces import XSD
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.time.parsing import parse_dates
from quintstore_query.expressions.numbers import Numbers, as_numbers
from quintstore_query.expressions.strings import is_plain, mapped, plain
from quintstore_query.expressions.vectors import Terms, Vector, only

_ZONE = r"(?P<tz>Z|[+-]\d\d:\d\d)?"
_PARTS = (
    r"^\s*(?P<year>[+-]?\d+)(?:-(?P<month>\d\d)(?:-(?P<day>\d\d)"
    rf"(?:T(?P<hours>\d\d)(?::(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:\.\d+)?))?)?)?)?)?{_ZONE}\s*$"
)
_DAY = r"-?\d{4,}-\d\d-\d\d"
_FORMS = {tags.DATE_TIME: rf"^{_DAY}T\d\d:\d\d:\d\d(\.\d+)?{_ZONE}$", tags.XSD_DATE: rf"^{_DAY}{_ZONE}$"}
_DURATION = tags.literal_head(XSD + "dayTimeDuration")


def number_part(name: str, date: Vector) -> Numbers:
    """YEAR, MONTH, DAY, HOURS, MINUTES or SECONDS. A part that the date is too coarse for is an error."""
    texts, valid = _part(name, date)
    return as_numbers(Terms(only(tagged(tags.DECIMAL if name == "seconds" else tags.INTEGER, texts), valid)))


def zone_text(date: Vector) -> Terms:
    return plain(*_part("tz", date))


def zone_duration(date: Vector) -> Terms:
    def duration(zone: bytes) -> bytes:
        hours, minutes = (0, 0) if len(zone) < 6 else (int(zone[1:3]), int(zone[4:]))
        parts = (b"%dH" % hours if hours else b"") + (b"%dM" % minutes if minutes else b"")
        return zone and _DURATION + b"-" * (zone[:1] == b"-" and bool(parts)) + b"PT" + (parts or b"0S")

    texts, valid = _part("tz", date)
    return Terms(only(mapped(texts, duration), valid))


def cast_to_date(tag: int, term: Vector) -> Terms:
    """xsd:dateTime() or xsd:date(), from a string or from either."""
    strings, sources = pc.utf8_trim_whitespace(to_arrow(term.texts)), is_plain(term)
    dated = (term.tags == tags.DATE_TIME) | (term.tags == tags.XSD_DATE) | (term.tags == tags.DATE)
    if tag == tags.DATE_TIME:
        converted = pc.replace_substring_regex(strings, rf"^({_DAY})(Z|[+-]\d\d:\d\d)?$", r"\1T00:00:00\2")
    else:
        converted = pc.replace_substring_regex(strings, r"T[\d:.]+", "")
    strings = pc.if_else(dated, converted, strings)
    texts = from_arrow(strings)
    valid = (sources | dated) & to_mask(pc.match_substring_regex(strings, _FORMS[tag])) & _are_dates(texts)
    return Terms(only(tagged(tag, texts), valid))


def _are_dates(texts: Text) -> Mask:
    return np.not_equal(parse_dates(*texts)[0], NO_DATE)


def _part(name: str, date: Vector) -> tuple[Text, Mask]:
    found: Any = pc.extract_regex(to_arrow(date.texts), _PARTS)
    valid = IS_DATE[date.tags] & to_mask(found.is_valid()) & _are_dates(date.texts)
    return from_arrow(pc.struct_field(found, name).fill_null("")), valid
