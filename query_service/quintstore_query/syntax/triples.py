"""Expands the shorthands of a block of triples: lists, blank nodes, `;`, `,` and property paths."""

from collections.abc import Callable
from typing import Any

from lark import Token

from quintstore_core.model.namespaces import WIKIDATA_PREFIXES
from quintstore_query.algebra import (
    Apply,
    Bgp,
    Closure,
    Constant,
    Expression,
    Filter,
    MultiJoin,
    Operator,
    Path,
    Pattern,
    Term,
    Union,
)
from quintstore_query.expressions.functions import is_constant
from quintstore_query.syntax.constants import position
from quintstore_query.syntax.relations import rewritten_relation
from quintstore_query.syntax.scope import Scope


class Block:
    """The triples of one basic graph pattern, or of a template."""

    def __init__(
        self, scope: Scope, owners: dict[str, "Block"], read: Callable[[Any], Expression], *, is_template: bool = False
    ) -> None:
        """`read` translates a call that stands for a location or an interval."""
        self._scope, self._owners = scope, owners  # the block that each blank node label belongs to
        self._read, self._is_template = read, is_template
        self.patterns: list[Pattern] = []
        self.paths: list[Operator] = []  # those that are more than patterns
        self.given: dict[str, Expression] = {}  # for a variable that stands in for a location or interval, its value

    @property
    def filters(self) -> list[Expression]:
        return [Apply("sameterm", pair) for pair in self.given.items()]

    @property
    def variables(self) -> tuple[str, ...]:
        return MultiJoin((Bgp(tuple(self.patterns)), *self.paths)).variables

    def add(self, triples: Any) -> None:
        if self._is_hint(triples.children[0]):
            return
        subject = self._node(triples.children[0])
        for properties in triples.children[1:]:
            self._properties(subject, properties)

    def _is_hint(self, subject: Any) -> bool:
        """Blazegraph's query hints steer its planner, and are no patterns."""
        is_in_shape = isinstance(subject, Token) and self._scope.tokens.shape[position(subject)] == subject
        return is_in_shape and not self._is_template and self._scope.iri(subject).startswith(WIKIDATA_PREFIXES["hint"])

    def _properties(self, subject: Term, properties: Any) -> None:
        for verb, *objects in (each.children for each in properties.children):
            for node, *slots in (each.children for each in objects):
                if not isinstance(verb, Token):
                    if self._is_template:
                        raise self._scope.error(verb, "a template holds no paths")
                    if slots:
                        raise self._scope.error(verb, "a path has no location or interval; use a single predicate")
                    self._path(subject, self._read_path(verb), self._node(node))
                    continue
                location, interval = map(self._slot, slots) if slots else (None, None)
                predicate, at = self._scope.predicate(verb), len(self.patterns)
                self._count_pattern()
                self._add(Pattern(subject, predicate, self._node(node), location, interval, bool(slots)), at)

    def _add(self, pattern: Pattern, at: int) -> None:
        if not self._is_template and (relation := rewritten_relation(self._scope, pattern)):
            self.paths.append(relation)
        else:
            self.patterns.insert(at, pattern)

    def _slot(self, node: Any) -> str | None:
        if not isinstance(node, Token) and node.data == "anonymous":
            return None
        value = self._scope.term(node) if isinstance(node, Token) else self._read(node)
        if isinstance(value, str):
            return value
        if not self._is_template and not is_constant(value):
            raise self._scope.error(node, "a call in a pattern takes constants; test a variable with FILTER instead")
        if not self._is_template and isinstance(value, Apply) and value.name == "date":
            value = Apply("interval", (value, value))  # as a template takes it
        variable = self._scope.fresh("slot")
        self.given[variable] = value
        return variable

    def _node(self, node: Any) -> Term:
        if isinstance(node, Token) and node.type == "BLANK":
            if self._owners.setdefault(str(node), self) is not self:
                raise self._scope.error(node, f"the blank node {node} already stands in another basic graph pattern")
            return f".{node}"
        if isinstance(node, Token) or node.data == "string":
            return self._scope.term(node)
        if node.data == "nil":
            return self._scope.rdf("nil")
        first = cell = self._scope.fresh("_:")
        if node.data == "description":
            self._properties(cell, node.children[0])
        elif node.data == "collection":
            for item in node.children:
                rest = self._scope.rdf("nil") if item is node.children[-1] else self._scope.fresh("_:")
                self._link(cell, self._scope.rdf("first"), self._node(item))
                self._link(cell, self._scope.rdf("rest"), rest)
                cell = str(rest)
        return first

    def _link(self, subject: Term, predicate: Term, target: Term) -> None:
        self._count_pattern()
        self.patterns.append(Pattern(subject, predicate, target))

    def _count_pattern(self) -> None:
        """A template is not planned, so it may be of any length."""
        if not self._is_template:
            self._scope.count_pattern()

    def _read_path(self, node: Any) -> Path:
        if isinstance(node, Token):
            self._scope.count_pattern()
            return Path("link", (self._predicate(node),))
        if node.data == "repeated":
            return Path(node.children[1].value, (self._read_path(node.children[0]),))
        if node.data != "negated":
            kind: Any = "alternative" if node.data == "path" else str(node.data)
            return Path(kind, tuple(map(self._read_path, node.children)))
        forward = tuple(self._predicate(each) for each in node.children if isinstance(each, Token))
        backward = tuple(self._predicate(each.children[0]) for each in node.children if not isinstance(each, Token))
        ways = [Path("except", forward)] if forward or not backward else []
        ways += [Path("inverse", (Path("except", backward),))] if backward else []
        return ways[0] if len(ways) == 1 else Path("alternative", tuple(ways))

    def _predicate(self, token: Token) -> Constant:
        constant = self._scope.predicate(token)
        assert isinstance(constant, Constant)
        return constant

    def _path(self, subject: Term, path: Path | Constant, target: Term) -> None:
        """Translate as in SPARQL §18.2.2.4, so that only closures need a walk."""
        if isinstance(path, Constant):
            self._add(Pattern(subject, path, target), len(self.patterns))
        elif path.kind == "link":
            self._path(subject, path.parts[0], target)
        elif path.kind == "inverse":
            self._path(target, path.parts[0], subject)
        elif path.kind == "sequence":
            stops = [subject, *(self._scope.fresh("stop") for _ in path.parts[1:]), target]
            for start, step, end in zip(stops, path.parts, stops[1:], strict=False):
                self._path(start, step, end)
        elif path.kind == "alternative":
            self.paths.append(Union(tuple(self._alone(subject, part, target) for part in path.parts)))
        elif path.kind == "except":
            predicate = self._scope.fresh("predicate")
            excluded = Apply("in", (predicate, *(part for part in path.parts if isinstance(part, Constant))))
            self.paths.append(Filter(Bgp((Pattern(subject, predicate, target),)), (Apply("!", (excluded,)),)))
        else:
            self.paths.append(Closure(subject, path, target))

    def _alone(self, subject: Term, path: Path | Constant, target: Term) -> Operator:
        block = Block(self._scope, self._owners, self._read)
        block._path(subject, path, target)
        return MultiJoin((*([Bgp(tuple(block.patterns))] if block.patterns else []), *block.paths))
