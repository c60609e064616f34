"""A column of byte strings, as spans of one buffer.

Every kernel here assumes that `0 <= starts[i] <= ends[i] <= len(data)`. Spans may overlap and come in any order.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import I64, U8, U32, Mask, Out, inline, kernel, prefetch, put_word, wide, word_at

_SEPARATOR = 0xFF  # occurs in no UTF-8 text
_SHORT = 48  # bytes


class Text(NamedTuple):
    """String i is `data[starts[i]:ends[i]]`. Kernels take it as three arguments: `kernel(*text)`."""

    data: U8
    starts: I64
    ends: I64

    @classmethod
    def of(cls, strings: Sequence[bytes]) -> "Text":
        return cls.packed(b"".join(strings), np.fromiter(map(len, strings), np.uint32, len(strings)))

    @classmethod
    def packed(cls, data: bytes | U8, lengths: U32) -> "Text":
        """Strings that lie end to end."""
        return cls(np.frombuffer(data, np.uint8), *_spans(lengths))

    @classmethod
    def of_rows(cls, table: NDArray[Any]) -> "Text":
        """The bytes of each row of a table."""
        offsets = np.arange(len(table) + 1) * (table.shape[1] * table.itemsize)
        return cls(np.ascontiguousarray(table).reshape(-1).view(np.uint8), offsets[:-1], offsets[1:])

    @classmethod
    def of_fixed(cls, strings: NDArray[np.bytes_]) -> "Text":
        """From one of numpy's arrays of padded strings."""
        starts = np.arange(len(strings)) * strings.itemsize
        return cls(np.ascontiguousarray(strings).view(np.uint8), starts, starts + np.strings.str_len(strings))

    @classmethod
    def chained(cls, parts: Sequence["Text"]) -> "Text":
        """The strings of several columns, one column after the other."""
        data, lengths = zip(*(part.pack() for part in parts), strict=True)
        return cls.packed(np.concatenate(data), np.concatenate(lengths))

    @property
    def size(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> I64:
        return self.ends - self.starts

    @property
    def total_length(self) -> int:
        return _total_length(*self)

    def take(self, rows: NDArray[Any] | slice) -> "Text":
        return Text(self.data, self.starts[rows], self.ends[rows])

    def item(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.ends[row]].tobytes()

    def pack(self) -> tuple[U8, U32]:
        """The strings end to end, and their lengths."""
        return _pack(*self, False)

    def to_bytes(self) -> list[bytes]:
        """The strings as a list. They must be UTF-8."""
        return _pack(*self, True)[0].tobytes().split(bytes([_SEPARATOR]))[:-1]

    def converted(self, convert: Callable[[str], str]) -> "Text":
        """Calls `convert` once, on all the strings, which must be UTF-8. It must keep the surrogates between them."""
        joined = _pack(*self, True)[0].tobytes().decode(errors="surrogateescape")
        data = np.frombuffer(convert(joined).encode(errors="surrogateescape"), np.uint8)
        ends = np.flatnonzero(data == _SEPARATOR)
        return Text(data, np.concatenate(([0], ends + 1))[:-1], ends)

    def followed_by(self, other: "Text") -> "Text":
        """Each string with the other column's appended. A column of one string stands for any number of it."""
        return Text(*_concatenate(*self, *other))

    def without_suffix(self, suffix: bytes) -> "Text":
        tails = Text(self.data, np.maximum(self.ends - len(suffix), self.starts), self.ends)
        return Text(self.data, self.starts, self.ends - len(suffix) * tails.starts_with(suffix))

    def starts_with(self, prefix: bytes) -> Mask:
        return _starts_with(*self, np.frombuffer(prefix, np.uint8))


@inline
def copy_bytes(source: U8, start: int, end: int, target: Out[U8], at: int) -> int:
    """Copy a span to `target[at:]`, which must have room, and return where it ends there."""
    for offset in range(end - start):
        target[np.uint64(at + offset)] = source[np.uint64(start + offset)]
    return at + end - start


@inline
def append_bytes(source: U8, start: int, end: int, target: Out[U8], at: int) -> int:
    """As `copy_bytes`, but it may spoil what follows in `target`. Then the length of a short span costs no branch."""
    if end - start > _SHORT or start + _SHORT > len(source) or at + _SHORT > len(target):
        return copy_bytes(source, start, end, target, at)
    for offset in range(0, _SHORT, 8):
        put_word(target, at + offset, word_at(source, start + offset))
    return at + end - start


@inline
def same_bytes(left: U8, left_start: int, right: U8, right_start: int, length: int) -> bool:
    """Whether two spans of one length are equal. Both must lie within their buffers."""
    offset = 0
    while offset + 8 <= length:
        if word_at(left, left_start + offset) != word_at(right, right_start + offset):
            return False
        offset += 8
    if length >= 8:
        return word_at(left, left_start + length - 8) == word_at(right, right_start + length - 8)
    while offset < length and left[left_start + offset] == right[right_start + offset]:
        offset += 1
    return offset == length


@inline
def compare_bytes(left: U8, at: int, left_end: int, right: U8, other: int, right_end: int) -> int:
    """Negative, zero or positive. For UTF-8 this is the order of code points."""
    while at < left_end and other < right_end:
        if left[at] != right[other]:
            return wide(left[at]) - wide(right[other])
        at, other = at + 1, other + 1
    return (left_end - at) - (right_end - other)


@inline
def trim(data: U8, start: int, end: int) -> tuple[int, int]:
    """The span without white space at either end."""
    while start < end and (data[start] == 32 or 9 <= data[start] <= 13):
        start += 1
    while start < end and (data[end - 1] == 32 or 9 <= data[end - 1] <= 13):
        end -= 1
    return start, end


@inline
def byte_at(data: U8, at: int, end: int) -> int:
    """The byte at a position, or -1 past the end."""
    return wide(data[at]) if at < end else -1


@inline
def broadcast(left: int, right: int) -> int:
    """The length of a result from two columns, where one of length 1 stands for a constant."""
    return right if left == 1 else left


@inline
def row_in(length: int, row: int) -> int:
    """Where a result's row lies in a column that may be a constant."""
    return 0 if length == 1 else row


@kernel
def _total_length(_data: U8, starts: I64, ends: I64) -> int:
    """The sum of the strings' lengths. O(rows), with no temporary array."""
    total = 0
    for row in range(len(starts)):
        total += ends[row] - starts[row]
    return total


@kernel
def _spans(lengths: U32) -> tuple[I64, I64]:
    """The starts and ends of strings that lie end to end, as two views of one array of offsets. O(rows)."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    for row in range(len(lengths)):
        offsets[row + 1] = offsets[row] + lengths[row]
    return offsets[:-1], offsets[1:]


@kernel
def _pack(data: U8, starts: I64, ends: I64, separated: bool) -> tuple[U8, U32]:
    """Copy the strings end to end, and return them with their lengths. O(bytes).

    If `separated`, each string is followed by a separator, which its length does not count.
    """
    lengths, total = np.empty(len(starts), np.uint32), 0
    for row in range(len(starts)):
        lengths[row] = ends[row] - starts[row]
        total += ends[row] - starts[row] + separated
    packed, at = np.empty(total, np.uint8), 0
    for row in range(len(starts)):
        prefetch(data, starts[min(row + 16, len(starts) - 1)])
        at = append_bytes(data, starts[row], ends[row], packed, at)
        if separated:
            packed[at] = _SEPARATOR
            at += 1
    return packed, lengths


@kernel
def _concatenate(data: U8, starts: I64, ends: I64, tails: U8, tail_starts: I64, tail_ends: I64) -> tuple[U8, I64, I64]:
    """Append each tail to the string in its row. O(bytes of the result).

    The columns must have the same number of rows, unless one has a single row, which stands for a constant.
    """
    count = broadcast(len(starts), len(tail_starts))
    offsets = np.zeros(count + 1, np.int64)
    for row in range(count):
        head, tail = row_in(len(starts), row), row_in(len(tail_starts), row)
        offsets[row + 1] = offsets[row] + ends[head] - starts[head] + tail_ends[tail] - tail_starts[tail]
    joined = np.empty(offsets[count], np.uint8)
    for row in range(count):
        head, tail = row_in(len(starts), row), row_in(len(tail_starts), row)
        at = append_bytes(data, starts[head], ends[head], joined, offsets[row])
        append_bytes(tails, tail_starts[tail], tail_ends[tail], joined, at)
    return joined, offsets[:-1], offsets[1:]


@kernel
def _starts_with(data: U8, starts: I64, ends: I64, prefix: U8) -> Mask:
    """Which strings begin with `prefix`. O(rows * len(prefix))."""
    found = np.empty(len(starts), np.bool_)
    for row in range(len(starts)):
        found[row] = ends[row] - starts[row] >= len(prefix) and same_bytes(data, starts[row], prefix, 0, len(prefix))
    return found
