"""Reads decimal numerals into correctly rounded doubles."""

import numpy as np

from quintstore_core.columns.text import Text, byte_at, trim
from quintstore_core.kernels import F64, I64, U8, inline, kernel

NO_NUMERAL, INTEGER_FORM, DECIMAL_FORM, DOUBLE_FORM = range(4)
_POWERS = np.array([float(10**exponent) for exponent in range(23)])
_ZERO, _NINE, _PLUS, _MINUS, _POINT, _LOWER_E = b"09+-.e"


@inline
def is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@inline
def scan_numeral(data: U8, at: int, end: int) -> tuple[int, int, float]:
    """Read as much of a numeral as there is. Returns where it stops, its form, and its value.

    The value is NaN unless both the digits and the power of ten are exact as doubles. Only then does one multiplication
    or division round correctly (Clinger's fast path).
    """
    sign = -1.0 if byte_at(data, at, end) == _MINUS else 1.0
    at += byte_at(data, at, end) == _MINUS or byte_at(data, at, end) == _PLUS
    form, digits, mantissa, exponent = INTEGER_FORM, 0, 0, 0
    while at < end:
        if is_digit(data[at]):
            mantissa = min(mantissa * 10 + data[at] - _ZERO, 10**15)
            digits, exponent = digits + 1, exponent - (form == DECIMAL_FORM)
        elif data[at] == _POINT and form == INTEGER_FORM:
            form = DECIMAL_FORM
        else:
            break
        at += 1
    if not digits:
        return at, NO_NUMERAL, np.nan
    if byte_at(data, at, end) | 32 == _LOWER_E:
        negative = byte_at(data, at + 1, end) == _MINUS
        ahead, power = at + 1 + (negative or byte_at(data, at + 1, end) == _PLUS), 0
        while is_digit(byte_at(data, ahead, end)):
            power = min(power * 10 + data[ahead] - _ZERO, 10**9)
            form, ahead, at = DOUBLE_FORM, ahead + 1, ahead + 1
        exponent += -power if negative else power
    if mantissa >= 10**15 or abs(exponent) >= len(_POWERS):
        return at, form, np.nan
    return at, form, sign * (mantissa / _POWERS[-exponent] if exponent < 0 else mantissa * _POWERS[exponent])


@kernel
def _parse(data: U8, starts: I64, ends: I64) -> tuple[F64, U8, I64]:
    """Each text's value and form, and the rows that the fast path of `scan_numeral` could not convert.

    The caller must convert those rows, whose values are NaN. It accepts any bytes, and reads each once.
    """
    values, forms = np.empty(len(starts)), np.empty(len(starts), np.uint8)
    hard, count = np.empty(len(starts), np.int64), 0
    for row in range(len(starts)):
        start, end = trim(data, starts[row], ends[row])
        stop, form, value = scan_numeral(data, start, end)
        if stop < end:
            form, value = NO_NUMERAL, np.nan
        values[row], forms[row] = value, form
        if form != NO_NUMERAL and np.isnan(value):
            hard[count] = row
            count += 1
    return values, forms, hard[:count]


def parse_numerals(texts: Text) -> tuple[F64, U8]:
    """The value of each text, NaN if it is no numeral, and its form."""
    values, forms, hard = _parse(*texts)
    if len(hard):
        values[hard] = np.fromiter(map(float, texts.take(hard).to_bytes()), np.float64, len(hard))
    return values, forms
