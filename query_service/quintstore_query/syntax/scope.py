"""What the parts of the translation to algebra share."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from lark import Token

from quintstore_core.errors import InvalidArgumentError, QuerySyntaxError
from quintstore_core.limits import Limits
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import RDF
from quintstore_query.algebra import Constant, Term
from quintstore_query.syntax.constants import Constants, position
from quintstore_query.syntax.tokens import Tokens


class Scope:
    def __init__(
        self,
        tokens: Tokens,
        base: str,
        parameters: Collection[str],
        injective: bool,
        limits: Limits,
        geo_rewrite: bool = False,
    ) -> None:
        self.tokens, self.parameters, self.injective, self.limits = tokens, parameters, injective, limits
        self.geo_rewrite = geo_rewrite
        self.iris: dict[Term, str] = {}  # of the predicates, where `Tokens` keeps names in the shape
        self.constants, self.warnings = Constants(base), list[str]()
        variables = (text[1:] for kind, text in zip(tokens.kinds, tokens.texts, strict=True) if kind == "VARIABLE")
        self.mentions = Counter(variables)  # in order of first appearance
        if unknown := sorted(set(parameters) - self.mentions.keys()):
            raise InvalidArgumentError(f"the parameter {unknown[0]!r} is no variable of the query")
        self._numbers, self._patterns = itertools.count(), 0

    def fresh(self, purpose: str) -> str:
        return f".{purpose}{next(self._numbers)}"

    @contextlib.contextmanager
    def group(self) -> Iterator[None]:
        """Each group counts its own patterns, because it is within one group that planning is more than linear."""
        outer, self._patterns = self._patterns, 0
        yield
        self._patterns = outer

    def count_pattern(self) -> None:
        self._patterns += 1
        self.limits.enforce("patterns", self._patterns)

    def error(self, where: Any, message: str) -> QuerySyntaxError:
        """An error that points at a token, or at a tree's first."""
        token = where if isinstance(where, Token) else next(where.scan_values(lambda v: isinstance(v, Token)), None)
        return self.tokens.error(position(token) if token else 0, message)

    def assigned(self, token: Token) -> str:
        """A variable that the query gives a value."""
        if token[1:] in self.parameters:
            raise self.error(token, f"{token} is a parameter, so the query cannot assign it")
        return token[1:]

    def rdf(self, name: str) -> Constant:
        return self.constants.fixed(f"<{RDF}{name}".encode())

    def iri(self, node: Any) -> str:
        """That of a name in this text, and else "". Only a name that is part of the shape may decide the plan."""
        is_name = isinstance(node, Token) and node.type in ("IRI", "PREFIXED", "NAME")
        return self.constants.declared.iri(self.tokens, position(node)) if is_name else ""

    def predicate(self, token: Token) -> Term:
        term = self.term(token)
        if isinstance(term, Constant) and self.tokens.shape[position(token)] == token:
            self.iris[term] = self.iri(token)
        return term

    def variable(self, name: str) -> Term:
        return self.constants.parameter(name) if name in self.parameters else name

    def term(self, node: Any) -> Term:
        """A variable, name or literal. A parameter is a constant."""
        if not isinstance(node, Token):
            return self.constants.string(*node.children)
        match node.type:
            case "VARIABLE":
                return self.variable(node[1:])
            case "NUMBER" | "SIGNED":
                return self.constants.number(node)
            case "TRUE" | "FALSE":
                return self.constants.fixed(b"%c%b" % (tags.BOOLEAN, node.lower().encode()))
            case "A":
                return self.rdf("type")
        return self.constants.name(node)
