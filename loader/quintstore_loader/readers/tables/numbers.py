"""Numbers as other countries and word processors write them."""

import re
import unicodedata

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.numerals import parse_numerals
from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_core.kernels import F64, I64, Mask
from quintstore_loader.model.drafts import rewritten
from quintstore_loader.sources.upload import Upload

_COMMA, _POINT = b",."
_SIGNS = {0x2212: "-", 0x2013: "-", ord("°"): None, ord('"'): None, _COMMA: "."}
_GAP = "[ '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}]"  # noqa: RUF001
_NO_ADDRESS = r"(?!(?:(?:1\d\d|2[0-4]\d|25[0-5])(?:\.|$)){4}$)"  # 192.168.100.200 is a name
# What a number says about the decimal mark. `1.234` and `1,234` fit both marks, and `1.234.567` may be a name.
_FORMS = {
    "unclear point": r"[1-9]\d{0,2}\.\d{3}",
    "unclear comma": r"[1-9]\d{0,2},\d{3}",
    "comma": rf"(?:0|[1-9]\d*|[1-9]\d{{0,2}}(?:(?:\.|{_GAP})\d{{3}})+),\d+(?:[eE][+-]?\d+)?",
    "point": rf"[1-9]\d{{0,2}}(?:(?:,|{_GAP})\d{{3}})+\.\d+",
    "groups with points": rf"{_NO_ADDRESS}[1-9]\d{{0,2}}(?:\.\d{{3}}){{2,}}",
    "groups with commas": r"[1-9]\d{0,2}(?:,\d{3}){2,}",
    "groups with gaps": rf"[1-9]\d{{0,2}}(?:{_GAP}\d{{3}})+",
}
_NUMBER = re.compile("[+-]?(?:{})".format("|".join(f"({form})" for form in _FORMS.values())), re.ASCII)
_UNCLEAR_POINT, _UNCLEAR_COMMA, _WITH_COMMA, _WITH_POINT, _POINT_GROUPS, _COMMA_GROUPS, _GAP_GROUPS = range(1, 8)
_GAPS = dict.fromkeys(map(ord, _GAP[1:-1]))
_FROM_COMMA, _FROM_POINT = {**_GAPS, _POINT: None, _COMMA: _POINT}, {**_GAPS, _COMMA: None}


