"""Runs the LALR parser over tokens, and says what was expected where it fails."""

from collections.abc import Iterator
from importlib import resources
from typing import Any

import lark

from quintstore_core.errors import QuintstoreError, UnsupportedError, excerpt
from quintstore_core.limits import Limits
from quintstore_query.syntax.parse_table import cached_parser
from quintstore_query.syntax.tokens import UPDATE_WORDS, Tokens

Node = lark.Tree[lark.Token]
GRAMMAR = resources.files(__package__).joinpath("sparql.lark").read_text(encoding="utf-8")

_UPDATES = frozenset(("INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"))
_DESCRIPTIONS = {
    "VARIABLE": "a variable",
    "NAME": "a name or IRI",
    "IRI": "a name or IRI",
    "PREFIXED": "a name or IRI",
    "STRING": "a literal",
    "TRUE": "a literal",
    "FALSE": "a literal",
    "NUMBER": "a number",
    "SIGNED": "a number",
    "BLANK": "a blank node",
    "LANGUAGE": "a language tag",
    "INCLUDE": "INCLUDE",
    "SUBQUERY": "a name such as %part",
    "COMPARATOR": "a comparison",
    "$END": "the end",
}
_NAMES = {"NAME", "IRI", "PREFIXED"}
_DEPTHS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class GivenTokens(lark.lexer.Lexer):
    """Passes on tokens that are already cut."""

    def __init__(self, _configuration: object) -> None:
        pass

    def lex(self, tokens: Any) -> Iterator[lark.Token]:  # type: ignore[override]
        yield from tokens


_PARSER = cached_parser(GRAMMAR, lexer=GivenTokens, start=["start", "update"])
_TERMINALS = {terminal.pattern.value: terminal.name for terminal in _PARSER.terminals}
_SPELLINGS = {name: text if text.isupper() else f"'{text}'" for text, name in _TERMINALS.items()} | _DESCRIPTIONS


def parse(tokens: Tokens, limits: Limits) -> Node:
    """The tree's tokens have their index as `start_pos`."""
    parser, depth, kinds = _parser_for(tokens), 0, [*tokens.kinds, "$END"]
    for index, text in enumerate([*tokens.texts, ""]):
        if (depth := depth + _DEPTHS.get(kinds[index], 0)) > limits.nesting:
            limits.enforce("nesting", depth)
        if tokens.is_update and not depth and text.upper() in UPDATE_WORDS and text.upper() in parser.choices():
            kinds[index] = text.upper()
        try:
            tree = parser.feed_token(lark.Token(_TERMINALS.get(kinds[index], kinds[index]), text, index))
        except lark.UnexpectedToken:
            raise _unexpected(tokens, kinds, index) from None
    assert isinstance(tree, lark.Tree)
    return tree


def _parser_for(tokens: Tokens) -> Any:
    return _PARSER.parse_interactive(start="update" if tokens.is_update else "start")


def _accepted_after(tokens: Tokens, kinds: list[str]) -> set[str]:
    # The failed parser has already reduced on the wrong token, and so forgotten some of what could have come.
    parser = _parser_for(tokens)
    for kind, text in zip(kinds, tokens.texts, strict=False):
        parser.feed_token(lark.Token(_TERMINALS.get(kind, kind), text))
    return set(parser.accepts())


def _unexpected(tokens: Tokens, kinds: list[str], index: int) -> QuintstoreError:
    accepted = _accepted_after(tokens, kinds[:index])
    if (
        accepted == {"LPAR"}
        and kinds[index - 1] in _NAMES
        and "DOT" in (before := _accepted_after(tokens, kinds[: index - 1]))
    ):
        # A name after an object could begin a call, but a missing full stop is far likelier.
        index, accepted = index - 1, before - _NAMES
    text = tokens.texts[index] if index < len(tokens.texts) else ""
    if "ASK" in accepted and text.upper() in _UPDATES:
        return UnsupportedError(f"{text.upper()} begins an update, which a query never runs: send it as an update")
    if "INSERT" in accepted and kinds[index] in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE"):
        return tokens.error(index, f"{kinds[index]} begins a query, and this is an update: send it as a query")
    found = excerpt(text.partition("\n")[0], 30) if text else "the end of the query"
    if text[:1] in ("'", '"') and tokens.kinds[index] == "UNKNOWN":
        found = "a string that is not closed"
    elif "NAME" in accepted and text.isalpha():
        found += f", which is a keyword; as a name it is written <{text}>"
    *others, last = sorted({_SPELLINGS[name] for name in accepted}, key=lambda word: (not word[0].islower(), word))
    return tokens.error(index, f"expected {', '.join(others)}{' or ' * bool(others)}{last}, but found {found}")
