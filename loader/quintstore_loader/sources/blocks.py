"""Hands text to a reader in blocks of bounded size, and keeps count of its lines."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_core.kernels import I64, Mask
from quintstore_core.limits import MIB, exceeded
from quintstore_loader.sources.encodings import has_utf8_letters, to_utf8, western_word
from quintstore_loader.sources.upload import Upload

NOT_UTF8 = "is not UTF-8; if the whole file is in a code page, name that with --encoding"
_BLOCK_BYTES = 2 * MIB
_OPENING_BYTES = 1 << 16
_UNFINISHED = re.compile(rb"[\xc0-\xff][\x80-\xbf]*\Z")


class Block(NamedTuple):
    data: bytes  # valid UTF-8, with a question mark for each byte that was not
    given: bytes
    final: bool

    def invalid(self, lines: Text) -> Mask:
        if self.data is self.given or self.data == self.given:
            return np.zeros(lines.size, np.bool_)
        invalid = np.flatnonzero(np.frombuffer(self.given, np.uint8) != np.frombuffer(self.data, np.uint8))
        return np.searchsorted(invalid, lines.ends) > np.searchsorted(invalid, lines.starts)


class Source:
    """A reader takes a block and says how much of it it used. The rest comes again at the start of the next."""

    def __init__(self, upload: Upload) -> None:
        self.upload, self.line, self._is_known = upload, 1, to_utf8(upload)
        self._chunks = _pieces(upload.chunks)
        self._held, self._ended, self._may_be_western, self._is_western = b"", False, False, False
        self._fill(max(_BLOCK_BYTES, _OPENING_BYTES))

    @property
    def opening(self) -> bytes:
        """The start of the text that is not yet used."""
        return self._held[:_OPENING_BYTES]

    def allow_code_page(self) -> None:
        """Let the first text beyond ASCII decide between UTF-8 and cp1252."""
        self._may_be_western = not self._is_known
        self._held = self._decoded(self._held)

    def blocks(self) -> Iterator[Block]:
        while True:
            held = self._held
            valid = held if held.isascii() else held.decode(errors="surrogateescape").encode(errors="replace")
            yield Block(valid, held, self._ended)
            if self._ended:
                return
            self._limit(len(self._held), self.line)
            self._fill(_BLOCK_BYTES)

    def whole_lines(self) -> Iterator[Block]:
        """Each block counts as used once the next is asked for."""
        for data, given, final in self.blocks():
            if end := len(data) if final else data.rfind(b"\n") + 1:
                whole = data[:end]
                yield Block(whole, whole if data is given else given[:end], final)
                self.use(end, int(np.count_nonzero(np.frombuffer(whole, np.uint8) == ord("\n"))))

    def rest(self) -> Iterator[bytes]:
        """For a parser that keeps its own count."""
        while self._held:
            yield self._held
            self._held = b""
            self._fill(_BLOCK_BYTES)

    def use(self, size: int, lines: int) -> None:
        self._held, self.line = self._held[size:], self.line + lines

    def limit_lines(self, lines: Text, numbers: I64) -> None:
        longest = int(np.argmax(lines.lengths))
        self._limit(int(lines.lengths[longest]), int(numbers[longest]))

    def _fill(self, least: int) -> None:
        parts, size = [], 0
        while size < least and not self._ended:
            parts.append(next(self._chunks, b""))
            size, self._ended = size + len(parts[-1]), not parts[-1]
        self._held += self._decoded(b"".join(parts))

    def _decoded(self, data: bytes) -> bytes:
        if not (self._may_be_western or self._is_western) or data.isascii():
            return data
        word = None if has_utf8_letters(data) else western_word(data)
        if word is None and self._is_western:
            raise self.upload.refusal(
                "it begins like cp1252 and goes on differently; name its encoding with --encoding"
            )
        if word is not None and not self._is_western:
            self.upload.warn(f"is not UTF-8, and was read as cp1252; if {excerpt(word)} is wrong, use --encoding")
        self._may_be_western, self._is_western = False, word is not None
        return data.decode("cp1252").encode() if self._is_western else data

    def _limit(self, length: int, line: int) -> None:
        if length > (most := self.upload.limits.line_bytes):
            raise exceeded("line_bytes", length, most, f"{self.upload.name}, line {line}: ")


def _pieces(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """None is empty or much longer than a block, and none ends within a letter, which would not look like UTF-8."""
    rest = b""
    for chunk in chunks:
        for at in range(0, len(chunk), _BLOCK_BYTES):
            piece = rest + chunk[at : at + _BLOCK_BYTES]
            unfinished = _UNFINISHED.search(piece, max(len(piece) - 3, 0))
            piece, rest = (piece[: unfinished.start()], unfinished[0]) if unfinished else (piece, b"")
            yield from filter(None, [piece])
    yield from filter(None, [rest])
