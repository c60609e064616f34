"""Escapes what the RDF parser would change or refuse, and unescapes it in the parser's output.

The parser needs a base, checks what escapes stand for in an IRI, and puts language tags in lower case. Terms must come
back as they went in. Each escape can be undone wherever it lands, be that in a string or a comment.
"""

import functools
import re
import uuid

_UNUSUAL_TAG = re.compile(rb"""(?<=["']@)(?![a-z]{2,3}(?![\w-]))[a-zA-Z]++(?:-[a-zA-Z0-9]+)*+""")
# The parser overflows the stack on triple terms that are nested thousands deep. A mark among their ends is a syntax
# error, which stops it first.
_DEEP_END = re.compile(rb"\)>>(?=(?:(?:\s|#[^\r\n]*+)*+\)>>){8})")


class Escaper:
    """Serves one file. Its escapes hold a random mark, so that no text of the file is mistaken for one."""

    def __init__(self) -> None:
        self._mark = mark = uuid.uuid4().hex[:8].encode()
        self._host, self._escaped_tag = b"relative://" + mark, re.compile(b"x-%b((?:-[0-9a-f]{2,8})+)-z" % mark)
        self.base = f"{self._host.decode()}/here/"
        self._escape_tag, self._unescape_tag = (
            functools.cache(self._hex),
            functools.cache(lambda digits: bytes.fromhex(digits.decode().replace("-", ""))),
        )

    def escape(self, text: bytes) -> bytes:
        """The text to give the parser. It must not begin or end within a token."""
        mark = self._mark
        if b"\\u" in text or b"\\U" in text:
            text = text.replace(b"\\\\", mark + b"b").replace(b"\\u", mark + b"u").replace(b"\\U", mark + b"w")
            text = text.replace(mark + b"b", b"\\\\")
        text = _DEEP_END.sub(b")>>%bn" % mark, text)
        return _UNUSUAL_TAG.sub(lambda tag: self._escape_tag(tag[0]), text) if b"@" in text else text

    def unescape(self, text: bytes) -> bytes:
        """The parser's output, with the original text in place of each escape."""
        mark = self._mark
        if mark not in text:
            return text
        text = text.replace(b"<%b/here/" % self._host, b"<").replace(b"<" + self._host, b"<")
        text = self._escaped_tag.sub(lambda tag: self._unescape_tag(tag[1]), text)
        return text.replace(mark + b"u", b"\\u").replace(mark + b"w", b"\\U").replace(mark + b"n", b"")

    def _hex(self, tag: bytes) -> bytes:
        return b"x-%b-%b-z" % (self._mark, tag.hex("-", -4).encode())