class NumberReader:
    """Serves one file. Its objects may have decimal commas if semicolons part its cells, or its coordinates have them.

    In such a file, the other objects settle whether `1.234` and `1,234` have a fraction or thousands.
    """

    def __init__(self, upload: Upload, *, decimal_commas: bool, others_are: str = "names") -> None:
        self._others_are = others_are
        self._upload, self._may_have_commas, self._warned = upload, decimal_commas, False
        self._degrees_have_commas = self._ended = False
        self._seen: dict[int, tuple[str, int]] = {}  # the first number of each form, and its line

    @property
    def may_have_commas(self) -> bool:
        return self._may_have_commas

    @property
    def is_unsettled(self) -> bool:
        """While it is, the objects are not to be used."""
        return bool(self._seen) and not self._ended and self._seen.keys().isdisjoint((_WITH_COMMA, _WITH_POINT))

    def settle(self) -> None:
        """At the end of the file. Warns of the numbers whose reading is a guess."""
        self._ended = True
        if grouped := [example for form, (example, _) in self._seen.items() if form in self._with_thousands]:
            self._warn_of(grouped[0], "thousands")
        elif _UNCLEAR_POINT in self._seen and _WITH_POINT not in self._seen:
            self._warn_of(self._seen[_UNCLEAR_POINT][0], "a fraction")

    def degrees(self, cells: Text) -> F64:
        values = parse_numerals(cells)[0]
        if len(rows := np.flatnonzero(np.isnan(values) & (cells.ends > cells.starts))):
            data, lengths = cells.take(rows).pack()
            values[rows] = parse_numerals(Text.packed(np.where(data == _COMMA, _POINT, data), lengths))[0]
            if not np.isnan(values[rows]).all():
                self._may_have_commas = self._degrees_have_commas = True
            texts, positions = distinct(cells.take(rows := rows[np.isnan(values[rows])]))
            plain = (unicodedata.normalize("NFKC", each.decode()).translate(_SIGNS) for each in texts.to_bytes())
            values[rows] = parse_numerals(Text.of([each.encode() for each in plain]))[0][positions]
        return values

    def objects(self, cells: Text, lines: I64) -> Text:
        """With decimal points, and nothing between the thousands."""
        if (self._warned and not self._may_have_commas) or not len(cells.data):
            return cells
        first = cells.data.take(cells.starts, mode="clip")
        rows = np.flatnonzero((first >= ord("+")) & (first <= ord("9")))
        doubtful = np.isnan(parse_numerals(cells.take(rows))[0])
        if self._may_have_commas:
            doubtful |= _may_be_thousands(cells.take(rows))
            self._note_points(cells.take(rows[~doubtful]), lines[rows[~doubtful]])
        texts, positions = distinct(cells.take(rows := rows[doubtful]))
        given = list(map(bytes.decode, texts.to_bytes()))
        forms = np.array([match.lastindex if match else 0 for match in map(_NUMBER.fullmatch, given)], np.int64)
        if not self._may_have_commas:
            self._warn_of_names(given, forms > 0)
            return cells
        for form, position in zip(*np.unique(forms[positions], return_index=True), strict=True):
            if form:
                self._seen.setdefault(int(form), (given[positions[position]], int(lines[rows[position]])))
        self._require_one_mark()
        if not forms.any():
            return cells
        tables = {_WITH_COMMA: _FROM_COMMA, _UNCLEAR_COMMA: _FROM_COMMA, _WITH_POINT: _FROM_POINT}
        tables |= dict.fromkeys(self._with_thousands, _FROM_COMMA if self._has_commas else _FROM_POINT)
        plain = [text.translate(tables.get(form, {})) for text, form in zip(given, forms.tolist(), strict=True)]
        return rewritten(cells, rows, Text.of(list(map(str.encode, plain))).take(positions))

    @property
    def _with_thousands(self) -> tuple[int, ...]:
        """The forms that are whole numbers, given the decimal mark."""
        return (_UNCLEAR_POINT, _POINT_GROUPS, _GAP_GROUPS) if self._has_commas else (_UNCLEAR_COMMA, _COMMA_GROUPS)

    @property
    def _has_commas(self) -> bool:
        if _WITH_COMMA in self._seen or _WITH_POINT in self._seen:
            return _WITH_COMMA in self._seen
        if _POINT_GROUPS in self._seen or _COMMA_GROUPS in self._seen:
            return _POINT_GROUPS in self._seen
        return self._degrees_have_commas or _UNCLEAR_COMMA in self._seen

    def _note_points(self, numerals: Text, lines: I64) -> None:
        if _WITH_POINT not in self._seen:
            data, lengths = numerals.pack()
            if len(points := np.flatnonzero(data == _POINT)):
                row = int(np.searchsorted(np.cumsum(lengths), points[0], "right"))
                self._seen[_WITH_POINT] = numerals.item(row).decode(), int(lines[row])

    def _require_one_mark(self) -> None:
        unclear = self._seen.get(_UNCLEAR_POINT) or self._seen.get(_UNCLEAR_COMMA)
        if unclear and _WITH_COMMA in self._seen and _WITH_POINT in self._seen:
            (comma, first), (point, second) = self._seen[_WITH_COMMA], self._seen[_WITH_POINT]
            raise self._upload.refusal(
                f"{excerpt(unclear[0])} may have a fraction or thousands, as {excerpt(comma)} in line {first} has a "
                f"decimal comma and {excerpt(point)} in line {second} a point; write all numbers with the same mark",
                unclear[1],
            )

    def _warn_of(self, number: str, reading: str) -> None:
        example, mark = excerpt(number), "commas" if self._has_commas else "points"
        self._upload.warn(f"was taken to have decimal {mark}, so numbers such as {example} were read with {reading}")

    def _warn_of_names(self, given: list[str], numbers: Mask) -> None:
        if numbers.any():
            example, self._warned = excerpt(given[numbers.argmax()]), True
            self._upload.warn(
                f"has objects such as {example}, which were read as {self._others_are}; "
                "a number has a decimal point only"
            )


def _may_be_thousands(numerals: Text) -> Mask:
    """Those of the form `1.234`."""
    data, starts, ends = numerals
    sign = data.take(starts, mode="clip")
    first = starts + ((sign == ord("+")) | (sign == ord("-")))
    found: Mask = (ends - first >= len("1.234")) & (ends - first <= len("123.456"))
    found &= (data.take(ends - 4, mode="clip") == _POINT) & (data.take(first, mode="clip") != ord("0"))
    return found
