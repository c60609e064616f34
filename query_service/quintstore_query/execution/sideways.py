"""The ranges that a join's left batch passes sideways, so that the index service returns only rows near to it."""

from collections.abc import Iterator

import numpy as np

from quintstore_core.kernels import I64
from quintstore_core.time.calendar import DAY_MS, FOREVER
from quintstore_query.algebra import Bgp, Operator
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.nearness_join import Side
from quintstore_query.execution.run import NearPoints, TimeWindows
from quintstore_query.expressions.durations import spelt_durations
from quintstore_query.planning.join_conditions import Condition
from quintstore_query.planning.pushed_predicates import moment_of, placed_variable

_MOST_RANGES = 1 << 13  # more would cover most of the right side, and cost more than they save
_MONTH_DAYS = 28, 31
Ranges = dict[str, tuple[TimeWindows | NearPoints, ...]]


def ranges_of(left: Side, right: Operator) -> Ranges:
    ranges: Ranges = {}
    if left.table.size > _MOST_RANGES or not len(left.usable):
        return ranges
    variable = left.keys.near and placed_variable(left.keys.near.right.expression)
    if variable and left.points is not None and left.km >= 0:
        ranges[variable] = (NearPoints(left.points[left.usable], left.km),)
    for variable, windows in _windows(left, right):
        ranges[variable] = (*ranges.get(variable, ()), windows)
    # A statement without a location or interval may still get one from another pattern.
    prepared = left.run.prepared
    return {name: each for name, each in ranges.items() if name not in prepared.joined or not prepared.spaces.get(name)}


def _windows(left: Side, right: Operator) -> Iterator[tuple[str, TimeWindows]]:
    least = _limits(left, left.keys.before, left.band[0], is_lower=True)
    greatest = _limits(left, left.keys.after, left.band[1], is_lower=False)
    if least and greatest and least[0] == greatest[0]:
        (variable, low, lows), (_, high, highs) = least, greatest
        windows = np.column_stack((np.minimum(lows, highs), np.maximum(lows, highs)))
        yield variable, TimeWindows(high, windows, low, _subjects(left, right, variable))
        return
    if least:
        yield least[0], TimeWindows(least[1], np.array([[least[2].min(), FOREVER]]))
    if greatest:
        yield greatest[0], TimeWindows(greatest[1], np.array([[-FOREVER, greatest[2].max()]]))


def _subjects(left: Side, right: Operator, interval: str) -> I64 | None:
    """What each usable left row joins with the subject of the interval's pattern, if all do."""
    patterns = right.patterns if isinstance(right, Bgp) else ()
    subject = next((each.subject for each in patterns if each.interval == interval), None)
    if not isinstance(subject, str):
        return None
    ids = left.table.column(subject)[left.usable]
    return ids if ids.all() else None


def _limits(left: Side, bound: Condition | None, instants: I64, *, is_lower: bool) -> tuple[str, int, I64] | None:
    """The variable and instant that a bound limits on the right, and the limit that each usable left row sets."""
    moment = bound and bound.times != "perhaps" and moment_of(bound.right.expression, bound.right.instant)
    if not bound or not moment or not isinstance(moment.source, str):
        return None
    shift = 0
    for sign, duration in moment.shifts:
        months, milliseconds, valid = spelt_durations(Evaluator(left.run).value(duration)).table[:, 0].tolist()
        if not valid:
            return None
        shift += (max if is_lower else min)(sign * (months * days * DAY_MS + milliseconds) for days in _MONTH_DAYS)
    limits = instants[left.usable]
    if bound.times == "likely" and (np.abs(limits) == FOREVER).any():
        return None  # a row that has no date may still have partners
    moved = (limits - min(max(shift, -FOREVER), FOREVER)).clip(-FOREVER, FOREVER)
    return moment.source, moment.instant, np.where(np.abs(limits) == FOREVER, limits, moved)
