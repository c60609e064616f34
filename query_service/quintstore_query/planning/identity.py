"""Finds the tests of equality that ids alone decide.

Two literals may be equal in value though they are different terms, but an IRI or a blank node equals only itself. So
`?a = ?b` needs no keys if both variables hold ids of stored terms, and one is always a subject or a predicate.
"""

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Expression, Operator, parts_of


def tests_of_identity(operators: list[Operator]) -> frozenset[Expression]:
    """Those among a whole query's operators. A name counts as one variable, also across subqueries."""
    stored, other, maybe_literal = set[str](), set[str | None](), set[str]()
    for operator in operators:
        if isinstance(operator, Bgp):
            stored.update(operator.certain)
            other.update(term for each in operator.patterns for term in (each.location, each.interval))
            maybe_literal |= operator.certain - {term for each in operator.patterns for term in each.triple[:2]}
        elif isinstance(operator, algebra.Extend):
            other.add(operator.variable)
        elif isinstance(operator, algebra.Holds):
            other.add(operator.assigned)
        elif not operator.inputs:
            other.update(operator.variables)
    stored -= other
    return frozenset(
        call
        for operator in operators
        for expression in operator.expressions
        for call in parts_of(expression)
        if isinstance(call, Apply) and call.name in ("=", "!=", "sameterm")
        if stored.issuperset(call.arguments) and not maybe_literal.issuperset(call.arguments)
    )
