"""Columns of dates, times and durations as Arrow's types for them.

Each function takes a column of text. It raises `ArrowInvalid` unless the type can hold every value. Digits below a
microsecond are dropped.
"""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_DAY = r"\d{4}-\d\d-\d\d"
_CLOCK = r"\d\d(:\d\d(:\d\d(\.\d+)?)?)?"
_ZONE = r"(Z|[+-]\d\d:\d\d)"
_DURATION = (
    r"^(?P<minus>-?)P(?:0+Y)?(?:0+M)?(?:(?P<days>\d+)D)?"
    r"(?:T(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?(?:(?P<seconds>\d+)(?:\.(?P<micros>\d{1,6})\d*)?S)?)?$"
)
_MICROSECONDS = {"days": 86_400 * 10**6, "hours": 3_600 * 10**6, "minutes": 60 * 10**6, "seconds": 10**6, "micros": 1}
# The years 1 to 9999, in microseconds since 1970. Arrow holds more, but Python cannot read those values back.
_EARLIEST, _LATEST = -62_135_596_800 * 10**6, 253_402_300_800 * 10**6 - 1


def to_dates(texts: Any) -> Any:
    """Days become dates. If any value has a time of day, all become timestamps in UTC, and a day its first instant.

    An interval counts as a date if it starts and ends at the same one, as that of an event does. A month or a year
    does not fit, because choosing a day for it would invent a fact.
    """
    starts, ends = (pc.replace_substring_regex(texts, other_side, "") for other_side in ("/.*", "^[^/]*/"))
    _require(pc.equal(starts, ends))
    _require(pc.match_substring_regex(starts, f"^{_DAY}(T{_CLOCK})?{_ZONE}?$"))
    timed = pc.replace_substring_regex(_to_microseconds(starts), f"^({_DAY})({_ZONE}?)$", r"\1T00\2")
    moments = pc.replace_substring_regex(timed, r"(T[\d:.]+)$", r"\1Z").cast(pa.timestamp("us", "UTC"))
    counts = moments.cast(pa.int64())
    _require(pc.and_(pc.greater_equal(counts, _EARLIEST), pc.less_equal(counts, _LATEST)))
    if pc.any(pc.match_substring(starts, "T")).as_py():
        return moments
    return pc.utf8_slice_codeunits(starts, 0, len("1921-05-03")).cast(pa.date32())


def to_times(texts: Any) -> Any:
    """Arrow's times have no zone, so only those in UTC fit."""
    clocks = pc.replace_substring_regex(_to_microseconds(texts), r"(Z|[+-]00:00)$", "")
    _require(pc.match_substring_regex(clocks, r"^\d\d:\d\d:\d\d(\.\d+)?$"))
    return pc.binary_join_element_wise("1970-01-01", clocks, "T").cast(pa.timestamp("us")).cast(pa.time64("us"))


def to_durations(texts: Any) -> Any:
    """Years and months have no fixed length, so a duration with either does not fit."""
    _require(pc.and_(pc.match_substring_regex(texts, _DURATION), pc.match_substring_regex(texts, "[YMDHS]$")))
    parts, total = pc.extract_regex(texts, _DURATION), pa.scalar(0)
    for name, unit in _MICROSECONDS.items():
        digits = pc.struct_field(parts, name)
        digits = pc.utf8_rpad(digits, 6, "0") if name == "micros" else pc.utf8_lpad(digits, 1, "0")
        total = pc.add_checked(total, pc.multiply_checked(digits.cast(pa.int64()), unit))
    is_negative = pc.equal(pc.struct_field(parts, "minus"), "-")
    return pc.if_else(is_negative, pc.negate(total), total).cast(pa.duration("us"))


def _to_microseconds(texts: Any) -> Any:
    return pc.replace_substring_regex(texts, r"(\.\d{6})\d+", r"\1")


def _require(fits: Any) -> None:
    if not pc.all(fits, min_count=0).as_py():
        raise pa.ArrowInvalid("a value does not fit the column's type")
