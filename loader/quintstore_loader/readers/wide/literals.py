"""Types the values of a wide table's column, and makes literals of them. Each value is judged alone."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from quintstore_core.columns.arrow import from_arrow, to_arrow, to_mask
from quintstore_core.columns.numerals import DECIMAL_FORM, NO_NUMERAL
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, Mask
from quintstore_core.model import namespaces
from quintstore_core.model.keys import literal_head
from quintstore_core.model.namespaces import RDF, XSD
from quintstore_core.time.parsing import INVALID, parse_dates
from quintstore_loader.model.drafts import rewritten
from quintstore_loader.readers.cells import number_forms
from quintstore_loader.readers.tables.dates import DateReader
from quintstore_loader.readers.tables.numbers import NumberReader
from quintstore_loader.readers.wide import columns as kinds
from quintstore_loader.readers.wide.columns import MISSING, NUMBER, STRING, TEXT, UNTYPED, Column

DATATYPES = {
    STRING: XSD + "string",
    kinds.INTEGER: XSD + "integer",
    kinds.DECIMAL: XSD + "decimal",
    kinds.DOUBLE: XSD + "double",
    kinds.BOOLEAN: XSD + "boolean",
    kinds.DATE: XSD + "date",
    kinds.DATE_TIME: XSD + "dateTime",
    kinds.TIME: XSD + "time",
    kinds.DURATION: XSD + "dayTimeDuration",
    kinds.JSON: RDF + "JSON",
    kinds.BINARY: XSD + "hexBinary",
    kinds.WKT: namespaces.WKT,
}
_HEADS = Text.of([literal_head(DATATYPES.get(kind, "")) for kind in range(MISSING + 1)])
_LONGEST_TYPED = 48  # bytes of a date or a number that is not written plainly
_ZONE = r"(Z|[+-]\d\d:\d\d)?"
_XSD_FORMS = {
    kinds.DATE: r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[1-3]\d)",
    kinds.DATE_TIME: rf"\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?{_ZONE}",
}
_TIME = rf"([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?{_ZONE}"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(st|nd|rd|th|\.)?"
_LIKE_A_DATE = (
    rf"(?i)(\d{{4}}[./-] ?(\d\d?|{_MONTH})[./-] ?\d\d?|\d\d?[./-] ?\d\d?[./-] ?\d{{4}}"
    rf"|({_DAY}[ -]{_MONTH}|{_MONTH} {_DAY}),?[ -]\d{{4}})(,?[ t]\d\d?:\d\d.*)?"
)
_LIKE_A_NUMBER = r"[+-]?\d[\d.,'\x{2019}\p{Zs}]*([eE][+-]?\d+)?"
PLACEHOLDERS = (b"NA", b"N/A", b"n/a", b"#N/A", b"null", b"NULL", b"None", b"NaN", b"nan", b"NaT", b"\\N")


def literal_keys(values: Text, found: U8) -> Text:
    return _HEADS.take(found).followed_by(values)


def as_strings(column: Column) -> tuple[Text, U8]:
    return _in_hex(column), np.full(column.values.size, STRING, np.uint8)


def are_quoted_fractions(column: Column) -> bool:
    """Whole numbers that a file holds as strings are likely codes, but fractions are not."""
    forms = number_forms(*column.values.take((column.kinds == TEXT) & (column.values.lengths > 0)))
    return bool((forms != NO_NUMERAL).all() and (forms == DECIMAL_FORM).any())


class Typist:
    """Serves one file, which has one order of day and month, and one decimal mark."""

    def __init__(self, dates: DateReader, numbers: NumberReader) -> None:
        self._dates, self._numbers = dates, numbers

    def typed(self, column: Column, lines: I64) -> tuple[Text, U8]:
        """The lexical form and the kind of each value. `lines` has an entry for each cell."""
        values, found = _in_hex(column), column.kinds.copy()
        first_lines = np.zeros(values.size, np.int64)
        first_lines[column.positions[::-1]] = lines[::-1]
        plain = number_forms(*values) != NO_NUMERAL
        short = (values.lengths > 0) & (values.lengths <= _LONGEST_TYPED) & ~plain
        if len(rows := np.flatnonzero(short & (found <= TEXT))):
            values = self._read_times(values, found, rows, first_lines)
        if len(rows := np.flatnonzero(short & (found == UNTYPED))):
            texts = to_arrow(values.take(rows))
            found[rows[to_mask(pc.is_in(texts, to_arrow(Text.of(PLACEHOLDERS))))]] = MISSING
            if (truths := _matching(texts, "(?i)true|false")).any():
                found[rows[truths]] = kinds.BOOLEAN
                values = rewritten(values, rows[truths], from_arrow(pc.ascii_lower(texts.filter(truths))))
            short[rows] = _matching(texts, _LIKE_A_NUMBER)
        if len(rows := np.flatnonzero((found == UNTYPED) & (short | (plain & self._numbers.may_have_commas)))):
            values = rewritten(values, rows, self._numbers.objects(values.take(rows), first_lines[rows]))
        forms = number_forms(*values)
        if len(rows := np.flatnonzero((found == NUMBER) & (forms == NO_NUMERAL) & (values.lengths > 0))):
            found[rows] = kinds.DOUBLE
            infinities = pc.replace_substring_regex(to_arrow(values.take(rows)), "(?i)inf(inity)?", "INF")
            values = rewritten(values, rows, from_arrow(infinities))
        numeric = ((found == UNTYPED) | (found == NUMBER)) & (forms != NO_NUMERAL)
        found[numeric] = STRING + forms[numeric]
        found[found < STRING] = STRING
        return values, found

    def _read_times(self, values: Text, found: U8, rows: I64, lines: I64) -> Text:
        """Mark the dates and times among some rows, and return the values with those in XSD's form."""
        texts = to_arrow(values.take(rows))
        found[rows[_matching(texts, _TIME)]] = kinds.TIME
        if not len(rows := rows[_matching(texts, _LIKE_A_DATE)]):
            return values
        dates = values.take(rows)
        if len(odd := np.flatnonzero(parse_dates(*dates)[1] == INVALID)):
            dates = rewritten(dates, odd, self._dates.in_iso_form(dates.take(odd), lines[rows[odd]]))
        valid, texts = parse_dates(*dates)[1] != INVALID, pc.replace_substring(to_arrow(dates), " ", "T")
        if not _matching(texts, "|".join(_XSD_FORMS.values())).all():
            texts = pc.replace_substring_regex(texts, r"(T\d\d:\d\d)($|[Z+-])", r"\1:00\2")
            texts = pc.replace_substring_regex(texts, r"(T.*[+-]\d\d)$", r"\1:00")
            texts = pc.replace_substring_regex(texts, r"(T.*[+-]\d\d)(\d\d)$", r"\1:\2")
        for kind, form in _XSD_FORMS.items():
            found[rows[valid & _matching(texts, form)]] = kind
        valid = found[rows] > TEXT
        return rewritten(values, rows[valid], from_arrow(texts).take(valid))


def _matching(texts: Any, pattern: str) -> Mask:
    return to_mask(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def _in_hex(column: Column) -> Text:
    """The values, with binary ones in hexadecimal."""
    if not (column.kinds == kinds.BINARY).any():
        return column.values
    data, lengths = column.values.pack()
    return Text.packed(data.tobytes().hex().upper().encode(), 2 * lengths)
