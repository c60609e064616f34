"""Lets the basic graph pattern below a GROUP BY or DISTINCT be grouped by the index service, on ids.

    Group(?a; SUM(?d))                              Group(?a; SUM(?d))
      Bgp(?f departs ?a . ?f delay ?d)   becomes      Bgp(?f departs ?a . ?f delay ?d), partial by ?a with SUM(?d)

The pattern is grouped by every variable that an operator above it reads, and each group carries its count. So
expressions, filters and joins on the way up work as before, once for each group.

It must not fire below GROUP_CONCAT, `track`, a spatial aggregate or COUNT(DISTINCT *), which need every solution, nor
below a function such as RAND, which has another value in each.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from quintstore_core.time.calendar import DAY_MS
from quintstore_query import algebra
from quintstore_query.algebra import (
    Aggregate,
    Apply,
    Bgp,
    Expression,
    Operator,
    Partial,
    Truncation,
    parts_of,
    variables_in,
)
from quintstore_query.expressions.functions import is_constant, is_volatile
from quintstore_query.expressions.geosparql import SPATIAL_AGGREGATES
from quintstore_query.planning.exact_ranges import exact_range_of

_SIDES = ("start", "end")
_RESOLUTIONS = {"year": DAY_MS, "month": DAY_MS, "day": DAY_MS, "hours": 3_600_000, "minutes": 60_000}


def aggregate_partially(operator: Operator) -> Operator:
    match operator:
        case algebra.Group(below, keys, aggregates):
            if any(map(_needs_every_row, aggregates)):
                return operator
            counted = (each for each in aggregates if not _counts_every_row(each, below))
            return replace(operator, input=_marked(below, list(keys), tuple(counted)))
        case algebra.Distinct(algebra.Project(below, names) as project):
            return algebra.Distinct(replace(project, input=_marked(below, list(names), ())))
    return operator


def _needs_every_row(aggregate: Aggregate) -> bool:
    keeps_values = aggregate.name in ("group_concat", *SPATIAL_AGGREGATES) or bool(aggregate.order)
    return keeps_values or (aggregate.distinct and not aggregate.argument)


def _counts_every_row(aggregate: Aggregate, source: Operator) -> bool:
    _, name, argument, distinct, *_ = aggregate
    return name == "count" and not distinct and (argument is None or argument in source.certain)


def _marked(operator: Operator, reads: list[Expression], aggregates: tuple[Aggregate, ...]) -> Operator:
    """`reads` has all that the operators above evaluate, but for the aggregates."""
    if isinstance(operator, Bgp):
        return replace(operator, partial=_partial(operator, reads, aggregates))
    if isinstance(operator, algebra.Union):
        return algebra.Union(tuple(_marked(branch, reads, aggregates) for branch in operator.branches))
    passes = algebra.Extend | algebra.Filter | algebra.Binary | algebra.OrderBy
    is_one_graph = isinstance(operator, algebra.Graph) and isinstance(operator.name, algebra.Constant)
    if not (isinstance(operator, passes) or is_one_graph) or operator.tested:
        return operator
    if isinstance(operator, algebra.LeftJoin) and isinstance(operator.right, Bgp) and operator.right.partial:
        return operator  # `optional_counts` has given the counts to this side
    inputs = list(operator.inputs)
    # Only one input may carry counts. Of a join it is the one that is likelier to be large.
    side = int(isinstance(operator, algebra.Join) and isinstance(inputs[0], algebra.Values | algebra.Project))
    others = sorted(variable for each in inputs if each is not inputs[side] for variable in each.mentioned)
    inputs[side] = _marked(inputs[side], [*reads, *operator.expressions, *others], aggregates)
    return operator.with_inputs(tuple(inputs))


def _partial(bgp: Bgp, reads: list[Expression], aggregates: tuple[Aggregate, ...]) -> Partial | None:
    arguments = [each.argument for each in aggregates if each.argument is not None]
    if bgp.distinct_nodes or any(map(is_volatile, _all_parts([*reads, *arguments]))):
        return None
    measures = [each for each in aggregates if _is_measure(each, bgp)]
    reads = [*reads, *(each.argument for each in aggregates if each not in measures and each.argument is not None)]
    keys = tuple(variable for variable in bgp.variables if variable in variables_in(*reads))
    tests = [each for each in bgp.filters if not exact_range_of(each)]  # which are left to run on the groups
    truncated = dict(_truncations([*reads, *tests], {pattern.interval for pattern in bgp.patterns}))
    whole = set(keys) - truncated.keys()
    return Partial(
        keys,
        tuple(truncated.items()),
        tuple(each for each in measures if whole.isdisjoint(variables_in(each.argument or ""))),
    )


def _all_parts(expressions: list[Expression]) -> Iterator[Expression]:
    """Also within the patterns of EXISTS."""
    for part in (part for each in expressions for part in parts_of(each)):
        yield part
        if isinstance(part, algebra.Exists):
            yield from _all_parts([each for operator in part.pattern.walk() for each in operator.expressions])


def _is_measure(aggregate: Aggregate, bgp: Bgp) -> bool:
    """Whether the index service may be able to compute it."""
    _, name, argument, distinct, *_ = aggregate
    if isinstance(argument, Apply) and argument.name in _SIDES and name in ("min", "max"):
        return any(pattern.interval == argument.arguments[0] for pattern in bgp.patterns)
    return argument in bgp.certain and (name in ("min", "max", "sample") or (name in ("sum", "avg") and not distinct))


def _truncations(reads: list[Expression], intervals: set[str | None]) -> Iterator[tuple[str, Truncation]]:
    """The interval variables that are read only as in `HOURS(start(?t))` or `bucket(start(?t), width)`."""
    parts, found = list(_all_parts(reads)), dict[str, list[Truncation]]()
    uses = Counter(part for part in parts if isinstance(part, str))
    uses.update(name for part in parts if isinstance(part, algebra.Exists) for name in part.pattern.mentioned)
    for part in parts:
        match part:
            case Apply(name, (Apply(side, (str(variable),)),)) if name in _RESOLUTIONS and side in _SIDES:
                found.setdefault(variable, []).append(Truncation(side, _RESOLUTIONS[name], ()))
            case Apply("bucket", (Apply(side, (str(variable),)), width)) if side in _SIDES and is_constant(width):
                found.setdefault(variable, []).append(Truncation(side, DAY_MS, (width,)))
    for variable, ways in found.items():
        if variable in intervals and len(ways) == uses[variable] and len({way.side for way in ways}) == 1:
            widths = tuple(width for way in ways for width in way.widths)
            yield variable, Truncation(ways[0].side, min(way.milliseconds for way in ways), widths)
