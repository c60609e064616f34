"""Folds the elements of one group graph pattern into the algebra, after SPARQL §18.2.2.6."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Expression, MultiJoin, Operator, variables_in
from quintstore_query.expressions.terms import ALL_DIFFERENT
from quintstore_query.syntax.triples import Block


class _Step(NamedTuple):
    """OPTIONAL, MINUS, BIND or HOLDS, still without what comes before it."""

    operator: algebra.Binary | algebra.Unary

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.operator.variable,) if isinstance(self.operator, algebra.Extend) else self.operator.variables


class GroupBuilder:
    """Collects one group's elements in order."""

    def __init__(self, injective: bool) -> None:
        self._injective = injective
        self._elements: list[Block | _Step | Operator] = []
        self.filters: list[Expression] = []
        self.waiting: list[tuple[str, Expression]] = []  # see `bind_later`

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(variable for element in self._elements for variable in element.variables)

    def join(self, element: Block | Operator) -> None:
        """A block may still grow until `finish`."""
        if isinstance(element, Operator) and not element.tested.isdisjoint(self.variables):
            self.then(algebra.Join(algebra.Values(), element))
        else:
            self._elements.append(element)

    def then(self, operator: algebra.Binary | algebra.Unary) -> None:
        """Adds an operator whose first input is all that came before."""
        self._elements.append(_Step(operator))

    def bind_later(self, variable: str, expression: Expression) -> None:
        """As BIND does, but at the end of the group, or before an element that needs the variable.

        What still lacks its own variables at the end stays in `waiting`, for the group around this one.
        """
        self.waiting.append((variable, expression))

    def bind_waiting(self, needed: Collection[str] | None = None) -> None:
        """A variable that the group binds by itself keeps that value."""
        for variable, expression in list(self.waiting):
            if (needed is None or variable in needed) and variables_in(expression).issubset(self.variables):
                self.waiting.remove((variable, expression))
                if variable not in self.variables:
                    self.then(algebra.Extend(algebra.Values(), variable, expression, quiet=True))

    def finish(self) -> Operator:
        """The group's pattern, without its filters."""
        self.bind_waiting()
        operands: list[Operator] = []
        for element in self._elements:
            if isinstance(element, Block):
                operands += [*self._patterns_of(element), *element.paths]
            elif not isinstance(element, _Step):
                operands.append(element)
            elif isinstance(element.operator, algebra.Unary):
                operands = [replace(element.operator, input=_joined(operands))]
            else:
                operands = [replace(element.operator, left=_joined(operands))]
        return _joined(operands)

    def _patterns_of(self, block: Block) -> list[Operator]:
        if not block.patterns:
            return []
        ends = (term for pattern in block.patterns for term in (pattern.subject, pattern.object))
        nodes = tuple(term for term in dict.fromkeys(ends) if self._injective and not str(term).startswith(".stop"))
        bgp = Bgp(tuple(block.patterns), tuple(block.filters), tuple(each for each in nodes if isinstance(each, str)))
        return [algebra.Filter(MultiJoin((bgp,)), (Apply(ALL_DIFFERENT, nodes),))] if nodes else [bgp]


def _joined(operands: list[Operator]) -> Operator:
    """A lone basic graph pattern stays in a join, because it may yet fall into components."""
    return operands[0] if len(operands) == 1 and not isinstance(operands[0], Bgp) else MultiJoin(tuple(operands))
