"""Translates expressions. Aggregates and window functions are collected, and stand in the expression as variables."""

from collections.abc import Callable
from typing import Any

from lark import Token

from quintstore_core.errors import excerpt
from quintstore_query.algebra import (
    TRACK_METRES,
    Aggregate,
    Apply,
    Exists,
    Expression,
    Operator,
    Values,
    Window,
    WindowCall,
)
from quintstore_query.expressions.functions import FUNCTIONS, is_constant
from quintstore_query.expressions.geosparql import METRIC_LENGTH, SPATIAL_AGGREGATES, WITHIN_GEOMETRY
from quintstore_query.syntax.constants import position
from quintstore_query.syntax.scope import Scope

AGGREGATES = frozenset(("count", "sum", "min", "max", "avg", "sample", "group_concat", "track"))
_WINDOW_ARGUMENTS = {
    **dict.fromkeys(("row_number", "rank", "dense_rank"), (0, 0, "no arguments")),
    **dict.fromkeys(("lag", "lead"), (1, 3, "an expression, and then perhaps an offset and a default")),
    **dict.fromkeys(("count", "sum", "avg", "min", "max"), (1, 1, "one expression")),
}
_UNARY = {"!": "!", "-": "unary -", "+": "unary +"}


class Expressions:
    def __init__(
        self,
        scope: Scope,
        group: Callable[[Any], Operator],
        aggregates: list[Aggregate] | None,
        windows: list[Window] | None = None,
    ) -> None:
        """Each list is None where such functions are not allowed. The windows have no input yet."""
        self._scope, self._group, self._aggregates, self._windows = scope, group, aggregates, windows

    def ordering(self, node: Any, depth: int = 0) -> tuple[Expression, bool]:
        """A sort key, and whether it descends."""
        direction = getattr(node, "data", "")
        directed = direction in ("ascending", "descending")
        return self.read(node.children[0] if directed else node, depth), direction == "descending"

    def read(self, node: Any, depth: int = 0) -> Expression:
        if isinstance(node, Token) or node.data == "string":
            return self._scope.term(node)
        self._scope.limits.enforce("nesting", depth := depth + 1)
        first, *rest = node.children
        match node.data:
            case "expression" | "conjunction":
                return Apply("||" if node.data == "expression" else "&&", self._all(node.children, depth))
            case "unary":
                return Apply(_UNARY[first], self._all(rest, depth))
            case "membership":
                return _negated(Apply("in", self._all([first, *rest[1:]], depth)), rest[0])
            case "exists":
                return _negated(Exists(self._group(rest[0])), first)
            case "call":
                return self._call(first, rest[0] is not None, rest[1:], depth)
            case "window":
                return self._window(node, depth)
        return self._chain(first, rest, depth)

    def _all(self, nodes: list[Any], depth: int) -> tuple[Expression, ...]:
        return tuple(self.read(node, depth) for node in nodes)

    def _chain(self, first: Any, rest: list[Any], depth: int) -> Expression:
        """Operators of one precedence, from the left. In `?a -1`, the sign is the operator."""
        result, parts = self.read(first, depth), iter(rest)
        for part in parts:
            self._scope.limits.enforce("nesting", depth := depth + 1)
            operator, operand = (str(part), next(parts)) if isinstance(part, Token) else ("+", part)
            result = Apply(operator, (result, self.read(operand, depth)))
        return result

    def _call(self, callee: Token, distinct: bool, nodes: list[Any], depth: int) -> Expression:
        scope = self._scope
        name = callee.lower() if callee.type == "NAME" else scope.constants.declared.iri(scope.tokens, position(callee))
        if (callee.type == "NAME" and name in AGGREGATES) or name in SPATIAL_AGGREGATES:
            return self._aggregate(callee, name, distinct, nodes, depth)
        if callee.type == "NAME" and name in _WINDOW_ARGUMENTS:
            raise scope.error(callee, f"{callee} needs a window, such as OVER (PARTITION BY ?x ORDER BY ?t)")
        function = FUNCTIONS.get(name) if callee.type == "NAME" or ":" in name else None
        if (distinct and function) or any(_is_star(node) or _is_separator(node) for node in nodes):
            raise scope.error(callee, f"{callee} is no aggregate, so it takes plain arguments")
        arguments = self._all(nodes, depth)
        if function is None:
            scope.warnings.append(f"the function {excerpt(name, 100)} is unknown, so each call of it is an error")
            return Apply("coalesce", ())
        if not function.least <= len(arguments) <= function.most:
            counts = " or ".join(map(str, range(function.least, function.most + 1)))
            raise scope.error(callee, f"{callee} takes {counts} argument{'s' * (counts != '1')}, not {len(arguments)}")
        if name == "bound" and getattr(nodes[0], "type", "") != "VARIABLE":
            raise scope.error(callee, f"{callee} takes a variable")
        if name in ("iri", "uri"):
            arguments += (scope.constants.fixed(b'"' + scope.constants.declared.base.encode()),)
        if name == "within" and not (isinstance(arguments[1], Apply) and arguments[1].name == "box"):
            name = WITHIN_GEOMETRY  # a box is no term, so it can only stand right here
        if name == METRIC_LENGTH and self._aggregates and self._aggregates[-1][:2] == (arguments[0], "track"):
            self._aggregates[-1] = self._aggregates[-1]._replace(name=TRACK_METRES)
            return arguments[0]
        return Apply(name, arguments)

    def _aggregate(self, callee: Token, name: str, distinct: bool, nodes: list[Any], depth: int) -> str:
        scope, separator, ratio = self._scope, None, None
        if self._aggregates is None:
            raise scope.error(callee, "an aggregate may stand only in SELECT, HAVING or ORDER BY, and in no other")
        if name == "group_concat" and nodes and _is_separator(nodes[-1]):
            *nodes, clause = nodes
            word, equals, text = clause.children
            if word.upper() != "SEPARATOR" or equals != "=":
                raise scope.error(word, "expected SEPARATOR =")
            separator = scope.constants.string(text)
        plain = Expressions(scope, self._group, None)
        if name == "track":
            if distinct or len(nodes) != 2 or _is_separator(nodes[1]) or _is_star(nodes[0]):
                raise scope.error(callee, f"{callee} takes a place and a time, as in {callee}(?where, ?when)")
            where, when = plain._all(nodes, depth)
            self._aggregates.append(Aggregate(scope.fresh(name), name, where, distinct, order=when))
            return self._aggregates[-1].variable
        if name.endswith("/aggConcaveHull") and len(nodes) == 2 and not _is_separator(nodes[1]):
            nodes, ratio = nodes[:1], plain.read(nodes[1], depth)
            if not is_constant(ratio):
                raise scope.error(callee, f"{callee} takes a geometry, and then perhaps a constant from 0 to 1")
        if len(nodes) != 1 or _is_separator(nodes[0]) or (_is_star(nodes[0]) and name != "count"):
            raise scope.error(callee, f"{callee} takes one expression")
        argument = None if _is_star(nodes[0]) else plain.read(nodes[0], depth)
        self._aggregates.append(Aggregate(scope.fresh(name), name, argument, distinct, separator, ratio=ratio))
        return self._aggregates[-1].variable

    def _window(self, node: Any, depth: int) -> str:
        scope, (call, over, partition, order) = self._scope, node.children
        for word, expected in ((over, "OVER"), (partition and partition.children[0], "PARTITION")):
            if word and word.upper() != expected:
                raise scope.error(word, f"expected {expected}, but found {excerpt(word, 30)}")
        if self._windows is None:
            raise scope.error(over, "a window may stand only in SELECT, and in no other; test it in an outer query")
        inner = Expressions(scope, self._group, self._aggregates)
        keys = [inner.ordering(each, depth) for each in (order.children if order else ())]
        window_call = inner._window_call(call, depth)
        partitions = inner._all(partition.children[1:], depth) if partition else ()
        sort_keys, descending = zip(*keys, strict=True) if keys else ((), ())
        self._windows.append(Window(Values(), partitions, sort_keys, descending, (window_call,)))
        return window_call.variable

    def _window_call(self, call: Any, depth: int) -> WindowCall:
        scope, (callee, distinct, *nodes) = self._scope, call.children
        name = callee.lower()
        if callee.type != "NAME" or name not in _WINDOW_ARGUMENTS:
            known = ", ".join(map(str.upper, _WINDOW_ARGUMENTS))
            raise scope.error(callee, f"{excerpt(callee, 100)} is no window function; those are {known}")
        least, most, described = _WINDOW_ARGUMENTS[name]
        counts_rows = name == "count" and len(nodes) == 1 and _is_star(nodes[0])
        is_odd = (distinct and name not in AGGREGATES) or any(_is_star(node) or _is_separator(node) for node in nodes)
        if not counts_rows and (is_odd or not least <= len(nodes) <= most):
            raise scope.error(callee, f"{callee} takes {described}")
        return WindowCall(scope.fresh(name), name, () if counts_rows else self._all(nodes, depth), bool(distinct))


def _negated(expression: Expression, negation: Token | None) -> Expression:
    return Apply("!", (expression,)) if negation else expression


def _is_star(node: Any) -> bool:
    return isinstance(node, Token) and node.type == "STAR"


def _is_separator(node: Any) -> bool:
    return not isinstance(node, Token) and node.data == "separator"
