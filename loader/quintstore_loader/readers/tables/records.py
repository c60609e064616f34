"""Cuts delimited text into records and cells, and keeps count of lines."""

from typing import NamedTuple

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, I64Table, Out, inline, kernel, wide

SOUND, TOO_MANY_CELLS, BAD_QUOTE = range(3)
_NEWLINE, _RETURN, _SPACE, _QUOTE = b'\n\r "'
_UNFINISHED, _MALFORMED = -1, -2


class Records(NamedTuple):
    """The records of a buffer, without the empty ones."""

    data: U8
    starts: I64Table  # by column, then record; a missing cell is empty
    ends: I64Table
    whole: Text  # each record as it was given
    lines: I64  # counted from the buffer's start
    flaws: U8
    bytes_used: int
    lines_used: int

    def column(self, number: int) -> Text:
        return Text(self.data, self.starts[number, : len(self.lines)], self.ends[number, : len(self.lines)])


def split_records(buffer: bytes, delimiter: int, quoted: bool, columns: int, final: bool) -> Records:
    """Unless the buffer is `final`, a record that may go on beyond it is left for later."""
    given = np.frombuffer(buffer, np.uint8)
    data = given.copy() if quoted else given
    room = np.count_nonzero(given == _NEWLINE) + 1
    starts, ends, places = (
        np.empty((columns, room), np.int64),
        np.empty((columns, room), np.int64),
        np.empty((3, room), np.int64),
    )
    flaws, unquoted = np.zeros(room, np.uint8), data if quoted else np.empty(0, np.uint8)
    count, used, lines = _split(given, unquoted, delimiter, final, starts, ends, places, flaws)
    whole = Text(given, places[0, :count], places[1, :count])
    return Records(data, starts, ends, whole, places[2, :count], flaws[:count], used, lines)


@inline
def _after_quoted(data: U8, at: int, delimiter: int, final: bool, unquoted: Out[U8]) -> tuple[int, int, int]:
    """Unquote the cell that opens at `at`. Returns where it stops, where its text now ends, and the lines in it."""
    written, lines, at = at, 0, at + 1
    while at < len(data) and (data[at] != _QUOTE or (at + 1 < len(data) and data[at + 1] == _QUOTE)):
        unquoted[written] = data[at]
        written, lines, at = written + 1, lines + (data[at] == _NEWLINE), at + 1 + (data[at] == _QUOTE)
    if at == len(data):
        return _MALFORMED if final else _UNFINISHED, written, lines
    at += 1
    while at < len(data) and (data[at] == _SPACE or data[at] == _RETURN):
        at += 1
    return at if at == len(data) or data[at] == delimiter or data[at] == _NEWLINE else _MALFORMED, written, lines


@kernel
def _split(
    data: U8,
    unquoted: Out[U8],
    delimiter: int,
    final: bool,
    starts: Out[I64Table],
    ends: Out[I64Table],
    places: Out[I64Table],
    flaws: Out[U8],
) -> tuple[int, int, int]:
    """Cut `data` into records and cells. Returns the number of records, and the bytes and lines that were used.

    The outputs must have room for a record on each line. `places` gets each record's start, end and line. `unquoted` is
    a copy of `data` in which quoted cells are rewritten, or is empty if the format has no quoting. Unless `final`, it
    stops before a record that may go on. The cost is linear in the bytes, except that what follows a stray quote is
    read again.
    """
    count, used, line, size = 0, 0, 0, len(data)
    while used < size:
        at, column, inner_lines, filled, flaw = used, 0, 0, False, SOUND
        while True:
            while at < size and data[at] == _SPACE:
                at += 1
            start = at
            if len(unquoted) and at < size and data[at] == _QUOTE:
                at, end, lines = _after_quoted(data, at, delimiter, final, unquoted)
                inner_lines += lines
                if at == _UNFINISHED:
                    return count, used, line
                if at == _MALFORMED:
                    # Only this line is lost: what the stray quote swallowed is read again.
                    for spoilt in range(start, end):
                        unquoted[spoilt] = data[spoilt]
                    at, end, inner_lines, filled, flaw = start, start, inner_lines - lines, True, BAD_QUOTE
                    while at < size and data[at] != _NEWLINE:
                        at += 1
            else:
                while at < size and wide(data[np.uint64(at)]) != delimiter and data[np.uint64(at)] != _NEWLINE:
                    at += 1
                end = at
                while end > start and (data[end - 1] == _SPACE or data[end - 1] == _RETURN):
                    end -= 1
            if column < len(starts):
                starts[column, count], ends[column, count] = start, end
            elif end > start:
                flaw = flaw or TOO_MANY_CELLS
            column, filled = column + 1, filled or end > start
            if at == size or data[at] == _NEWLINE:
                break
            at += 1
        if at == size and not final:
            break
        for missing in range(column, len(starts)):
            starts[missing, count] = ends[missing, count] = at
        places[0, count], places[1, count], places[2, count], flaws[count] = used, at, line, flaw
        count, used, line = count + filled, min(at + 1, size), line + 1 + inner_lines
    return count, used, line
