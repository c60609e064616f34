"""Finds the parts of a plan that the index service can answer by a lookup: a basic graph pattern with its OPTIONALs.

A lookup runs each OPTIONAL with the values of the solution that it extends. That is a left join only if the pattern is
well designed (Pérez, Arenas and Gutierrez, 2009), so an OPTIONAL may share only the variables of its parent's triples.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from quintstore_core.wire.v1.index_pb2 import PatternGroup, PruneRequest
from quintstore_query.algebra import Bgp, Expression, LeftJoin, Operator, Pattern, variables_in
from quintstore_query.planning.bgp_plan import Slots
from quintstore_query.planning.join_conditions import is_repeatable

_MOST_PATTERNS = 64


class _Tree(NamedTuple):
    bgp: Bgp
    filters: tuple[Expression, ...]
    optionals: tuple["_Tree", ...]

    def walk(self) -> Iterator["_Tree"]:
        yield self
        for optional in self.optionals:
            yield from optional.walk()

    @property
    def variables(self) -> set[str]:
        return {variable for each in self.walk() for variable in each.bgp.variables}


class OptionalFilter(NamedTuple):
    """What the query service must do for an OPTIONAL that has filters, as the index service has not tested them."""

    marker: str  # the column that ties each match to the solution that it extends
    filters: tuple[Expression, ...]
    own: tuple[str, ...]  # the columns that are unbound where it has no match


class LookupPlan(Slots):
    """The request for a left join of such patterns, but for its constants."""

    def __init__(self, tree: _Tree, needed: Mapping[str, set[str]], used: set[str], final: bool) -> None:
        super().__init__()
        self.request, self.filters = PruneRequest(final=final), tree.filters
        self.patterns, self.optional_filters = list[Pattern](), list[OptionalFilter]()  # both in the order of the text
        self._add(tree, self.request.lookup, used)
        self.ask_for_facts(self.request, needed, self.patterns)
        self.names = tuple(self.numbers)

    def _add(self, tree: _Tree, group: PatternGroup, used: set[str]) -> None:
        self.patterns += tree.bgp.patterns
        group.patterns.extend(self.pattern(each, used) for each in tree.bgp.patterns)
        for optional in tree.optionals:
            known, position, marker = len(self.numbers), len(self.optional_filters), f".match {len(self.patterns)}"
            self._add(optional, group.optionals.add(marker=self.slot(marker)), used)
            if optional.filters:
                own = tuple(self.numbers)[known:]
                self.optional_filters.insert(position, OptionalFilter(marker, optional.filters, own))


def lookup_plans(
    operators: list[Operator], needed: Mapping[str, set[str]], used: set[str], final: Operator | None
) -> dict[Operator, LookupPlan]:
    """For the last left join of each run that suits. An operator must come before those below it."""
    plans, within = dict[Operator, LookupPlan](), set[Operator]()
    for operator in operators:
        if isinstance(operator, LeftJoin) and (operator in within or (tree := _tree_of(operator))):
            if operator not in within and tree:
                plans[operator] = LookupPlan(tree, needed, used, final=operator is final)
            within.add(operator.left)
    return plans


def suits_a_lookup(operator: Operator) -> bool:
    return _tree_of(operator) is not None


def _tree_of(operator: Operator) -> _Tree | None:
    joins = list[LeftJoin]()
    while isinstance(operator, LeftJoin) and len(joins) < _MOST_PATTERNS:
        joins, operator = [operator, *joins], operator.left
    if not isinstance(bgp := operator, Bgp) or not _is_plain(bgp):
        return None
    optionals, seen = list[_Tree](), set(bgp.variables)
    for join in joins:
        if (right := _tree_of(join.right)) is None or not all(map(is_repeatable, join.filters)):
            return None
        # What lies deeper may read the parent's variables only by way of the OPTIONAL's own triples.
        deeper = {variable for each in right.optionals for variable in each.variables} - right.bgp.certain
        if not (right.variables & seen) <= bgp.certain - deeper:
            return None
        if not variables_in(*join.filters) <= bgp.certain.union(right.bgp.variables):
            return None
        optionals.append(right._replace(filters=(*right.filters, *join.filters)))
        seen |= right.variables
    tree = _Tree(bgp, bgp.filters, tuple(optionals))
    return tree if sum(len(each.bgp.patterns) for each in tree.walk()) <= _MOST_PATTERNS else None


def _is_plain(bgp: Bgp) -> bool:
    """A variable in two slots for a location or interval needs the same present value, which no lookup tests."""
    extras = Counter(term for each in bgp.patterns for term in (each.location, each.interval) if term)
    if bgp.graph or bgp.distinct_nodes or any(each.claim is not None for each in bgp.patterns):
        return False
    return bool(bgp.patterns) and max(extras.values(), default=0) < 2
