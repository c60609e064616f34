"""One file of a load, as a stream of bytes."""

import bz2
import contextlib
import gzip
import io
import itertools
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import zstandard

from quintstore_core.errors import BadDataError, QuintstoreError
from quintstore_core.limits import MIB, Limits
from quintstore_core.wire.v1.loader_pb2 import LoadOptions
from quintstore_loader.sources.spool import scratch_file, write_all

_ZSTD_STEP = 4096  # a step can grow 30,000-fold


class Pipe(io.RawIOBase):
    """Chunks as a file. It keeps an error in making them, which a library would hide in one of its own."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")
        self.failure: QuintstoreError | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            self._rest = self._rest or memoryview(next(filter(None, self._chunks), b""))
        except QuintstoreError as failure:
            self.failure = failure
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def check(self) -> None:
        if self.failure:
            raise self.failure


@dataclass
class Upload:
    name: str
    chunks: Iterator[bytes]
    options: LoadOptions
    limits: Limits
    stack: contextlib.ExitStack  # closes with the load
    warnings: dict[str, None] = field(default_factory=dict)
    readings: dict[str, str] = field(default_factory=dict)  # how each column was read, by its header
    _file: IO[bytes] | None = None

    def peek(self, size: int) -> bytes:
        """At least so many bytes, unless the file is shorter."""
        parts, held = [], 0
        while held < size and (chunk := next(self.chunks, None)) is not None:
            parts.append(chunk)
            held += len(chunk)
        self.chunks = itertools.chain([opening := b"".join(parts)], self.chunks)
        return opening

    def warn(self, message: str) -> None:
        self.warnings[f"{self.name} {message}"] = None

    def refusal(self, cause: str, line: int | None = None) -> BadDataError:
        """For what no skipping of rows gets past."""
        if line is None:
            return BadDataError(f"{self.name}: {cause}. Nothing was stored.", file=self.name)
        return BadDataError(f"{self.name}, line {line}: {cause}. Nothing was stored.", file=self.name, line=line)

    def as_file(self) -> IO[bytes]:
        """For a format that keeps its table of contents at the end."""
        if self._file is None:
            self._file = scratch_file(self.stack)
            write_all(self._file, self.chunks)
        self._file.seek(0)
        return self._file

    def decompress(self) -> None:
        for name, (magic, inflate) in _COMPRESSIONS.items():
            if re.match(magic, self.peek(10)):
                self.chunks = self._inflated(name, inflate, Pipe(self.chunks))
                return

    def _inflated(self, name: str, inflate: Callable[[Pipe], Iterator[bytes]], pipe: Pipe) -> Iterator[bytes]:
        try:
            yield from filter(None, inflate(pipe))
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
            pipe.check()
            raise self.refusal(f"its {name} data is damaged or cut short ({error})") from None
        pipe.check()


def _through(opener: Callable[[Any], Any]) -> Callable[[Pipe], Iterator[bytes]]:
    def inflate(pipe: Pipe) -> Iterator[bytes]:
        with opener(io.BufferedReader(pipe)) as file:
            yield from iter(lambda: file.read(2 * MIB), b"")

    return inflate


def _zstd(pipe: Pipe) -> Iterator[bytes]:
    """The library's file reader takes a cut frame for a whole one."""
    frame = None
    while data := pipe.read(_ZSTD_STEP):
        while data:
            frame = zstandard.ZstdDecompressor().decompressobj() if frame is None or frame.eof else frame
            yield frame.decompress(data)
            data = frame.unused_data
    if frame is not None and not frame.eof:
        raise EOFError("the last frame has no end")


_COMPRESSIONS = {
    "gzip": (rb"\x1f\x8b", _through(gzip.open)),
    "bzip2": (rb"BZh\d(1AY&SY|\x17rE8P)", _through(bz2.open)),
    "xz": (rb"\xfd7zXZ\0", _through(lzma.open)),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd),
}
