"""Translates the parse tree of an update to its operations."""

from collections.abc import Iterator
from typing import Any

from lark import Token

from quintstore_core.errors import UnsupportedError
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Constant, Operator, Query, Term, is_named, variables_in
from quintstore_query.algebra.updates import Clear, Modify, Operation, Quad, Transfer
from quintstore_query.syntax.parser import Node
from quintstore_query.syntax.scope import Scope
from quintstore_query.syntax.translation import Translation

_NO_LOAD = "LOAD is not supported: the server fetches nothing. Load a file with `quintstore load`"


def translate_update(tree: Node, scope: Scope) -> list[Operation]:
    return list(_Update(scope).operations(tree.children))


class _Update:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._labels_in_data = scope, set[str]()

    def operations(self, nodes: list[Any]) -> Iterator[Operation]:
        for node in nodes:
            translation, parts = Translation(self._scope), node.children
            match node.data:
                case "prologue":
                    translation.declare(node)
                case "load" if parts[0]:
                    self._scope.warnings.append(_NO_LOAD)
                case "load":
                    raise UnsupportedError(_NO_LOAD)
                case "clear":
                    target: Any = parts[1].upper() if isinstance(parts[1], Token) else self._name(parts[1].children[0])
                    yield Clear(target)
                case "transfer":
                    source, target = (self._name(each.children[0]) if each.children else None for each in parts[2:])
                    yield Transfer(parts[0].upper(), source, target, silent=parts[1] is not None)
                case "insert_data" | "delete_data":
                    yield self._data(translation, parts[0], is_deletion=node.data == "delete_data")
                case "delete_where":
                    yield self._delete_where(translation, parts[0])
                case "modify":
                    yield self._modify(translation, *parts)

    def _name(self, token: Token) -> Constant:
        return self._scope.constants.name(token)

    def _data(self, translation: Translation, node: Any, *, is_deletion: bool) -> Modify:
        scope, tokens = self._scope, list(node.scan_values(lambda each: isinstance(each, Token)))
        for token in tokens:
            if token.type == "VARIABLE" and token[1:] not in scope.parameters:
                raise scope.error(token, f"{token} is no parameter, and DATA can have no variables")
            if token.type == "BLANK" and token in self._labels_in_data:
                raise scope.error(token, f"the blank node {token} already stands in another operation")
        self._labels_in_data.update(token for token in tokens if token.type == "BLANK")
        quads = self._template(translation, node, is_deletion=is_deletion)
        nothing = Query("update", algebra.Values())
        return Modify(quads, (), nothing, is_data=True) if is_deletion else Modify((), quads, nothing, is_data=True)

    def _delete_where(self, translation: Translation, node: Any) -> Modify:
        quads = self._template(translation, node, is_deletion=True)
        if any(quad.per_statement and None in (quad.location, quad.interval) for quad in quads):
            self._scope.warnings.append(
                "[] in a DELETE stands for no location or no interval, so statements that have one stay. "
                "A variable in its place removes those too"
            )
        return Modify(quads, (), _where(translation.group(node), quads))

    def _modify(self, translation: Translation, graph: Any, *rest: Any) -> Modify:
        clauses = {str(each.data): each.children[0] for each in rest if each.data in ("deleted", "inserted")}
        deleted, inserted, (*using, where) = clauses.get("deleted"), clauses.get("inserted"), rest[len(clauses) :]
        removals = self._template(translation, deleted, is_deletion=True) if deleted else ()
        additions = self._template(translation, inserted, is_deletion=False) if inserted else ()
        query = _where(translation.group(where), (*removals, *additions), translation.dataset(using))
        return Modify(removals, additions, query, graph=graph and self._name(graph.children[0]))

    def _template(self, translation: Translation, node: Any, *, is_deletion: bool) -> tuple[Quad, ...]:
        quads = list[Quad]()
        for part in node.children:
            graph = self._scope.term(part.children[0]) if part.data == "graph" else None
            block = translation.template(part.children[1].children if graph else [part])
            for pattern in block.patterns:
                location, interval = (
                    each and block.given.get(each, each) for each in (pattern.location, pattern.interval)
                )
                quads.append(Quad(graph, *pattern.triple, location, interval, pattern.per_statement))
                if is_deletion and any(map(_is_blank, pattern.triple)):
                    raise self._scope.error(part, "a DELETE can have no blank nodes; match them with a variable")
        return tuple(quads)


def _is_blank(term: Term) -> bool:
    return isinstance(term, str) and not is_named(term)


def _where(root: Operator, quads: tuple[Quad, ...], dataset: algebra.Dataset | None = None) -> Query:
    """It gives the variables that the templates use."""
    used = variables_in(*(each for quad in quads for each in quad[:-1] if isinstance(each, str | Apply)))
    return Query(
        "update", algebra.Project(root, tuple(each for each in root.variables if each in used)), dataset=dataset
    )
