"""Reads numeric literals from their keys, for the index service's value order and for expressions alike."""

from typing import NamedTuple

import numpy as np

from quintstore_core.columns.numerals import DOUBLE_FORM, NO_NUMERAL, is_digit, scan_numeral
from quintstore_core.columns.text import Text, same_bytes, trim
from quintstore_core.kernels import F64, I64, U8, kernel
from quintstore_core.model import keys as tags

ERROR, INTEGER, DECIMAL, FLOAT, DOUBLE = range(5)
EXACT_BELOW = 1e15  # a double tells apart all integers and decimals with fewer digits than this has

TYPE_OF_TAG, _LEAST, _GREATEST = np.zeros(256, np.uint8), np.full(256, -np.inf), np.full(256, np.inf)
TYPE_OF_TAG[[tags.INTEGER, tags.DECIMAL, tags.FLOAT, tags.DOUBLE]] = INTEGER, DECIMAL, FLOAT, DOUBLE
for _tag, (_, _LEAST[_tag], _GREATEST[_tag]) in tags.INTEGER_RANGES.items():
    TYPE_OF_TAG[_tag] = INTEGER
_INF, _NAN = np.frombuffer(b"INF", np.uint8), np.frombuffer(b"NaN", np.uint8)
_PLUS, _MINUS, _POINT = b"+-."


class ParsedNumbers(NamedTuple):
    values: F64  # the nearest doubles
    types: U8  # ERROR for a term that is no number
    places: U8  # after the decimal point
    long: I64  # the rows of the integers and decimals that have too many digits for a double


def parse_numbers(keys: Text) -> ParsedNumbers:
    values, types, places, hard = _read(*keys)
    if len(hard):
        texts = Text(keys.data, keys.starts[hard] + 1, keys.ends[hard])
        values[hard] = np.fromiter(map(float, texts.to_bytes()), np.float64, len(hard))
        kinds = keys.data[keys.starts[hard]]
        types[hard] *= (values[hard] >= _LEAST[kinds]) & (values[hard] <= _GREATEST[kinds])
        single = hard[types[hard] == FLOAT]
        with np.errstate(over="ignore"):
            values[single] = values[single].astype(np.float32)
        hard = hard[(types[hard] == INTEGER) | (types[hard] == DECIMAL)]
    return ParsedNumbers(values, types, places, hard)


@kernel
def _read(data: U8, starts: I64, ends: I64) -> tuple[F64, U8, U8, I64]:
    """Parses keys into values, types and decimal places. Any other term, or a malformed number, gets ERROR.

    It also returns the rows whose digits are too many to convert exactly here, which the caller must finish. Linear in
    the bytes.
    """
    values, types, places = np.zeros(len(starts)), np.zeros(len(starts), np.uint8), np.zeros(len(starts), np.uint8)
    hard, count = np.empty(len(starts), np.int64), 0
    for row in range(len(starts)):
        tag = data[starts[row]] if starts[row] < ends[row] else np.uint8(0)
        kind = TYPE_OF_TAG[tag]
        if kind == ERROR:
            continue
        start, end = trim(data, starts[row] + 1, ends[row])
        stop, form, value = scan_numeral(data, start, end)
        if form != NO_NUMERAL and stop == end and (form <= kind or kind >= FLOAT):
            if np.isnan(value):
                hard[count], count = row, count + 1
            elif not _LEAST[tag] <= value <= _GREATEST[tag]:
                continue
            values[row], types[row], point = np.float32(value) if kind == FLOAT else value, kind, end - 1
            while point > start and is_digit(data[point]):
                point -= 1
            places[row] = min(end - 1 - point, 255) if data[point] == _POINT and form != DOUBLE_FORM else 0
        elif kind >= FLOAT and end - start >= 3:
            signed = end - start == 4 and (data[start] == _PLUS or data[start] == _MINUS)
            if (end - start == 3 or signed) and same_bytes(data, end - 3, _INF, 0, 3):
                values[row], types[row] = -np.inf if data[start] == _MINUS else np.inf, kind
            elif end - start == 3 and same_bytes(data, start, _NAN, 0, 3):
                values[row], types[row] = np.nan, kind
    return values, types, places, hard[:count]
