"""Dates as people and spreadsheets write them, such as `14.03.1879` and `14 March 1879`."""

import calendar
import functools
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.numerals import parse_numerals
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.kernels import F64, I64, U8, Mask
from quintstore_core.model.file_formats import DATE_STYLES
from quintstore_core.time.calendar import DAY_MS, MILLISECOND, NO_DATE, SECOND, YEAR
from quintstore_core.time.parsing import INVALID, TRUNCATED, VALID, parse_dates
from quintstore_loader.model.drafts import Faults
from quintstore_loader.sources.upload import Upload

ORDERS = ("dmy", "mdy")
DAY_NUMBER = "looks like a spreadsheet's count of days; format the cell as a date, or write a year beyond 9999 with a +"
_YEAR_10000 = 16 * 2_932_897 * DAY_MS
_YEAR_ZERO = -16 * 719_528 * DAY_MS
_EPOCH_UNITS_MS = {"epoch": 1000, "epoch-ms": 1}
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(r"(.*?),?[ t](\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?) ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?")
_FORMS = [
    re.compile(form.format(y=r"(?P<y>\d{4})", m=r"(?P<m>\d\d?)", d=r"(?P<d>\d\d?)", name=r"(?P<m>[a-z]{3,9})\.?"))
    for form in (
        "{y}[./-] ?{m}[./-] ?{d}\\.?",
        "{y}[/-]{m}",
        "{y}(?P<m>\\d\\d)(?P<d>\\d\\d)",
        "{m}[./-]{y}",
        "(?:{d}(?:st|nd|rd|th|\\.)?[ -])?{name},?[ -]{y}",
        "{name} {d}(?:st|nd|rd|th)?,? {y}",
        "{y}-{name}-{d}",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4})")


class DateReader:
    """Serves one file, whose dates all have day and month in one order."""

    def __init__(self, upload: Upload) -> None:
        if (style := upload.options.dates) not in ("", *DATE_STYLES):
            raise InvalidArgumentError(f"dates are dmy or mdy, or else epoch or epoch-ms, not {excerpt(style)}")
        self._upload, self._order = upload, style if style in ORDERS else ""
        self._unit_ms = _EPOCH_UNITS_MS.get(style)
        self._seen: dict[str, tuple[str, int]] = {}  # a date and its line, for each order and for "" that fit both

    @property
    def order(self) -> str:
        """As far as it is known."""
        return self._order or next((each for each in ORDERS if each in self._seen), ORDERS[0])

    @property
    def is_unsettled(self) -> bool:
        return not self._order and self._seen.keys() == {""}

    def parse(self, cells: Text, lines: I64) -> tuple[I64, U8]:
        """As `parse_dates`. While it is unsettled, the dates are not to be used."""
        dates, outcomes = parse_dates(*cells)
        unread = outcomes == INVALID
        if self._unit_ms:
            counts = parse_numerals(cells)[0]
            rows = np.flatnonzero(~np.isnan(counts))
            dates[rows], outcomes[rows] = self._since_1970(counts[rows], self._unit_ms)
            unread[rows] = False
        if len(rows := np.flatnonzero(unread)):
            texts, positions = distinct(cells.take(rows))
            chosen = self.in_iso_form(texts, lines[rows[np.unique(positions, return_index=True)[1]]])
            dates[rows], outcomes[rows] = (each[positions] for each in parse_dates(*chosen))
        return dates, outcomes

    def in_iso_form(self, texts: Text, lines: I64) -> Text:
        """What is no date does not parse afterwards either. The cost is a Python call for each text."""
        given = [text.decode() for text in texts.to_bytes()]
        readings = list(map(_readings, given))
        self._note(given, readings, lines.tolist())
        order = ORDERS.index(self.order)
        return Text.of([each[order] or (b"" if self._order else each[1 - order]) or b"?" for each in readings])

    def explain_counts(self, cells: Text, dates: I64, column: str, faults: Faults) -> None:
        """Mark the long numbers that gave no date, with the option that would read them."""
        if (unread := (dates == NO_DATE) & (cells.lengths >= len("100000000"))).any():
            counts = np.where(unread, np.abs(parse_numerals(cells)[0]), 0)
            for unit, style, least, most in (("seconds", "epoch", 1e8, 1e11), ("milliseconds", "epoch-ms", 1e11, 1e14)):
                cause = f"is no date; if it counts {unit} since 1970, use --dates {style}"
                faults.add((counts >= least) & (counts < most), column, cause, cells)

    def _since_1970(self, counts: F64, unit_ms: int) -> tuple[I64, U8]:
        """A whole second has that precision, as it has in a column of timestamps."""
        valid = (counts >= _YEAR_ZERO / 16 / unit_ms) & (counts < _YEAR_10000 / 16 / unit_ms)
        exact = np.where(valid, counts, 0) * unit_ms
        instants = np.floor(exact + 5e-4).astype(np.int64)  # a double may fall just short of its millisecond
        if unit_ms == 1 and ((instants >= 1e8) & (instants < 1e10)).any():
            self._upload.warn("has times early in 1970; if they count seconds, use --dates epoch")
        truncated = exact - instants > 5e-4
        dates = instants * 16 + np.where((instants % 1000 > 0) | truncated, MILLISECOND, SECOND)
        outcomes = np.where(valid, np.where(truncated, TRUNCATED, VALID), INVALID)
        return np.where(valid, dates, NO_DATE), outcomes.astype(np.uint8)

    def require_settled(self) -> None:
        if self.is_unsettled:
            date, line = self._seen[""]
            cause = f"{excerpt(date)} may have the day or the month first, and no other date in the file says which"
            raise self._upload.refusal(f"{cause}; use --dates dmy or --dates mdy", line)

    def _note(self, given: list[str], readings: list[tuple[bytes, bytes]], lines: Iterable[int]) -> None:
        for text, (day_first, month_first), line in zip(given, readings, lines, strict=True):
            if day_first != month_first:
                self._seen.setdefault("" if day_first and month_first else "dmy" if day_first else "mdy", (text, line))
        if not self._order and len(self._seen) == 3:
            (one, first), (other, second), (unclear, line) = (self._seen[each] for each in (*ORDERS, ""))
            cause = f"{excerpt(one)} in line {first} has the day first and {excerpt(other)} in line {second} the month"
            raise self._upload.refusal(
                f"{excerpt(unclear)} is unclear, as {cause}; use --dates dmy or --dates mdy", line
            )


