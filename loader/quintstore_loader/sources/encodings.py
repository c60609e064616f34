"""Turns text into UTF-8 with newlines, by what the file or the load says, or else by what cannot be mistaken."""

import codecs
import re
from collections.abc import Iterator

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_loader.sources.upload import Upload

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_UNMARKED = {rb"(?:[^\0]\0){4}": "utf-16-le", rb"(?:\0[^\0]){4}": "utf-16-be"}
_DECLARED = re.compile(rb"""<\?xml[^>]*?encoding=["']([\w.-]+)["']""")
_VALID_BEYOND_ASCII = re.compile("[^\0-\x7f\udc80-\udcff]")
# What other code pages look like in cp1252: runs of accents, signs within words, and Turkish letters.
_FOREIGN = re.compile(r"[À-ÿ]{3}|\b[À-ÿ]{2}\b|[¡-©«-³¶-¹¼-¿ˆ˜ƒ†‡‰](?<![«¡¿])[^\W\d]|[^\W\d][¥¹¼¾¿¯]|[ÐÝÞðýþŸ\ufffd]")  # noqa: RUF001


def to_utf8(upload: Upload) -> bool:
    """True if the encoding is known, and not just taken to be UTF-8."""
    opening = upload.peek(1 << 16)
    marked = next((name for mark, name in _MARKS.items() if opening.startswith(mark)), None)
    unmarked = next((name for pattern, name in _UNMARKED.items() if re.match(pattern, opening)), None)
    declared = match[1].decode() if (match := _DECLARED.match(opening)) else None
    name = marked or upload.options.encoding or unmarked or declared
    if name == "utf-8-sig":
        next(upload.chunks)
        upload.chunks = _after(opening.removeprefix(codecs.BOM_UTF8), upload.chunks)
    elif name and _codec(name) != "utf-8":
        upload.chunks = _transcoded(upload, upload.chunks, _codec(name))
    opening = upload.peek(1 << 16)[: 1 << 16]
    if opening.count(b"\r") > 2 * opening.count(b"\n"):
        upload.chunks = _with_newlines(upload.chunks)
    return bool(name)


def has_utf8_letters(data: bytes) -> bool:
    return bool(_VALID_BEYOND_ASCII.search(data.decode(errors="surrogateescape")))


def western_word(data: bytes) -> str | None:
    """A word of text that reads well in cp1252, or None if it does not."""
    text = data.decode("cp1252", errors="replace")
    accent = re.search(r"[^\0-\x7f]", text)
    if accent is None or _FOREIGN.search(text):
        return None
    return (
        re.split(r"\W", text[max(accent.start() - 20, 0) : accent.start()])[-1]
        + accent[0]
        + re.split(r"\W", text[accent.end() : accent.end() + 20])[0]
    )


def _codec(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise InvalidArgumentError(
            f"there is no encoding {excerpt(name)}; some are utf-8, cp1252, cp1251 and gbk"
        ) from None
    return codecs.lookup(name).name


def _after(first: bytes, rest: Iterator[bytes]) -> Iterator[bytes]:
    yield first
    yield from rest


def _transcoded(upload: Upload, chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(name)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise upload.refusal(f"it is not all in {name} ({getattr(error, 'reason', error)})") from None


def _with_newlines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """For a file whose lines end in a bare carriage return."""
    after_return = False
    for chunk in filter(None, chunks):
        yield chunk.removeprefix(b"\n" * after_return).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        after_return = chunk.endswith(b"\r")
