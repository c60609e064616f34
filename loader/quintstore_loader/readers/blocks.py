"""Hands a file to a reader in blocks of bounded size, and keeps count of its lines."""

import codecs
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64
from quintstore_core.limits import MIB, Limits, exceeded
from quintstore_loader.drafts import Faults

_BLOCK_BYTES = 2 * MIB


class Block(NamedTuple):
    data: bytes  # valid UTF-8, with a question mark for each byte that was not
    given: bytes
    final: bool

    def mark_invalid(self, lines: Text, faults: Faults) -> None:
        if self.data is not self.given and self.data != self.given:
            invalid = np.flatnonzero(np.frombuffer(self.given, np.uint8) != np.frombuffer(self.data, np.uint8))
            spoilt = np.searchsorted(invalid, lines.ends) > np.searchsorted(invalid, lines.starts)
            faults.add(spoilt, "", "is not UTF-8", lines)


class Source:
    """A reader takes a block and says how much of it it used. The rest comes again at the start of the next."""

    def __init__(self, name: str, chunks: Iterator[bytes], base: str, limits: Limits) -> None:
        self.name, self.base, self.limits, self.line = name, base, limits, 1
        self._chunks = (chunk[at : at + _BLOCK_BYTES] for chunk in chunks for at in range(0, len(chunk), _BLOCK_BYTES))
        self._held, self._offset, self._ended = b"", 0, False
        self._fill()
        self._held = self._held.removeprefix(codecs.BOM_UTF8)

    @property
    def opening(self) -> bytes:
        """What is at hand of the text that is not yet used."""
        return self._held

    def blocks(self) -> Iterator[Block]:
        while True:
            held = self._held
            yield Block(
                held if held.isascii() else held.decode(errors="surrogateescape").encode(errors="replace"),
                held,
                self._ended,
            )
            if self._ended:
                return
            self._limit(len(self._held), self.line)
            self._fill()

    def use(self, size: int, lines: int) -> None:
        self._held, self.line = self._held[size:], self.line + lines

    def limit_lines(self, lines: Text, numbers: I64) -> None:
        longest = int(np.argmax(lines.lengths))
        self._limit(int(lines.lengths[longest]), int(numbers[longest]))

    def read(self, size: int) -> bytes:
        """For a parser that wants a file."""
        if self._offset == len(self._held) and not self._ended:
            self._held, self._offset = b"", 0
            self._fill()
        data = self._held[self._offset : self._offset + size]
        self._offset += len(data)
        return data

    def _fill(self) -> None:
        parts, size = [self._held], 0
        while size < _BLOCK_BYTES and not self._ended:
            parts.append(next(self._chunks, b""))
            size, self._ended = size + len(parts[-1]), not parts[-1]
        self._held = b"".join(parts)

    def _limit(self, length: int, line: int) -> None:
        if length > self.limits.line_bytes:
            raise exceeded("line_bytes", length, self.limits.line_bytes, f"{self.name}, line {line}: ")
