"""Drops a DISTINCT whose input has no duplicates. Three-term patterns match each triple once.

    Distinct
      Project(?s ?o)         becomes    Project(?s ?o)
        Bgp(?s p ?o)                      Bgp(?s p ?o)

It must not fire if the projection drops a variable, or on a five-term pattern, which matches each statement.
"""

from quintstore_query.algebra import Bgp, Distinct, Operator, Project


def drop_redundant_distinct(operator: Operator) -> Operator:
    match operator:
        case Distinct(Project(Bgp() as bgp, names) as project):
            if set(names) >= set(bgp.variables) and not any(pattern.per_statement for pattern in bgp.patterns):
                return project
    return operator
