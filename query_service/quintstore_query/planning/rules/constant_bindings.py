"""Notes the variables that a filter confines to a list of constants, so that a pattern is read by those, not scanned.

    Bgp(?s p ?o FILTER ?s IN (a, b))    becomes    Bgp(?s p ?o FILTER ?s IN (a, b)), with the choices a and b for ?s

It also takes `=`, `sameTerm`, and `||` of such. The choices must not be used unless all are IRIs, since a literal may
equal other terms, as 1 does 1.0. Only a run knows that. The filter stays in either case. The variable of a
GRAPH gets its choices too, and as a name equals only itself, those can always be used.
"""

from dataclasses import replace

from quintstore_query.algebra import Apply, Bgp, Constant, Expression, Filter, Graph, Operator


def bind_constants(operator: Operator) -> Operator:
    if isinstance(operator, Filter) and isinstance(graph := operator.input, Graph):
        names = (found[1] for found in map(_choices, operator.filters) if found and found[0] == graph.name)
        return replace(operator, input=replace(graph, choices=next(names, None)))
    if not isinstance(operator, Bgp):
        return operator
    choices = tuple(found for found in map(_choices, operator.filters) if found and found[0] in operator.certain)
    return replace(operator, choices=choices) if choices else operator


def _choices(condition: Expression) -> tuple[str, tuple[Constant, ...]] | None:
    if not isinstance(condition, Apply):
        return None
    if condition.name == "||":
        parts = [found for found in map(_choices, condition.arguments) if found]
        if len(parts) < len(condition.arguments) or len({variable for variable, _ in parts}) > 1:
            return None
        return parts[0][0], tuple(constant for _, constants in parts for constant in constants)
    if condition.name not in ("=", "sameterm", "in"):
        return None
    variable, *others = condition.arguments
    if condition.name != "in" and isinstance(variable, Constant):
        variable, others = others[0], [variable]
    constants = tuple(each for each in others if isinstance(each, Constant))
    return (variable, constants) if isinstance(variable, str) and 0 < len(constants) == len(others) else None
