"""Cuts text into the words that place search and `hasWords` match."""

import functools
import unicodedata
from collections.abc import Iterable

import numpy as np

from quintstore_core.columns.text import Text, byte_at
from quintstore_core.kernels import I64, U8, inline, kernel, wide

_ASCII, _CODES, _REPLACEMENT = 128, 0x110000, 0xFFFD
_LOWER, _UPPER = 1, 2
_SPACE = ord(" ")


def distinct_words(texts: Iterable[str]) -> list[str]:
    """The words of a few texts, in order."""
    return list(dict.fromkeys("".join(map(_folded, " ".join(texts))).split()))


def cut_words(texts: Text, *, camel_case: bool = False) -> tuple[Text, I64]:
    """The words of a column of texts, and the row that each is from.

    With `camel_case`, a word also ends where a capital follows a small letter or a digit.
    """
    beyond = _codes_beyond_ascii(*texts)
    folded, cases = _table(tuple(beyond.tolist())) if len(beyond) else _ASCII_TABLE
    room = texts.total_length * -(-int(folded.lengths.max()) // 2)  # only a code of two bytes or more can grow
    data, starts, ends, rows = _cut(*texts, beyond, *folded, cases, camel_case, room)
    return Text(data, starts, ends), rows


def local_names(iris: Text) -> Text:
    """What follows the last `#`, `/` or `:` of each, percent-decoded."""
    return Text(*_local_names(*iris, iris.total_length))


@functools.lru_cache(1 << 16)
def _folded(character: str) -> str:
    """Without marks or case, and with a space for whatever is no letter or digit."""
    bare = "".join(part for part in unicodedata.normalize("NFKD", character) if unicodedata.category(part)[0] != "M")
    return "".join(part if part.isalnum() else " " for part in bare.casefold())


def _table(beyond_ascii: tuple[int, ...]) -> tuple[Text, U8]:
    characters = list(map(chr, (*range(_ASCII), *beyond_ascii)))
    cases = [_UPPER if each.isupper() else _LOWER * (each.islower() or each.isdigit()) for each in characters]
    return Text.of([_folded(each).encode() for each in characters]), np.array(cases, np.uint8)


@inline
def _code_at(data: U8, at: int, end: int) -> tuple[int, int]:
    """A code point and where the next begins. Percent-decoding can leave bytes that are no UTF-8."""
    code = wide(data[at])
    if code < _ASCII:
        return code, at + 1
    more = (code >= 0xC0) + (code >= 0xE0) + (code >= 0xF0)
    code &= 0x3F >> more
    for step in range(1, more + 1):
        if byte_at(data, at + step, end) & 0x1C0 != 0x80:
            return _REPLACEMENT, at + step
        code = code << 6 | data[at + step] & 0x3F
    return code if more and _ASCII <= code < _CODES else _REPLACEMENT, at + more + 1


@kernel
def _codes_beyond_ascii(data: U8, starts: I64, ends: I64) -> I64:
    """The distinct code points above ASCII in the texts, ascending.

    It accepts any bytes. The cost is linear in them, plus the range from the least code point to the greatest.
    """
    seen, least, greatest = np.zeros(_CODES >> 3, np.uint8), _CODES, 0
    for row in range(len(starts)):
        at = starts[row]
        while at < ends[row]:
            code, at = _code_at(data, at, ends[row])
            if code >= _ASCII:
                seen[code >> 3] |= 1 << (code & 7)
                least, greatest = min(least, code), max(greatest, code)
    codes, count = np.empty(max(greatest + 1 - least, 0), np.int64), 0
    for code in range(least, greatest + 1):
        codes[count] = code
        count += wide(seen[code >> 3]) >> (code & 7) & 1
    return codes[:count]


@inline
def _slot_of(beyond_ascii: I64, code: int) -> int:
    """A code point's row in the folding table. It must be ASCII or occur in the sorted `beyond_ascii`."""
    if code < _ASCII:
        return code
    low, high = 0, len(beyond_ascii)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if beyond_ascii[middle] < code else (low, middle)
    return _ASCII + low


@kernel
def _cut(
    data: U8,
    starts: I64,
    ends: I64,
    beyond_ascii: I64,
    folded: U8,
    folded_starts: I64,
    folded_ends: I64,
    cases: U8,
    camel_case: bool,
    room: int,
) -> tuple[U8, I64, I64, I64]:
    """Fold the texts and cut them into words. Returns the words as a `Text`'s arrays, and the row of each.

    `beyond_ascii` must be the `_codes_beyond_ascii` of these texts, `folded` and `cases` its `_table`, and `room` at
    least the length of all the folded text. The cost is linear in the bytes, plus a binary search for each character
    above ASCII.
    """
    letters, offsets, rows = np.empty(room, np.uint8), np.empty(room + 1, np.int64), np.empty(room, np.int64)
    size = count = 0
    for row in range(len(starts)):
        at, within, previous = starts[row], False, 0
        while at < ends[row]:
            code, at = _code_at(data, at, ends[row])
            slot = _slot_of(beyond_ascii, code)
            within &= not (camel_case and previous == _LOWER and cases[slot] == _UPPER)
            for position in range(folded_starts[slot], folded_ends[slot]):
                previous = wide(cases[slot])
                if folded[position] != _SPACE:
                    if not within:
                        offsets[count], rows[count], count = size, row, count + 1
                    letters[size], size = folded[position], size + 1
                within = folded[position] != _SPACE
    offsets[count] = size
    return letters[:size], offsets[:count], offsets[1 : count + 1], rows[:count]


@inline
def _hex_digit(byte: int) -> int:
    """The value of a hexadecimal digit. Any other byte gives a number that makes a two-digit escape negative."""
    if ord("0") <= byte <= ord("9"):
        return byte - ord("0")
    return (byte | 32) - ord("a") + 10 if ord("a") <= byte | 32 <= ord("f") else -256


@kernel
def _local_names(data: U8, starts: I64, ends: I64, room: int) -> tuple[U8, I64, I64]:
    """The percent-decoded local name of each IRI. `room` must be at least their total length. O(bytes)."""
    names, offsets, size = np.empty(room, np.uint8), np.zeros(len(starts) + 1, np.int64), 0
    for row in range(len(starts)):
        at = end = ends[row]
        while at > starts[row] and data[at - 1] != ord("#") and data[at - 1] != ord("/") and data[at - 1] != ord(":"):
            at -= 1
        while at < end:
            escaped = -1
            if data[at] == ord("%"):
                escaped = 16 * _hex_digit(byte_at(data, at + 1, end)) + _hex_digit(byte_at(data, at + 2, end))
            names[size] = data[at] if escaped < 0 else escaped
            at, size = at + (1 if escaped < 0 else 3), size + 1
        offsets[row + 1] = size
    return names, offsets[:-1], offsets[1:]


_ASCII_TABLE = _table(())
