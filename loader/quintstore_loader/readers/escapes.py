"""Turtle's escapes."""

import numpy as np

from quintstore_core.columns.text import byte_at
from quintstore_core.kernels import U8, Out, inline, kernel
from quintstore_loader.readers.scanning import skip_to

_BACKSLASH, _LOWER_U, _UPPER_U = b"\\uU"
_MEANINGS = np.zeros(256, np.uint8)
_MEANINGS[list(b"tbnrf\"'\\")] = list(b"\t\b\n\r\f\"'\\")
_HEX = np.full(256, -1)
_HEX[list(b"0123456789abcdefABCDEF")] = [*range(16), *range(10, 16)]


@inline
def _code_point(data: U8, at: int, end: int) -> tuple[int, int]:
    """Read `\\u00e9` or `\\U0001F600`. Returns the code point, or -1, and the position after it."""
    letter = byte_at(data, at + 1, end)
    after = at + (6 if letter == _LOWER_U else 10)
    if byte_at(data, at, end) != _BACKSLASH or (letter != _LOWER_U and letter != _UPPER_U) or after > end:
        return -1, at
    code = 0
    for digit in range(at + 2, after):
        if _HEX[data[digit]] < 0:
            return -1, at
        code = code * 16 + _HEX[data[digit]]
    return code, after


@kernel
def unescape(data: Out[U8], start: int, end: int, strict: bool) -> int:
    """Replace escapes in place, and return the new end. O(bytes).

    If `strict`, an invalid escape gives -1. Otherwise only code points count as escapes, and other backslashes stay. No
    escape is shorter than what it stands for, so writing never overtakes reading.
    """
    at = written = skip_to(data, start, end, _BACKSLASH, 0)
    while at < end:
        if data[at] != _BACKSLASH:
            data[written], at, written = data[at], at + 1, written + 1
            continue
        code, after = _code_point(data, at, end)
        if 0xD800 <= code < 0xDC00:
            low, after = _code_point(data, after, end)
            code = 0x10000 + (code - 0xD800 << 10) + low - 0xDC00 if 0xDC00 <= low < 0xE000 else -1
        if 0 <= code < 0xD800 or 0xE000 <= code <= 0x10FFFF:
            trailing = int(code >= 0x80) + int(code >= 0x800) + int(code >= 0x10000)
            data[written] = (0, 0xC0, 0xE0, 0xF0)[trailing] | code >> 6 * trailing
            for byte in range(trailing):
                data[written + 1 + byte] = 0x80 | code >> 6 * (trailing - 1 - byte) & 0x3F
            at, written = after, written + 1 + trailing
        elif not strict:
            data[written], at, written = _BACKSLASH, at + 1, written + 1
        elif at + 1 < end and _MEANINGS[data[at + 1]]:
            data[written], at, written = _MEANINGS[data[at + 1]], at + 2, written + 1
        else:
            return -1
    return written
