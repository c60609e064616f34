"""Drops a DISTINCT whose input has no duplicates. Three-term patterns match each triple once.

    Distinct
      Project(?s ?o)         becomes    Project(?s ?o)
        Bgp(?s p ?o)                      Bgp(?s p ?o)

So does COUNT(DISTINCT ?s) by ?o become a plain count. It must not fire if the projection, or the group's keys with
the counted variable, leave out a variable. Nor on a five-term pattern, which matches each statement.
"""

from collections.abc import Iterable
from dataclasses import replace

from quintstore_query.algebra import Bgp, Distinct, Group, Operator, Project


def drop_redundant_distinct(operator: Operator) -> Operator:
    match operator:
        case Distinct(Project(Bgp() as bgp, names) as project) if _tell_apart(names, bgp):
            return project
        case Group(Bgp() as bgp, keys, aggregates):
            plain = (
                each._replace(distinct=False)
                if each.name == "count" and isinstance(each.argument, str) and _tell_apart((*keys, each.argument), bgp)
                else each
                for each in aggregates
            )
            return replace(operator, aggregates=tuple(plain))
    return operator


def _tell_apart(names: Iterable[str], bgp: Bgp) -> bool:
    return set(names) >= set(bgp.variables) and not any(pattern.per_statement for pattern in bgp.patterns)
