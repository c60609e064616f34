"""Cuts lines of N-Triples and N-Quads into their terms."""

from typing import NamedTuple

import numpy as np

from quintstore_core.columns.text import Text, byte_at, trim
from quintstore_core.kernels import I64, U8, I64Table, Mask, Out, inline, kernel, wide
from quintstore_loader.readers.scanning import skip_to

_NEWLINE, _SPACE, _LESS, _GREATER, _QUOTE, _BACKSLASH, _UNDERSCORE, _COLON = b'\n <>"\\_:'
_POINT, _HASH, _AT, _CARET, _OPEN, _CLOSE, _COMMA, _SEMICOLON = b".#@^(),;"
_CONTEXT, _WHOLE = 3, 4


class Lines(NamedTuple):
    """Those that are neither empty nor comments."""

    numbers: I64  # from 0
    terms: list[Text]  # subject, predicate and object
    contexts: Text  # the fourth term, or nothing
    whole: Text
    sound: Mask


def split_lines(text: bytes) -> Lines:
    data = np.frombuffer(text, np.uint8)
    starts, ends = np.empty((2, _WHOLE + 1, np.count_nonzero(data == _NEWLINE) + 1), np.int64)
    numbers, sound = _split(data, starts, ends)
    *terms, contexts, whole = (
        Text(data, *(side[column, : len(numbers)] for side in (starts, ends))) for column in range(_WHOLE + 1)
    )
    return Lines(numbers, terms, contexts, whole, sound)


def split_quoted(triples: Text) -> list[Text]:
    """The terms of each `<< s p o >>` or `<<( s p o )>>` that `split_lines` found."""
    starts, ends = np.empty((2, _CONTEXT, triples.size), np.int64)
    _split_quoted(*triples, starts, ends)
    return [Text(triples.data, *sides) for sides in zip(starts, ends, strict=True)]


@inline
def _iri_end(data: U8, at: int, end: int) -> int:
    """The position after the IRI that opens at `at`, or -1 if it is not closed."""
    at = skip_to(data, at + 1, end, _GREATER, _GREATER - _LESS)
    return at + 1 if byte_at(data, at, end) == _GREATER else -1


@inline
def _word_end(data: U8, at: int, end: int) -> int:
    """Where a blank node's label or a language tag ends. A final point belongs to the statement."""
    while at < end and data[at] > _SPACE and data[at] != _LESS and data[at] != _QUOTE and data[at] != _HASH:
        if wide(data[at]) in (_GREATER, _CLOSE, _COMMA, _SEMICOLON):
            break
        at += 1
    return at - (byte_at(data, at - 1, end) == _POINT)


@inline
def _plain_end(data: U8, at: int, end: int) -> int:
    """Where the IRI, blank node or literal that starts at a position ends, or -1."""
    first = byte_at(data, at, end)
    if first == _LESS:
        return _iri_end(data, at, end)
    if first == _UNDERSCORE and byte_at(data, at + 1, end) == _COLON:
        return _word_end(data, at, end)
    if first != _QUOTE:
        return -1
    at += 1
    while at < end and data[at] != _QUOTE:
        at += 1 + (data[at] == _BACKSLASH)
    if byte_at(data, at + 1, end) == _CARET and byte_at(data, at + 3, end) == _LESS:
        return _iri_end(data, at + 3, end)
    return -1 if at >= end else _word_end(data, at + 1, end) if byte_at(data, at + 1, end) == _AT else at + 1


@inline
def _first_within(data: U8, at: int, end: int) -> int:
    """Where the subject starts in the `<<` or `<<(` that opens at `at`."""
    return trim(data, at + 2 + (byte_at(data, at + 2, end) == _OPEN), end)[0]


@inline
def _term_end(data: U8, at: int, end: int) -> int:
    """Where the term at a position ends, or -1. It may be a quoted triple, but not a nested one."""
    if byte_at(data, at, end) != _LESS or byte_at(data, at + 1, end) != _LESS:
        return _plain_end(data, at, end)
    at = _first_within(data, at, end)
    for _ in range(_CONTEXT):
        at = _plain_end(data, at, end)
        if at < 0:
            return -1
        at = trim(data, at, end)[0]
    at += byte_at(data, at, end) == _CLOSE
    return at + 2 if byte_at(data, at, end) == byte_at(data, at + 1, end) == _GREATER else -1


@kernel
def _split_quoted(data: U8, firsts: I64, lasts: I64, starts: Out[I64Table], ends: Out[I64Table]) -> None:
    """Fill in the spans of the three terms of each quoted triple, which `_split` must have accepted. O(bytes)."""
    for row in range(len(firsts)):
        at = _first_within(data, firsts[row], lasts[row])
        for column in range(_CONTEXT):
            starts[column, row], ends[column, row] = at, _plain_end(data, at, lasts[row])
            at = trim(data, ends[column, row], lasts[row])[0]


@kernel
def _split(data: U8, starts: Out[I64Table], ends: Out[I64Table]) -> tuple[I64, Mask]:
    """Find the terms of each line. Returns the number of each line with content, and whether it is well-formed.

    `starts` and `ends` must have a column for each line of `data`. Their rows get the three terms, the context and the
    whole line. It accepts any bytes, and is linear in them.
    """
    lines, sound, count, next_line = np.empty(starts.shape[1], np.int64), np.empty(starts.shape[1], np.bool_), 0, 0
    for line in range(len(lines)):
        start = min(next_line, len(data))
        stop = skip_to(data, start, len(data), _NEWLINE, 0)
        (at, end), next_line = trim(data, start, stop), stop + 1
        if at == end or data[at] == _HASH:
            continue
        starts[_WHOLE, count], ends[_WHOLE, count], lines[count], valid = at, end, line, True
        for column in range(_WHOLE):
            after = _term_end(data, at, end) if valid else -1
            valid = after >= 0 or (valid and column == _CONTEXT)
            starts[column, count], ends[column, count] = at, max(after, at)
            at = trim(data, max(after, at), end)[0]
        rest = byte_at(data, trim(data, min(at + 1, end), end)[0], end)
        sound[count], count = valid and byte_at(data, at, end) == _POINT and (rest == -1 or rest == _HASH), count + 1
    return lines[:count], sound[:count]
