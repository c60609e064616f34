"""Numbers as other countries and word processors write them."""

import re
import unicodedata

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.numerals import parse_numerals
from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_core.kernels import F64
from quintstore_loader.drafts import rewritten
from quintstore_loader.sources.upload import Upload

_COMMA, _POINT = b",."
_WITH_COMMA = re.compile(rb"[+-]?(?:0|[1-9]\d*|[1-9]\d{0,2}(?:\.\d{3})+),\d+(?:[eE][+-]?\d+)?")
_SIGNS = {0x2212: "-", 0x2013: "-", ord("°"): None, ord('"'): None, _COMMA: "."}


class NumberReader:
    """Serves one file. Its objects have decimal commas if its cells are parted by semicolons, or its coordinates do."""

    def __init__(self, upload: Upload, *, decimal_commas: bool) -> None:
        self._upload, self._decimal_commas, self._warned = upload, decimal_commas, False

    def degrees(self, cells: Text) -> F64:
        values = parse_numerals(cells)[0]
        if len(rows := np.flatnonzero(np.isnan(values) & (cells.ends > cells.starts))):
            data, lengths = cells.take(rows).pack()
            values[rows] = parse_numerals(Text.packed(np.where(data == _COMMA, _POINT, data), lengths))[0]
            self._decimal_commas |= not np.isnan(values[rows]).all()
            texts, positions = distinct(cells.take(rows := rows[np.isnan(values[rows])]))
            plain = (unicodedata.normalize("NFKC", each.decode()).translate(_SIGNS) for each in texts.to_bytes())
            values[rows] = parse_numerals(Text.of([each.encode() for each in plain]))[0][positions]
        return values

    def objects(self, cells: Text) -> Text:
        """With decimal points."""
        if (self._warned and not self._decimal_commas) or not len(cells.data):
            return cells
        first = cells.data.take(cells.starts, mode="clip")
        rows = np.flatnonzero((first >= ord("+")) & (first <= ord("9")))
        texts, positions = distinct(cells.take(rows := rows[np.isnan(parse_numerals(cells.take(rows))[0])]))
        given = texts.to_bytes()
        numbers = np.array(list(map(bool, map(_WITH_COMMA.fullmatch, given))), np.bool_)
        if not numbers.any():
            return cells
        if self._decimal_commas:
            pointed = Text.of([each.replace(b".", b"").replace(b",", b".") for each in given])
            return rewritten(cells, rows[numbers[positions]], pointed.take(positions[numbers[positions]]))
        example, self._warned = excerpt(given[numbers.argmax()].decode()), True
        self._upload.warn(f"has objects such as {example}, which were read as names; a number has a decimal point only")
        return cells
