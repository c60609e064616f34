"""Lets a pattern below `GRAPH ?g` run once for all graphs, with the graph as one more variable.

    Graph(?g)                      Graph(?g), from ?.graph
      LeftJoin          becomes      LeftJoin
        Bgp(?s p ?o)                   Bgp(?s p ?o in ?.graph)
        Bgp(?s q ?x)                   Bgp(?s q ?x in ?.graph)

Otherwise it runs once for each graph. The rule must not fire unless each solution gets its graph from a basic graph
pattern, nor on an operator that must see one graph at a time: MINUS, EXISTS, HOLDS, a closure or a subquery.
"""

from dataclasses import replace

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Exists, Graph, Operator, parts_of
from quintstore_query.expressions.wikibase import LOOK_UPS


def add_graph_variables(operator: Operator) -> Operator:
    if not isinstance(operator, Graph) or not isinstance(operator.name, str):
        return operator
    if not operator.needs_statements or not _can_run_at_once(operator.input):
        return operator
    variable = f".graph of {operator.name}"
    return replace(operator, input=_with_variable(operator.input, variable), source=variable)


def _can_run_at_once(operator: Operator) -> bool:
    parts = (part for each in operator.expressions for part in parts_of(each))
    if any(isinstance(part, Exists) or (isinstance(part, Apply) and part.name in LOOK_UPS) for part in parts):
        return False
    if isinstance(operator, Bgp):
        return all(pattern.claim is None for pattern in operator.patterns)
    if isinstance(operator, algebra.LeftJoin) and not algebra.needs_statements(operator.left):
        return False
    plain = algebra.Values | algebra.Join | algebra.LeftJoin | algebra.Union | algebra.Filter | algebra.Extend
    return isinstance(operator, plain) and all(map(_can_run_at_once, operator.inputs))


def _with_variable(operator: Operator, variable: str) -> Operator:
    if isinstance(operator, Bgp):
        return replace(operator, graph=variable)
    return operator.with_inputs(tuple(_with_variable(each, variable) for each in operator.inputs))
