"""Marks a run of OPTIONALs that each read one property of the same subject, so that one call can serve them all.

    LeftJoin                              LeftJoin, fused with the one below
      LeftJoin                 becomes      LeftJoin
        Bgp(?s type Offer)                    Bgp(?s type Offer)
        Bgp(?s price ?p)                      Bgp(?s price ?p)
      Bgp(?s vendor ?v)                     Bgp(?s vendor ?v)

It must not fire if the subject may be unbound, if the object may be bound already, or on a filter that reads the left.
"""

from dataclasses import replace

from quintstore_query.algebra import Bgp, Constant, LeftJoin, Operator, Term


def fuse_optionals(operator: Operator) -> Operator:
    if isinstance(operator, LeftJoin) and isinstance(below := operator.left, LeftJoin):
        one, other = _subject(operator), _subject(below)
        # Constants are numbered for each occurrence, so only a run can tell whether they are the same.
        if one and (one == other or (isinstance(one, Constant) and isinstance(other, Constant))):
            return replace(operator, fused=True)
    return operator


def _subject(join: LeftJoin) -> Term | None:
    right = join.right
    if join.filters or not isinstance(right, Bgp) or len(right.patterns) > 1 or right.distinct_nodes or right.graph:
        return None
    subject, predicate, target = (pattern := right.patterns[0]).triple
    if pattern.per_statement or pattern.claim is not None or not isinstance(predicate, Constant):
        return None
    is_new = isinstance(target, str) and target not in join.left.variables
    return subject if is_new and (isinstance(subject, Constant) or subject in join.left.certain) else None
