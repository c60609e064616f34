"""Splits a basic graph pattern into its connected components, each of which the index service prunes in one call.

    MultiJoin                                       Filter(?x < ?y)
      Bgp(?a p ?x . ?b q ?y FILTER ?x < ?y)  becomes   MultiJoin
                                                         Bgp(?a p ?x)
                                                         Bgp(?b q ?y)

It must not part patterns that a bounded distance ties together, or their spatial join would become a cross product.
Nor does it part those with a constant subject: each has few rows, and a call for each would cost more than they do.
"""

from quintstore_query.algebra import Bgp, Constant, Expression, Filter, MultiJoin, Operator, Pattern, variables_in
from quintstore_query.planning.pushed_predicates import distance_join

_CONSTANT_SUBJECT = ".constant subject"


def split_components(operator: Operator) -> Operator:
    if not isinstance(operator, MultiJoin):
        return operator
    operands, spanning = list[Operator](), list[Expression]()
    for operand in operator.operands:
        if not isinstance(operand, Bgp):
            operands.append(operand)
            continue
        parts = [_part_of(operand, patterns) for patterns in _components(operand)]
        operands += parts
        spanning += (each for each in operand.filters if not any(each in part.filters for part in parts))
    joined = MultiJoin(tuple(operands))
    return Filter(joined, tuple(spanning)) if spanning else joined


def _part_of(whole: Bgp, patterns: tuple[Pattern, ...]) -> Bgp:
    variables = set(Bgp(patterns).variables)
    filters = tuple(each for each in whole.filters if variables_in(each) <= variables)
    return Bgp(patterns, filters, tuple(node for node in whole.distinct_nodes if node in variables))


def _components(bgp: Bgp) -> list[tuple[Pattern, ...]]:
    """The groups of patterns that shared variables or a bounded distance tie together, in the order of the text."""
    ties = [{*each.variables, *[_CONSTANT_SUBJECT] * isinstance(each.subject, Constant)} for each in bgp.patterns]
    ties += (set(variables_in(each)) for each in bgp.filters if distance_join(each))
    components: list[tuple[set[str], list[int]]] = []
    for number, variables in enumerate(ties):
        touching = [component for component in components if component[0] & variables]
        components = [component for component in components if not component[0] & variables]
        members = sorted([number, *(member for _, others in touching for member in others)])
        components.append((variables.union(*(others for others, _ in touching)), members))
    ordered = sorted(members for _, members in components)
    return [tuple(bgp.patterns[member] for member in members if member < len(bgp.patterns)) for members in ordered]
