"""Reads a query's constants into keys. Queries of one shape share an algebra and differ only in these."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from lark import Token

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import PREFIXES, WIKIDATA_PREFIXES, resolve
from quintstore_core.wire.terms import checked_literal
from quintstore_query.algebra import Constant
from quintstore_query.syntax.tokens import Tokens

_Recipe = Callable[[Tokens, Mapping[str, bytes]], bytes]
_DECLARED = WIKIDATA_PREFIXES | PREFIXES
_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", re.DOTALL)
_MEANINGS = dict(zip("tbnrf\"'\\", "\t\b\n\r\f\"'\\", strict=True))


def position(token: Token) -> int:
    return token.start_pos or 0


class Declarations(NamedTuple):
    base: str
    prefixes: Mapping[str, str]

    def iri(self, tokens: Tokens, index: int) -> str:
        kind, text = tokens.kinds[index], tokens.texts[index]
        if kind != "PREFIXED":
            return resolve(text if kind == "NAME" else _unescaped(tokens, index, text[1:-1]), self.base)
        prefix, _, local = text.partition(":")
        if prefix not in self.prefixes:
            raise tokens.error(index, f"the prefix {prefix}: is not declared")
        return self.prefixes[prefix] + local.replace("\\", "")


class Constants:
    """For each constant, where in a query to find it."""

    def __init__(self, base: str) -> None:
        # A declaration replaces these, so that each constant keeps those that were in force where it stands.
        self.declared = Declarations(base, _DECLARED)
        self._recipes: list[_Recipe] = []

    def keys(self, tokens: Tokens, parameters: Mapping[str, bytes]) -> list[bytes]:
        return [recipe(tokens, parameters) for recipe in self._recipes]

    def fixed(self, key: bytes) -> Constant:
        return self._add(lambda _tokens, _parameters: key)

    def parameter(self, name: str) -> Constant:
        return self._add(lambda _tokens, parameters: parameters[name])

    def name(self, token: Token) -> Constant:
        index, declared = position(token), self.declared
        return self._add(lambda tokens, _: b"<" + declared.iri(tokens, index).encode())

    def number(self, token: Token) -> Constant:
        index = position(token)
        return self._add(lambda tokens, _: _number_key(tokens.texts[index]))

    def count(self, token: Token) -> Constant:
        index = position(token)

        def recipe(tokens: Tokens, _: object) -> bytes:
            if not tokens.texts[index].isdigit() or len(tokens.texts[index]) > 100:
                raise tokens.error(index, "expected a whole number")
            return _number_key(tokens.texts[index])

        return self._add(recipe)

    def string(self, token: Token, qualifier: Token | None = None) -> Constant:
        index, after, declared = position(token), position(qualifier) if qualifier else 0, self.declared

        def recipe(tokens: Tokens, _: object) -> bytes:
            text, quotes = tokens.texts[index], 3 if tokens.texts[index][:3] in ('"""', "'''") else 1
            value = _unescaped(tokens, index, text[quotes:-quotes])
            if not after:
                return b'"' + value.encode()
            if tokens.kinds[after] == "LANGUAGE":
                return tags.literal_head("", tokens.texts[after][1:]) + value.encode()
            datatype = declared.iri(tokens, after)
            try:
                return tags.to_key(checked_literal(value, datatype, ""))
            except InvalidArgumentError as error:
                raise tokens.error(after, str(error)) from None

        return self._add(recipe)

    def _add(self, recipe: _Recipe) -> Constant:
        self._recipes.append(recipe)
        return Constant(len(self._recipes) - 1)


def _number_key(text: str) -> bytes:
    tag = tags.DOUBLE if "e" in text or "E" in text else tags.DECIMAL if "." in text else tags.INTEGER
    return b"%c%b" % (tag, text.encode())


def _unescaped(tokens: Tokens, index: int, text: str) -> str:
    if "\\" not in text:
        return text
    try:
        text = _ESCAPE.sub(lambda found: chr(int(found[1][1:], 16)) if found[1][1:] else _MEANINGS[found[1]], text)
        text.encode()
    except (KeyError, ValueError, OverflowError):
        raise tokens.error(index, "this has a backslash that starts no valid escape") from None
    return text
