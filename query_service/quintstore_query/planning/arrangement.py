"""Arranges a group's parts: filters go into the basic graph patterns that can test them, and joins get an order."""

import functools
from dataclasses import replace
from typing import NamedTuple

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Exists, Expression, Operator, Pattern, parts_of, variables_in
from quintstore_query.expressions.functions import ALL_DIFFERENT, is_volatile
from quintstore_query.planning.pushed_predicates import distance_join


class _Block(NamedTuple):
    patterns: list[Pattern]
    paths: list[Operator]
    filters: list[Expression]

    @property
    def variables(self) -> tuple[str, ...]:
        return *Bgp(tuple(self.patterns)).variables, *(variable for path in self.paths for variable in path.variables)


class _Step(NamedTuple):
    """OPTIONAL, MINUS, BIND or HOLDS, still without what comes before it."""

    operator: algebra.Binary | algebra.Unary

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.operator.variable,) if isinstance(self.operator, algebra.Extend) else self.operator.variables


class Arrangement:
    """Collects one group's elements in order."""

    def __init__(self, injective: bool) -> None:
        self._injective = injective
        self._elements: list[_Block | _Step | Operator] = []
        self._filters: list[Expression] = []

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(variable for element in self._elements for variable in element.variables)

    def filter(self, condition: Expression) -> None:
        if isinstance(condition, Apply) and condition.name == "&&":
            for part in condition.arguments:
                self.filter(part)
        else:
            self._filters.append(condition)

    def join(self, operator: Operator) -> None:
        in_any_order = operator.tested.isdisjoint(self.variables)
        self._elements.append(operator if in_any_order else _Step(algebra.Join(algebra.Values(), operator)))

    def join_block(self, patterns: list[Pattern], paths: list[Operator], filters: list[Expression]) -> None:
        """The lists may still grow until `finish`."""
        self._elements.append(_Block(patterns, paths, filters))

    def then(self, operator: algebra.Binary | algebra.Unary) -> None:
        self._elements.append(_Step(operator))

    def finish(self) -> tuple[Operator, tuple[Expression, ...]]:
        """The group's pattern, and the filters that are left for after it."""
        joined: list[Operator] = []
        for element in self._elements:
            if isinstance(element, _Block):
                joined += self._parts(element)
            elif not isinstance(element, _Step):
                joined.append(element)
            elif isinstance(element.operator, algebra.Unary):
                joined = [replace(element.operator, input=join_all(joined))]
            else:
                joined = [replace(element.operator, left=join_all(joined))]
        return join_all(joined), tuple(self._filters)

    def _parts(self, block: _Block) -> list[Operator]:
        whole = Bgp(tuple(block.patterns))
        # Another element may yet bind a location or interval that is absent here.
        elsewhere = {variable for element in self._elements if element is not block for variable in element.variables}
        settled = whole.certain | (set(whole.variables) - elsewhere)
        movable = [each for each in self._filters if _is_movable(each) and settled >= variables_in(each) > frozenset()]
        nodes = [term for pattern in block.patterns for term in (pattern.subject, pattern.object)]
        nodes = [term for term in dict.fromkeys(nodes) if not str(term).startswith(".stop")] if self._injective else []
        parts: list[Operator] = []
        for patterns in _components(block.patterns, movable):
            variables = set(Bgp(patterns).variables)
            own = [each for each in (*block.filters, *movable) if variables_in(each) <= variables]
            self._filters = [each for each in self._filters if each not in own]
            parts.append(Bgp(patterns, tuple(own), tuple(n for n in nodes if isinstance(n, str) and n in variables)))
        if nodes:
            parts = [algebra.Filter(join_all(parts), (Apply(ALL_DIFFERENT, tuple(nodes)),))]
        return parts + block.paths


def join_all(operators: list[Operator]) -> Operator:
    """Start with what is likely to be small, and go on to parts that its values can confine."""
    waiting, ordered, bound = sorted(operators, key=_reach), list[Operator](), set[str]()
    while waiting:
        ordered.append(next((each for each in waiting if bound.intersection(each.variables)), waiting[0]))
        waiting.remove(ordered[-1])
        bound |= ordered[-1].certain
    return functools.reduce(algebra.Join, ordered) if ordered else algebra.Values()


def _reach(operator: Operator) -> int:
    """A guess at how much an operator gives when nothing confines it."""
    if isinstance(operator, algebra.Values):
        return 0
    if isinstance(operator, algebra.Closure):
        return 4 if isinstance(operator.subject, str) and isinstance(operator.object, str) else 2
    if isinstance(operator, Bgp):
        anchored = any(not isinstance(term, str) for each in operator.patterns for term in (each.subject, each.object))
        return 1 if anchored or operator.filters else 3
    return 1


def _is_movable(condition: Expression) -> bool:
    return not any(isinstance(part, Exists) or is_volatile(part) for part in parts_of(condition))


def _components(patterns: list[Pattern], filters: list[Expression]) -> list[tuple[Pattern, ...]]:
    """Patterns that shared variables or a bounded distance tie together."""
    ties = [set(pattern.variables) for pattern in patterns]
    ties += (set(variables_in(each)) for each in filters if distance_join(each))
    components: list[tuple[set[str], list[int]]] = []
    for number, variables in enumerate(ties):
        touching = [component for component in components if component[0] & variables]
        components = [component for component in components if not component[0] & variables]
        members = sorted([number, *(member for _, others in touching for member in others)])
        components.append((variables.union(*(others for others, _ in touching)), members))
    ordered = sorted(members for _, members in components)
    return [tuple(patterns[member] for member in members if member < len(patterns)) for members in ordered]