def are_day_numbers(cells: Text, dates: I64) -> Mask:
    found: Mask = (dates >= _YEAR_10000) & (dates & 15 == YEAR)
    return found & ~cells.starts_with(b"+") if found.any() else found


def bare_years(cells: Text, dates: I64) -> tuple[I64, F64]:
    """The rows whose date is nothing but a short number, and those numbers."""
    rows = np.flatnonzero((dates & 15 == YEAR) & (cells.lengths <= 4) & (cells.lengths > 0))
    rows = rows[~cells.take(rows).starts_with(b"0")]  # only a year is padded
    years = parse_numerals(cells.take(rows))[0]
    return rows[years > 0], years[years > 0]


@functools.lru_cache(1 << 16)
def _readings(given: str) -> tuple[bytes, bytes]:
    """In ISO form, with the day first and with the month first. Each is empty if there is no such date."""
    if quoted := re.fullmatch(r'"([^"]*)"(\^\^\S+)?', given):
        given = quoted[1]
    text, time = " ".join(unicodedata.normalize("NFKC", given).lower().split()), ""
    if clock := _CLOCK.fullmatch(text):
        text, hour, rest, half, zone = clock.groups("")
        hours = int(hour) % 12 + 12 * (half == "pm") if half and int(hour) <= 12 else int(hour)
        time = f"T{hours:02}{rest}{'Z' if zone.isalpha() else zone}"
    if match := _EITHER_ORDER.fullmatch(text):
        return _iso(match[4], match[3], match[1], time), _iso(match[4], match[1], match[3], time)
    parts = next((match.groupdict() for form in _FORMS if (match := form.fullmatch(text))), None)
    if whole := re.fullmatch(r"(\d{3,4})\.0+", text):  # a data frame's year
        return (whole[1].encode(),) * 2
    return (_iso(parts["y"], parts["m"], parts.get("d"), time) if parts else (text.upper() + time).encode(),) * 2


def _iso(year: str, month: str, day: str | None, time: str) -> bytes:
    number = (
        int(month) if month.isdigit() else next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(month)), 0)
    )
    if not 1 <= number <= 12 or not 1 <= int(day or 1) <= calendar.monthrange(int(year) % 400 + 400, number)[1]:
        return b""
    return (f"{year}-{number:02}" + (f"-{int(day):02}" if day else "") + time).encode()
