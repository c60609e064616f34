"""Cuts a query into tokens, and finds its shape: the tokens with the constants' texts left out."""

import itertools
import re

from quintstore_core.errors import QuerySyntaxError
from quintstore_core.wire.terms import LANGUAGE_TAG

KEYWORDS = frozenset(
    "AS ASC ASK BASE BIND BY CONSTRUCT DESC DESCRIBE DISTINCT EXISTS FALSE FILTER FROM GRAPH GROUP HAVING HOLDS IN "  # noqa: SIM905
    "LIMIT MINUS NAMED NOT OFFSET OPTIONAL ORDER PREFIX REDUCED SELECT SERVICE TRUE UNDEF UNION VALUES WHERE".split()
)
_SYNONYMS = {"AND": "&&", "OR": "||"}
_CONTEXTUAL = frozenset(("SEPARATOR", "THROUGHOUT", "AT", "LEAST", "MOST"))  # names, except in one place
_NAMES = frozenset(("IRI", "PREFIXED", "NAME"))
_CONSTANTS = _NAMES | {"STRING", "NUMBER", "SIGNED", "LANGUAGE"}

_INNER = r"\w\u00b7\u0300-\u036f\u203f\u2040"
_ESCAPED = r"""%[0-9A-Fa-f]{2}|\\[_~.!$&'()*+,;=/?#@%-]"""
_LOCAL = rf"(?:[\w:]|{_ESCAPED})(?:\.*+(?:[{_INNER}:-]|{_ESCAPED}))*+"
_NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)[eE][+-]?[0-9]+|[0-9]*+\.[0-9]+|[0-9]+"
_STRINGS = [rf"{q}{q}{q}(?:{q}{{0,2}}(?:[^{q}\\]|\\.))*+{q}{q}{q}|{q}(?:[^{q}\\\n\r]|\\.)*+{q}" for q in "\"'"]
# Every alternative is linear in the text. The last takes the rest, so that a fault is met only once.
_KINDS = {
    "VARIABLE": rf"[?$]\w[{_INNER}]*",
    "BLANK": rf"_:\w(?:\.*+[{_INNER}-])*+",
    "PREFIXED": rf"(?:[^\W\d_](?:\.*+[{_INNER}-]){{0,200}}+)?:(?:{_LOCAL})?",
    "NAME": r"[^\W\d]\w*",
    "NUMBER": _NUMBER,
    "SIGNED": rf"[+-](?:{_NUMBER})",
    "IRI": r'<(?:[^<>"{}|^`\\\x00-\x20]|\\[uU])*+>',
    "STRING": "|".join(_STRINGS),
    "LANGUAGE": f"@{LANGUAGE_TAG}",
    "COMPARATOR": r"[<>!]=|[<>=]",
    "MARK": r"\^\^|&&|\|\||[(){}\[\],;.*/+!^|?-]",
    "END": r"\Z",
    "UNKNOWN": r".+",
}
_ALTERNATIVES = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items())
_TOKEN = re.compile(rf"(?:\s|#[^\n\r]*+)*+(?:{_ALTERNATIVES})", re.DOTALL)
_EXCERPT = 70


class Tokens:
    """A keyword's or mark's kind is its own text."""

    def __init__(self, query: str) -> None:
        self._query = query
        self.kinds, self.texts, shape, declaring = list[str](), list[str](), list[str](), 0
        for match in _TOKEN.finditer(query):
            kind = match.lastgroup or "END"
            text = match[kind]
            if kind == "MARK":
                kind = text
                if text == "(" and shape and self.kinds[-1] in _NAMES:
                    shape[-1] = self.texts[-1]  # a function
            elif kind == "NAME":
                word = text.upper() if text.isascii() else ""
                if word in KEYWORDS or word in _SYNONYMS or text == "a":
                    kind = text if text == "a" else _SYNONYMS.get(word, word)
                    declaring = {"PREFIX": 3, "BASE": 2}.get(kind, 0)
                elif word in _CONTEXTUAL:
                    declaring = 1
            elif kind == "END":
                break
            self.kinds.append(kind)
            self.texts.append(text)
            shape.append(f" {kind}" if kind in _CONSTANTS and declaring <= 0 else text)
            declaring -= 1
        self.shape = tuple(shape)

    def error(self, index: int, message: str) -> QuerySyntaxError:
        """An error that points at a token, or at the end."""
        match = next(itertools.islice(_TOKEN.finditer(self._query), index, None))
        at = match.start(match.lastgroup or 0) if index < len(self.kinds) else len(self._query.rstrip())
        line_start, line = self._query.rfind("\n", 0, at) + 1, self._query.count("\n", 0, at) + 1
        before = self._query[max(line_start, at - _EXCERPT) : at]
        shown = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", before + self._query[at : at + _EXCERPT].partition("\n")[0])
        column = at - line_start + 1
        text = f"line {line}, column {column}: {message}\n  {shown.rstrip()}\n  {' ' * len(before)}^"
        return QuerySyntaxError(text, line=line, column=column)
