"""Restricts variables by the tGRIN tree. A match is no more hops from a constant than its variable is in the query."""

from collections.abc import Callable

from quintstore_core.model.schema import (
    OBJECT,
    SUBJECT,
)
from quintstore_index.prune.query_graph import HIDDEN
from quintstore_index.prune.semi_join import SemiJoinReduction


def restrict_around_constants(reduction: SemiJoinReduction, check: Callable[[], None]) -> None:
    snapshot, neighbours = reduction.snapshot, dict[int, list[int]]()
    for edge in reduction.graph.edges:
        if edge.number != HIDDEN:
            one, other = (edge.variables[end] or -edge.constants[end] for end in (SUBJECT, OBJECT))
            neighbours.setdefault(one, []).append(other)
            neighbours.setdefault(other, []).append(one)
    nearest = {node: (-node, 0) for node in neighbours if node < 0}  # a constant, and the hops from it
    for node in (queue := list(nearest)):
        constant, hops = nearest[node]
        for variable in [each for each in dict.fromkeys(neighbours[node]) if each not in nearest]:
            nearest[variable] = constant, hops + 1
            queue.append(variable)
            tree = snapshot.tgrin.built(snapshot.segments[0], snapshot.dictionaries, check)
            if (terms := tree.around(constant, hops + 1, snapshot.touched.array)) is not None:
                reduction.restrict(variable, terms)
                reduction.note("Confine", f"?{variable}", len(terms), "tGRIN")
