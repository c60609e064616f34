"""Translates a parse tree to the algebra, after SPARQL §18.2."""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

from lark import Token

from quintstore_query import algebra
from quintstore_query.algebra import Aggregate, Constant, Expression, Operator, Query, Term, is_named, variables_in
from quintstore_query.expressions.functions import is_constant
from quintstore_query.syntax.constants import Declarations, position
from quintstore_query.syntax.expressions import Expressions
from quintstore_query.syntax.groups import GroupBuilder
from quintstore_query.syntax.holds import read_holds
from quintstore_query.syntax.parser import Node
from quintstore_query.syntax.scope import Scope
from quintstore_query.syntax.services import Service
from quintstore_query.syntax.triples import Block


def translate(tree: Node, scope: Scope) -> Query:
    return Translation(scope).query(*tree.children)


class _Assignment(NamedTuple):
    """Of a SELECT clause, with the windows whose values its expression reads."""

    token: Token
    expression: Expression
    windows: list[algebra.Window]


def _variables_read(node: Any) -> frozenset[str]:
    """Those in a part of the text, but for the ones that it gives a value with AS and never reads for that."""

    def names(part: Any) -> set[str]:
        tokens = [part] if isinstance(part, Token) else part.scan_values(lambda each: isinstance(each, Token))
        return {token[1:] for token in tokens if token.type == "VARIABLE"}

    assignments = (each.children for each in node.find_data("assignment"))
    return frozenset(names(node) - {target[1:] for value, target in assignments if target[1:] not in names(value)})


def _with_window(root: Operator, window: algebra.Window) -> Operator:
    return replace(window, input=root)


