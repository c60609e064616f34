"""The ranges that a join's left batch passes sideways, so that the index service returns only rows near to it."""

from quintstore_query.execution.nearness_join import Side
from quintstore_query.execution.run import NearPoints, TimeWindows
from quintstore_query.planning.pushed_predicates import placed_variable

_MOST_RANGES = 1 << 13  # more would cover most of the right side, and cost more than they save
Ranges = dict[str, tuple[TimeWindows | NearPoints, ...]]


def ranges_of(left: Side) -> Ranges:
    ranges: Ranges = {}
    if left.table.size > _MOST_RANGES or not len(left.usable):
        return ranges
    variable = left.keys.near and placed_variable(left.keys.near.right.expression)
    if variable and left.points is not None and left.km >= 0:
        ranges[variable] = (NearPoints(left.points[left.usable], left.km),)
    # A statement without a location or interval may still get one from another pattern.
    prepared = left.run.prepared
    return {name: each for name, each in ranges.items() if name not in prepared.joined or not prepared.spaces.get(name)}
