"""Prints numbers as the keys of their canonical literals."""

import numpy as np
import pyarrow as pa

from quintstore_core.columns.arrow import from_arrow
from quintstore_core.columns.text import Text
from quintstore_core.kernels import F64, I64, U8, kernel, wide
from quintstore_core.model import keys as tags
from quintstore_core.values.numbers import DOUBLE, FLOAT

MOST_PLACES = 22
NUMBER_TAGS = Text.of([b"", *(bytes([tag]) for tag in (tags.INTEGER, tags.DECIMAL, tags.FLOAT, tags.DOUBLE))])
_MINUS, _POINT, _ZERO = b"-.0"
_FEW_DOUBLES = 32


def number_keys(values: F64, types: U8, places: U8) -> Text:
    """An empty key for an error. No integer or decimal may have more than 15 digits."""
    texts = Text(*_print_exact(values, types, places))
    if types.max(initial=0) >= FLOAT:
        doubles = types == DOUBLE
        # Arrow is ten times as fast as numpy. In this range neither writes an exponent, so they agree.
        plain = doubles & (np.abs(values) >= 1e-4) & (np.abs(values) < 1e9) & (len(values) > _FEW_DOUBLES)
        if len(rows := np.flatnonzero(plain)):
            texts = replaced(texts, rows, from_arrow(pa.array(values[rows]).cast(pa.large_string())))
        for chosen, dtype in ((types == FLOAT, np.float32), (doubles & ~plain, np.float64)):
            if len(rows := np.flatnonzero(chosen)):
                some = values[rows].astype(dtype)
                spelt = some.astype("S32")
                spelt[np.isnan(some)], spelt[some == np.inf], spelt[some == -np.inf] = b"NaN", b"INF", b"-INF"
                texts = replaced(texts, rows, Text.of_fixed(spelt).without_suffix(b".0"))
    return NUMBER_TAGS.take(types).followed_by(texts)


def replaced(texts: Text, rows: I64, others: Text) -> Text:
    """The texts, with others in some rows. The rows must ascend."""
    if len(rows) == texts.size:
        return others
    starts, ends = texts.starts.copy(), texts.ends.copy()
    starts[rows], ends[rows] = others.starts + len(texts.data), others.ends + len(texts.data)
    return Text(np.concatenate((texts.data, others.data)), starts, ends)


@kernel
def _print_exact(values: F64, types: U8, places: U8) -> tuple[U8, I64, I64]:
    """Prints integers and decimals without trailing zeros, each from its last digit backwards. Other rows stay empty.

    A value times ten to its places must be below 10¹⁵, so that it fits the fixed width of a row. One pass.
    """
    width = MOST_PLACES + 4
    out, starts = np.empty(width * len(values), np.uint8), np.empty(len(values), np.int64)
    for row in range(len(values)):
        if not 0 < types[row] < FLOAT:
            starts[row] = width * (row + 1)
            continue
        scale = min(wide(places[row]), MOST_PLACES)
        digits, at = int(np.rint(abs(values[row]) * 10.0**scale)), width * (row + 1)
        negative = values[row] < 0 and digits > 0
        while scale and digits % 10 == 0:
            digits, scale = digits // 10, scale - 1
        while digits or scale >= 0:
            out[at - 1], digits, scale, at = _ZERO + digits % 10, digits // 10, scale - 1, at - 1
            if scale == 0:
                out[at - 1], at = _POINT, at - 1
        if negative:
            out[at - 1], at = _MINUS, at - 1
        starts[row] = at
    return out, starts, np.arange(1, len(values) + 1) * width
