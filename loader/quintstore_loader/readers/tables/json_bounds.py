"""Finds JSON that the parsers must not see.

The streaming parser crashes the process on an integer that Python refuses to convert, and its memory grows with the
square of the nesting. Python's own parser and encoder recurse.
"""

from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, Mask, Out, inline, kernel, wide
from quintstore_loader.sources.upload import Upload

_MOST_LEVELS = 200
_MOST_DIGITS = 640  # Python converts that many however it is configured
OUT_OF_BOUNDS = f"has more than {_MOST_LEVELS} levels of nesting, or a number of more than {_MOST_DIGITS} digits"
_QUOTE, _BACKSLASH, _ZERO, _NINE, _OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b'"\\09[]{}'
_OUTSIDE, _IN_STRING, _IN_ESCAPE = range(3)


def bounded(chunks: Iterator[bytes], upload: Upload) -> Iterator[bytes]:
    """The chunks of one document, up to one that is out of bounds."""
    state = np.zeros(3, np.int64)
    for chunk in chunks:
        if _exceeds(np.frombuffer(chunk, np.uint8), state):
            raise upload.refusal(f"it {OUT_OF_BOUNDS}")
        yield chunk


def out_of_bounds(documents: Text) -> Mask:
    return _each_exceeds(*documents)


@inline
def _scan(data: U8, start: int, end: int, state: Out[I64]) -> bool:
    """`state` has three slots: where in a string the text is, its depth, and the digits that it ends with."""
    place, depth, digits = state[0], state[1], state[2]
    for at in range(start, end):
        byte = wide(data[at])
        if place == _IN_STRING:
            place = _OUTSIDE if byte == _QUOTE else _IN_ESCAPE if byte == _BACKSLASH else _IN_STRING
        elif place == _IN_ESCAPE or byte == _QUOTE:
            place = _IN_STRING
        else:
            digits = digits + 1 if _ZERO <= byte <= _NINE else 0
            depth += int(byte in (_OPEN_LIST, _OPEN_OBJECT)) - int(byte in (_CLOSE_LIST, _CLOSE_OBJECT))
            if depth > _MOST_LEVELS or digits > _MOST_DIGITS:
                return True
    state[0], state[1], state[2] = place, depth, digits
    return False


@kernel
def _exceeds(data: U8, state: Out[I64]) -> bool:
    """Whether a chunk of JSON nests too deeply or has too long a number. O(bytes).

    `state` must be zeros for the first chunk, and carries the scan on to the next.
    """
    return _scan(data, 0, len(data), state)


@kernel
def _each_exceeds(data: U8, starts: I64, ends: I64) -> Mask:
    """Which JSON documents nest too deeply or have too long a number.

    The cost is linear in the bytes. A document that is too short to exceed a bound is not read.
    """
    found, state = np.zeros(len(starts), np.bool_), np.zeros(3, np.int64)
    for row in range(len(starts)):
        if ends[row] - starts[row] > _MOST_LEVELS:
            state[0] = state[1] = state[2] = 0
            found[row] = _scan(data, starts[row], ends[row], state)
    return found
