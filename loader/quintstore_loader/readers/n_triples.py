"""Reads N-Triples. Its terms are written as the statement table's are, so only the cutting differs."""

from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.text import Text, byte_at, trim
from quintstore_core.kernels import I64, U8, I64Table, Mask, Out, inline, kernel
from quintstore_core.time.calendar import NO_DATE
from quintstore_loader.drafts import TERM_COLUMNS, Draft, Faults
from quintstore_loader.readers.blocks import Block, Source
from quintstore_loader.readers.cells import CellReader

_NEWLINE, _SPACE, _LESS, _GREATER, _QUOTE, _BACKSLASH, _UNDERSCORE, _COLON, _POINT, _HASH, _AT, _CARET = (
    b'\n <>"\\_:.#@^'
)
_WHOLE = len(TERM_COLUMNS)


def read_n_triples(source: Source) -> Iterator[Draft]:
    cells = CellReader(source.base, escapes=True)
    for block in source.blocks():
        end = len(block.data) if block.final else block.data.rfind(b"\n") + 1
        if draft := draft_of_lines(source, block, end, cells):
            yield draft
        source.use(end, block.data.count(b"\n"))


def draft_of_lines(source: Source, block: Block, end: int, cells: CellReader) -> Draft | None:
    """The triples before a position in a block."""
    data = np.frombuffer(block.data, np.uint8)[:end]
    starts, ends = np.zeros((2, _WHOLE + 1, np.count_nonzero(data == _NEWLINE) + 1), np.int64)
    lines, sound = _split(data, starts, ends)
    if not (count := len(lines)):
        return None
    *columns, whole = (Text(data, starts[column, :count], ends[column, :count]) for column in range(_WHOLE + 1))
    source.limit_lines(whole, lines + source.line)
    faults = Faults()
    faults.add(~sound, "", "is no triple: that is a subject, a predicate, an object and a full stop", whole)
    block.mark_invalid(whole, faults)
    terms = [cells.read(column, name, faults) for column, name in zip(columns, TERM_COLUMNS, strict=True)]
    return Draft(lines + source.line, terms, np.full((count, 2), np.nan), np.full((count, 2), NO_DATE), faults)


@inline
def _iri_end(data: U8, at: int, end: int) -> int:
    at += 1
    while at < end and data[at] != _GREATER and data[at] != _LESS:
        at += 1
    return at + 1 if byte_at(data, at, end) == _GREATER else -1


@inline
def _word_end(data: U8, at: int, end: int) -> int:
    while at < end and data[at] > _SPACE and data[at] != _LESS and data[at] != _QUOTE and data[at] != _HASH:
        at += 1
    return at - (byte_at(data, at - 1, end) == _POINT)


@inline
def _term_end(data: U8, at: int, end: int) -> int:
    """Where the term that starts at a position ends, or -1."""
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


@kernel
def _split(data: U8, starts: Out[I64Table], ends: Out[I64Table]) -> tuple[I64, Mask]:
    """Find each line that is no comment, and its three terms. Returns its number, and whether it is sound."""
    lines, sound, count, next_line = np.empty(starts.shape[1], np.int64), np.empty(starts.shape[1], np.bool_), 0, 0
    for line in range(len(lines)):
        start = stop = min(next_line, len(data))
        while stop < len(data) and data[np.uint64(stop)] != _NEWLINE:
            stop += 1
        (at, end), next_line = trim(data, start, stop), stop + 1
        if at == end or data[at] == _HASH:
            continue
        starts[_WHOLE, count], ends[_WHOLE, count], lines[count], valid = at, end, line, True
        for column in range(_WHOLE):
            after = _term_end(data, at, end) if valid else -1
            valid = after >= 0
            starts[column, count], ends[column, count] = at, max(after, at)
            at = trim(data, max(after, at), end)[0]
        rest = byte_at(data, trim(data, min(at + 1, end), end)[0], end)
        sound[count], count = valid and byte_at(data, at, end) == _POINT and (rest == -1 or rest == _HASH), count + 1
    return lines[:count], sound[:count]
