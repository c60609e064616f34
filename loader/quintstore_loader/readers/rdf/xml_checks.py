"""Checks XML before the RDF parser sees it.

That parser takes a cut file for whole, expands every entity that is declared, however large, and overflows the stack
on triple terms that are nested deeply.
"""

import re
import xml.parsers.expat
from collections.abc import Iterator

from quintstore_core.limits import exceeded
from quintstore_loader.sources.upload import Upload

_MOST_LEVELS = 1000
# The parser also heeds a declaration that is repeated or stands in a comment, so expat's view of them is no help.
_ENTITY = re.compile(rb"<!ENTITY\s*%?\s*([^\s<]+)([^<]*)")
_REFERENCE = re.compile(rb"&([^&;]+);")
_MAY_OPEN_TRIPLE = re.compile(rb"""parseType(?!=["'](?:Literal|Resource|Collection)["'])""")


class XmlChecker:
    def __init__(self, upload: Upload) -> None:
        self._upload, self._parser = upload, xml.parsers.expat.ParserCreate()
        self._parser.StartElementHandler = self._open_root
        self._in_prologue, self._depth = True, 0

    def checked(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        held, tail = b"", b""
        try:
            for chunk in chunks:
                # A call for each element is slow, so depth is counted only from where a triple term may begin.
                if _MAY_OPEN_TRIPLE.search(tail + chunk):
                    self._parser.StartElementHandler, self._parser.EndElementHandler = self._open, self._close
                tail, held = (tail + chunk[-8:])[-8:], held + chunk
                if self._in_prologue:
                    self._limit_entities(held)
                self._parser.Parse(chunk)
                if self._in_prologue:
                    self._upload.limits.enforce("line_bytes", len(held))
                else:
                    yield held
                    held = b""
            self._parser.Parse(b"", True)
        except xml.parsers.expat.ExpatError as error:
            cause = xml.parsers.expat.ErrorString(error.code)
            raise self._upload.refusal(f"it is no well-formed XML: {cause}", error.lineno) from None
        yield held

    def _limit_entities(self, prologue: bytes) -> None:
        sizes, total, most = dict[bytes, int](), 0, self._upload.limits.line_bytes
        for name, value in _ENTITY.findall(prologue):
            sizes[name] = len(value) + sum(sizes.get(each, 0) for each in _REFERENCE.findall(value))
            if (total := total + sizes[name]) > most:
                raise exceeded("line_bytes", total, most, f"{self._upload.name}, its XML entities: ")

    def _open_root(self, _name: str, _attributes: object) -> None:
        self._in_prologue, self._parser.StartElementHandler = False, None

    def _open(self, _name: str, _attributes: object) -> None:
        self._in_prologue, self._depth = False, self._depth + 1
        if self._depth > _MOST_LEVELS:
            raise self._upload.refusal(
                f"it has triple terms, and more than {_MOST_LEVELS:,} levels of nesting", self._parser.CurrentLineNumber
            )

    def _close(self, _name: str) -> None:
        self._depth = max(self._depth - 1, 0)
