"""Cuts a query into tokens, and finds its shape: the tokens with the constants' texts left out."""

import itertools
import re

from quintstore_core.errors import QuerySyntaxError
from quintstore_core.wire.terms import LANGUAGE_TAG

KEYWORDS = frozenset(
    "AS ASC ASK BASE BIND BY CONSTRUCT DESC DESCRIBE DISTINCT EXISTS FALSE FILTER FROM GRAPH GROUP HAVING HOLDS IN "  # noqa: SIM905
    "LIMIT MINUS NAMED NOT OFFSET OPTIONAL ORDER PREFIX REDUCED SELECT SERVICE TRUE UNDEF UNION VALUES WHERE".split()
)
# These are keywords only outside the braces of an update, and only where the grammar can take them.
UPDATE_WORDS = frozenset(
    "ADD ALL CLEAR COPY CREATE DATA DEFAULT DELETE DROP INSERT INTO LOAD MOVE SILENT TO USING WITH".split()  # noqa: SIM905
)
_SYNONYMS = {"AND": "&&", "OR": "||"}
# These are names, except in one place each.
_CONTEXTUAL = frozenset(("SEPARATOR", "THROUGHOUT", "AT", "LEAST", "MOST", "PARTITION", "WITH"))
_NAMES = frozenset(("IRI", "PREFIXED", "NAME"))
_PLACEHOLDERS = {kind: f" {kind}" for kind in (*_NAMES, "STRING", "NUMBER", "SIGNED", "LANGUAGE")}
_DECLARED = {"PREFIX": 2, "BASE": 1}  # tokens after these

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
    "INCLUDE": r"(?i:INCLUDE)\s++%\w[\w-]*+",
    "SUBQUERY": r"%\w[\w-]*+",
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
_CLASSIFIED = re.compile(_ALTERNATIVES, re.DOTALL)
_TOKEN = re.compile(rf"(?:\s|#[^\n\r]*+)*+({'|'.join(_KINDS.values())})", re.DOTALL)
_KNOWN: dict[str, str] = {}  # the kinds of short tokens seen lately
_EXCERPT = 70


class Tokens:
    """A keyword's or mark's kind is its own text."""

    def __init__(self, query: str, *, is_update: bool = False, geo_rewrite: bool = False) -> None:
        self._query, self.is_update = query, is_update
        contextual = _CONTEXTUAL | UPDATE_WORDS if is_update else _CONTEXTUAL
        self.texts: list[str] = _TOKEN.findall(query)
        while self.texts and not self.texts[-1]:
            self.texts.pop()
        known = _KNOWN.get
        self.kinds = [known(text) or _kind_of(text) for text in self.texts]
        shape = [_PLACEHOLDERS.get(kind, text) for kind, text in zip(self.kinds, self.texts, strict=True)]
        # Some names shape the algebra, and are no constants.
        for index, kind in enumerate(self.kinds):
            if kind == "(":
                if self.kinds[index - 1] in _NAMES:
                    shape[index - 1] = self.texts[index - 1]
            elif kind == "NAME":
                if self.texts[index].upper() in contextual:
                    shape[index] = self.texts[index]
            elif kind in _DECLARED:
                shape[index : index + 1 + _DECLARED[kind]] = self.texts[index : index + 1 + _DECLARED[kind]]
        if geo_rewrite or "SERVICE" in self.kinds or "hint:" in query or "queryHints" in query:
            # Services, hints and relations are told by their names. An entity of Wikidata is none of those.
            for index, (kind, text) in enumerate(zip(self.kinds, self.texts, strict=True)):
                if kind in _NAMES and not (text.startswith("wd:Q") and text != "wd:Q2"):
                    shape[index] = text
        self.shape = tuple(shape)

    def error(self, index: int, message: str) -> QuerySyntaxError:
        """An error that points at a token, or at the end."""
        match = next(itertools.islice(_TOKEN.finditer(self._query), index, None))
        at = match.start(1) if index < len(self.kinds) else len(self._query.rstrip())
        line_start, line = self._query.rfind("\n", 0, at) + 1, self._query.count("\n", 0, at) + 1
        before = self._query[max(line_start, at - _EXCERPT) : at]
        shown = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", before + self._query[at : at + _EXCERPT].partition("\n")[0])
        column = at - line_start + 1
        text = f"line {line}, column {column}: {message}\n  {shown.rstrip()}\n  {' ' * len(before)}^"
        return QuerySyntaxError(text, line=line, column=column)


def without_constants(query: str) -> str:
    """What a log may hold of a query: its keywords, variables and functions, but no name, text or number."""
    tokens = Tokens(query)
    hidden = (kind in _PLACEHOLDERS or kind in ("BLANK", "UNKNOWN") for kind in tokens.kinds)
    called = (kind == "NAME" and after == "(" for kind, after in itertools.zip_longest(tokens.kinds, tokens.kinds[1:]))
    return " ".join(
        "_" if hide and not call else text for text, hide, call in zip(tokens.texts, hidden, called, strict=True)
    )


def _kind_of(text: str) -> str:
    match = _CLASSIFIED.match(text)
    kind = match.lastgroup if match and match.lastgroup else "UNKNOWN"
    if kind == "MARK" or text == "a":
        kind = text
    elif kind == "NAME" and text.isascii():
        word = text.upper()
        kind = word if word in KEYWORDS else _SYNONYMS.get(word, kind)
    if len(text) < 64 and kind not in ("NUMBER", "SIGNED", "STRING"):
        if len(_KNOWN) > 10_000:
            _KNOWN.clear()
        _KNOWN[text] = kind
    return kind