class Translation:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._blank_owners = scope, dict[str, Block]()
        self._plain = Expressions(scope, self.group, None)
        self._subqueries, self._includes = dict[str, Any](), 0  # the named ones that may be included here
        self._select_node: Any = None  # the innermost query
        self._open_group: GroupBuilder | None = None  # the innermost group within that

    def query(self, prologue: Any, body: Any, values: Any) -> Query:
        scope = self._scope
        self.declare(prologue)
        dataset = self.dataset([part for part in body.children if getattr(part, "data", "") == "dataset"])
        first, *_, modifiers = (part for part in body.children if getattr(part, "data", "") != "dataset")
        self._select_node = body
        for part in (each for each in body.children if getattr(each, "data", "") == "named_subquery"):
            word, subquery, name = part.children
            if word.upper() != "WITH" or name in self._subqueries:
                raise scope.error(word, "expected WHERE, or WITH and a subquery under a name of its own")
            self._subqueries[name] = subquery
        template = self._triples_template(first) if body.data in ("construct", "construct_where") else ()
        pattern = first if body.data == "construct_where" else body.children[-2]
        where = self.group(pattern) if pattern else algebra.Values()
        root = self._select(first if body.data == "select" else None, where, modifiers, values)
        described: tuple[Term, ...] = ()
        if body.data == "describe":
            described = root.variables if first.children[0] == "*" else tuple(map(scope.term, first.children))
        form: Any = body.data.removesuffix("_where")
        return Query(form, root, template, described, scope.warnings, dataset)

    def declare(self, prologue: Any) -> None:
        constants = self._scope.constants
        for declaration in prologue.children:
            base, prefixes = declared = constants.declared
            iri = declared.iri(self._scope.tokens, position(declaration.children[-1]))
            if declaration.data == "base":
                constants.declared = Declarations(iri, prefixes)
                continue
            prefix, _, local = declaration.children[0].partition(":")
            if local:
                raise self._scope.error(declaration, "expected a prefix, which ends at its colon")
            constants.declared = Declarations(base, {**prefixes, prefix: iri})

    def dataset(self, clauses: list[Any]) -> algebra.Dataset | None:
        """Of FROM or USING."""
        graphs = [(named is not None, self._scope.constants.name(iri)) for named, iri in (c.children for c in clauses)]
        default, named = (tuple(graph for kind, graph in graphs if kind == each) for each in (False, True))
        return algebra.Dataset(default, named) if clauses else None

    def template(self, nodes: list[Any]) -> Block:
        block = Block(self._scope, {}, self._plain.read, is_template=True)
        for triples in nodes:
            block.add(triples)
        return block

    def _block(self) -> Block:
        return Block(self._scope, self._blank_owners, self._plain.read)

    def _triples_template(self, node: Any) -> tuple[algebra.Pattern, ...]:
        patterns = self.template(node.children).patterns
        if any(pattern.per_statement for pattern in patterns):
            raise self._scope.error(node, "CONSTRUCT makes plain triples, with no locations or intervals")
        return tuple(patterns)

    def _select(self, projection: Any, root: Operator, modifiers: Any, values: Any) -> Operator:
        """Without a projection, every variable is kept."""
        scope, aggregates = self._scope, list[Aggregate]()
        expressions, in_scope = Expressions(scope, self.group, aggregates), set(root.variables)
        group_by, having, order_by, bounds = modifiers.children
        distinct, *items = projection.children if projection else (None, "*")
        everything = items == ["*"]
        assignments = [self._assignment(item, aggregates) for item in items if not isinstance(item, str)]
        conditions = tuple(map(expressions.read, having.children if having else ()))
        order = [expressions.ordering(node) for node in (order_by.children if order_by else ())]

        if group_by or aggregates:
            if everything and projection:
                raise scope.error(projection, "SELECT * cannot stand with GROUP BY or an aggregate")
            root = self._grouped(root, group_by.children if group_by else [], aggregates)
            self._check_grouped(items, assignments, {*root.variables, *scope.parameters})
        if conditions:
            root = algebra.Filter(root, conditions)
        if values:
            root = algebra.MultiJoin((root, self._values(values)))
        for token, expression, windows in assignments:
            root = functools.reduce(_with_window, windows, root)
            if token[1:] in root.variables:
                raise scope.error(token, f"{token} already has a value here")
            root = algebra.Extend(root, scope.assigned(token), expression, reuses_name=token[1:] in in_scope)
        if order:
            root = algebra.OrderBy(root, *zip(*order, strict=True))

        if everything:
            names = [name for name in scope.mentions if name in root.variables or name in scope.parameters]
        else:
            names = list(dict.fromkeys((item if isinstance(item, str) else item.children[1])[1:] for item in items))
        for name in names:
            if name in scope.parameters and name not in root.variables:
                root = algebra.Extend(root, name, scope.constants.parameter(name))
        root = algebra.Project(root, tuple(names))
        if distinct and distinct.type == "DISTINCT":
            root = algebra.Distinct(root)
        if bounds:
            counts = {str(bound.data): scope.constants.count(bound.children[0]) for bound in bounds.children}
            root = algebra.Slice(root, counts.get("offset"), counts.get("limit"))
        return root

    def _assignment(self, node: Any, aggregates: list[Aggregate]) -> _Assignment:
        windows = list[algebra.Window]()
        expression = Expressions(self._scope, self.group, aggregates, windows).read(node.children[0])
        return _Assignment(node.children[1], expression, windows)

    def _grouped(self, root: Operator, conditions: list[Any], aggregates: list[Aggregate]) -> Operator:
        keys = []
        for node in conditions:
            if getattr(node, "data", "") == "assignment":
                root = self._bind(root, node)
                keys.append(root.variables[-1])
            elif isinstance(key := self._plain.read(node), str):
                keys.append(key)
            else:
                keys.append(self._scope.fresh("key"))
                root = algebra.Extend(root, keys[-1], key)
        return algebra.Group(root, tuple(dict.fromkeys(keys)), tuple(aggregates))

    def _check_grouped(self, items: list[Any], assignments: list[_Assignment], known: set[str]) -> None:
        expressions = {
            str(token): (expression, *(each for window in windows for each in window.expressions))
            for token, expression, windows in assignments
        }
        for item in items:
            token = item if isinstance(item, str) else item.children[1]
            used = {token[1:]} if isinstance(item, str) else variables_in(*expressions[token])
            exists = not isinstance(item, str) and any(item.find_data("exists"))
            if isinstance(token, Token) and not exists and (loose := sorted(filter(is_named, used - known))):
                raise self._scope.error(item, f"?{loose[0]} is neither grouped nor inside an aggregate")
            known.add(token[1:])

    def _bind(self, root: Operator, assignment: Any) -> algebra.Extend:
        node, token = assignment.children
        if token[1:] in root.variables:
            raise self._scope.error(token, f"{token} already has a value here")
        return algebra.Extend(root, self._scope.assigned(token), self._plain.read(node))

    def _values(self, node: Any) -> algebra.Values:
        head, *rows = node.children
        single = node.data == "values_of_one"
        names = tuple(map(self._scope.assigned, [head] if single else head.children))
        cells = [[row] if single else row.children for row in rows]
        if len(set(names)) < len(names) or any(len(row) != len(names) for row in cells):
            raise self._scope.error(node, "VALUES needs different variables, and one value for each in every row")
        return algebra.Values(names, tuple(tuple(map(self._value, row)) for row in cells))

    def _value(self, node: Any) -> Constant | None:
        term = None if getattr(node, "type", "") == "UNDEF" else self._scope.term(node)
        return term if isinstance(term, Constant) else None

    def group(self, node: Any) -> Operator:
        root, filters = self._group_parts(node)
        return algebra.Filter(root, filters) if filters else root

    def _group_parts(self, node: Any) -> tuple[Operator, tuple[Expression, ...]]:
        """A group's pattern, and its filters."""
        if node.children and node.children[0].data == "subselect":
            projection, where, modifiers, values = node.children[0].children
            outer, self._select_node, self._open_group = (self._select_node, self._open_group), node.children[0], None
            pattern = self._select(projection, self.group(where), modifiers, values)
            self._select_node, self._open_group = outer
            return pattern, ()
        with self._scope.group():
            return self._elements(node.children)

    def _elements(self, elements: list[Any]) -> tuple[Operator, tuple[Expression, ...]]:
        group, block = GroupBuilder(self._scope.injective), None
        outer, self._open_group = self._open_group, group
        for element in elements:
            if group.waiting and element.data in ("bind", "optional", "minus"):
                group.bind_waiting(_variables_read(element))
            if element.data == "filter":
                group.filters.append(self._plain.read(element.children[0]))
            elif element.data in ("triples", "holds"):
                # HOLDS is pruned together with the triples around it, unless they would have to match injectively.
                apart = element.data == "holds" and self._scope.injective
                if block is None or apart:
                    block = self._block()
                    group.join(block)
                if element.data == "triples":
                    block.add(element)
                elif not self._add_holds(group, block, element) or apart:
                    block = None
            else:
                block = None
                self._add(group, element)
        pattern, self._open_group = group.finish(), outer
        if outer is not None:
            outer.waiting += group.waiting
        return pattern, tuple(group.filters)

    def _add_holds(self, group: GroupBuilder, block: Block, node: Any) -> bool:
        """True if the block's patterns say it all."""
        patterns, claim = read_holds(node, self._block(), self._plain, self._scope)
        constant = claim.interval is not None and is_constant(claim.interval)
        block.patterns += (pattern._replace(claim=claim if constant else algebra.Claim()) for pattern in patterns)
        if not constant:
            group.then(algebra.Holds(algebra.Values(), tuple(patterns), claim))
        return constant

    def _add(self, group: GroupBuilder, element: Any) -> None:
        self._scope.count_pattern()
        match element.data:
            case "union":
                branches = tuple(map(self.group, element.children))
                group.join(branches[0] if len(branches) == 1 else algebra.Union(branches))
            case "optional":
                right, filters = self._group_parts(element.children[0])
                group.then(algebra.LeftJoin(algebra.Values(), right, filters))
            case "minus":
                group.then(algebra.Minus(algebra.Values(), self.group(element.children[0])))
            case "bind":
                group.then(self._bind(algebra.Values(group.variables), element.children[0]))
            case "graph":
                name, pattern = element.children
                group.join(algebra.Graph(self.group(pattern), self._scope.term(name)))
            case "service":
                mentioned = _variables_read(self._select_node) if self._select_node else frozenset(self._scope.mentions)
                Service(element, self._scope, self._block).add_to(group, mentioned.difference(self._scope.parameters))
            case "include":
                group.join(self._included(element.children[0]))
            case _:
                group.join(self._values(element))

    def _included(self, token: Token) -> Operator:
        """It is translated anew each time. The planner finds the copies, and runs them once."""
        name, subqueries, owners = token.split()[-1], self._subqueries, self._blank_owners
        if name not in subqueries:
            raise self._scope.error(token, f"no WITH names a subquery {name} that can be included here")
        self._includes += 1
        self._scope.limits.enforce("patterns", self._includes)
        self._subqueries, self._blank_owners = {key: each for key, each in subqueries.items() if key != name}, {}
        pattern = self.group(subqueries[name])
        self._subqueries, self._blank_owners = subqueries, owners
        return pattern
