"""Offers the index service to run a basic graph pattern itself, and reads the joined rows or groups that come back.

The offer is part of the Prune request, so it costs no call if the service declines it and sends candidates.
"""

import decimal
import math
import re
from collections.abc import Mapping

import numpy as np

from quintstore_core.kernels import I64
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import LOCATION_SPACE, TERM_SPACE
from quintstore_core.time.calendar import FOREVER, NO_DATE
from quintstore_core.time.durations import MILLISECONDS
from quintstore_core.values.literals import XSD_DATE_TAGS
from quintstore_core.values.numbers import DOUBLE, EXACT_BELOW, INTEGER, TYPE_OF_TAG
from quintstore_core.wire.columns import read_array, read_ids
from quintstore_core.wire.v1 import index_pb2
from quintstore_core.wire.v1.index_pb2 import Aggregation, Groups, MeasureColumn, PruneRequest
from quintstore_query.algebra import (
    COUNT_COLUMN,
    Apply,
    Bgp,
    Expression,
    Leaders,
    Operator,
    Partial,
    Truncation,
    measure_column,
    variables_in,
)
from quintstore_query.execution.evaluation import Evaluator, filtered
from quintstore_query.execution.run import Batches, Demand, Run, TimeWindows
from quintstore_query.expressions import times
from quintstore_query.expressions.durations import spelt_durations
from quintstore_query.expressions.numbers import Numbers, as_float
from quintstore_query.expressions.vectors import Literal
from quintstore_query.planning.bgp_plan import BgpPlan
from quintstore_query.planning.exact_ranges import BoxRange, TimeRange, ValueBound
from quintstore_query.solutions.tables import Table

_INSTANTS = {"start": index_pb2.INSTANT_START_FIRST, "end": index_pb2.INSTANT_END_FIRST}
_MEASURES = {
    "min": index_pb2.MEASURE_KIND_MIN,
    "max": index_pb2.MEASURE_KIND_MAX,
    "sample": index_pb2.MEASURE_KIND_SAMPLE,
}
_LITERAL_START = re.compile(r"\^((?:[\w ,:;/@#%&=<>!'\"~-](?![?*{]))+)[^|]*", re.DOTALL)


def semi_join_keys(right: Operator, left: tuple[str, ...]) -> tuple[str, ...]:
    """The variables by which the right side of MINUS or EXISTS is worth grouping in the index service, if any.

    It must be a star that may have many solutions for each key. Any other join could be huge, and is better cut short.
    """
    if not isinstance(right, Bgp) or len(subjects := {pattern.subject for pattern in right.patterns}) != 1:
        return ()
    if not subjects.isdisjoint(left) and not any(pattern.per_statement for pattern in right.patterns):
        return ()
    return tuple(variable for variable in right.variables if variable in left)


def add_ranges_and_offer(
    run: Run, bgp: Bgp, plan: BgpPlan, demand: Demand, passed: Mapping[str, I64], request: PruneRequest
) -> set[Expression]:
    """Returns the filters that groups will satisfy without being tested, if their variables do not come along.

    `passed` has the values that are known to pass all filters on some variables alone.
    """
    offered = demand.rows is None and not demand.near and not bgp.distinct_nodes
    wanted = Partial(demand.distinct, (), ()) if demand.distinct else bgp.partial
    partial = wanted if offered else None
    settled: set[Expression] = set()
    reduces = bool(partial or (offered and bgp.leaders and bgp.leaders.most))
    for condition, exact in plan.exact_ranges:
        space, number = run.prepared.spaces[exact.variable], plan.numbers[exact.variable]
        if isinstance(exact, ValueBound):
            is_settled = space == TERM_SPACE and _add_value_range(run, exact, number, request)
        elif isinstance(exact, BoxRange):
            is_settled = space == LOCATION_SPACE
        else:
            is_settled = reduces and space != LOCATION_SPACE and _add_time_range(run, exact, number, request)
        if is_settled:
            settled.add(condition)
    # Below a lone pattern's groups, or a LIMIT, the filter meets few rows anyway.
    may_test = offered and not demand.top and not (partial and len(bgp.patterns) == 1)
    for variable, conditions in plan.value_filters.items():
        if variable in passed:
            request.passed.add(variable=plan.numbers[variable], ids=passed[variable].tobytes())
            settled.update(conditions)
        elif may_test and not settled.issuperset(conditions):
            request.testable.append(plan.numbers[variable])
    if demand.ranges:
        _add_sideways_ranges(run, bgp, plan, demand, request)
    if demand.top:
        request.top.CopyFrom(demand.top.message)
        request.top.variable = plan.numbers[demand.top.variable]
    if partial is None:
        if offered:
            request.aggregation.MergeFrom(plan.join_offer)
            # A filter that is tested later could drop a leader, unless it drops the whole partition.
            later = (variables for condition, variables in plan.filters if condition not in settled)
            if leaders := bgp.leaders:
                may_drop = all(variables.issubset(leaders.partition) for variables in later)
                _add_leaders(run, leaders if may_drop else leaders._replace(most=None), plan, request.aggregation)
        return set()
    left = [(condition, variables) for condition, variables in plan.filters if condition not in settled]
    tested = {variable for _, variables in left for variable in variables}
    whole = {variable for condition, variables in left if condition not in plan.circles for variable in variables}
    in_ranges = {exact.variable for condition, exact in plan.exact_ranges if condition not in settled}
    aggregation, truncated = request.aggregation, dict(partial.truncated)
    aggregation.SetInParent()
    for variable, number in plan.numbers.items():
        if variable in truncated and variable not in in_ranges:
            side, milliseconds = truncated[variable].side, _resolution(run, truncated[variable])
            aggregation.keys.add(variable=number, instant=_INSTANTS[side], milliseconds=milliseconds)
        elif variable in partial.keys or variable in tested:
            aggregation.keys.add(
                variable=number, only_near_edges=variable not in whole and variable not in partial.keys
            )
    for _, name, argument, *_ in (each for each in partial.measures if each.name != "count"):
        (variable,) = variables_in(argument or "")
        instant = _INSTANTS[argument.name] if isinstance(argument, Apply) else None
        kind = _MEASURES.get(name, index_pb2.MEASURE_KIND_SUM)
        aggregation.measures.add(kind=kind, variable=plan.numbers[variable], instant=instant)
    return settled


def _add_leaders(run: Run, leaders: Leaders, plan: BgpPlan, aggregation: Aggregation) -> None:
    most, message = as_float(Evaluator(run).value(leaders.most)) if leaders.most else 0, aggregation.leaders
    message.partition.extend(plan.numbers[variable] for variable in leaders.partition)
    message.variable, message.descending = plan.numbers[leaders.variable], leaders.descending
    message.count = math.ceil(most) if 1 <= most < 1 << 32 else 0


def _resolution(run: Run, truncation: Truncation) -> int:
    """The longest stretch of time that no slot of its widths begins within. Weeks and months begin with a day."""
    lengths = (spelt_durations(Evaluator(run).value(width)).table.item(MILLISECONDS) for width in truncation.widths)
    return math.gcd(truncation.milliseconds, *lengths)


def solutions_of(run: Run, bgp: Bgp, plan: BgpPlan, groups: Groups, settled: set[Expression]) -> Batches:
    keys, variables = groups.keys, [plan.names[number] for number in groups.keys.variables]
    columns = [read_ids(keys)]
    conditions = [each for each, needed in plan.filters if each not in settled or needed.issubset(variables)]
    if bgp.partial and (counts := groups.counts):
        names = [COUNT_COLUMN, *(measure_column(each) for each in bgp.partial.measures if each.name == "count")]
        variables += names
        columns += [read_array(counts, np.int64).reshape(1, -1)] * len(names)
    for aggregate, column in zip(bgp.partial.measures if bgp.partial else (), groups.measures, strict=False):
        if column.ByteSize():
            ids = read_array(column.ids, np.int64) if column.ids else _sums(column).to_ids(run.resolver)
            variables.append(measure_column(aggregate))
            columns.append(ids.reshape(1, -1))
    for batch in Table(tuple(variables), np.concatenate(columns) if len(columns) > 1 else columns[0]).batches():
        if (batch := filtered(run, batch, conditions)).size:
            yield batch


def _sums(column: MeasureColumn) -> Numbers:
    if column.doubles:
        values = read_array(column.doubles, np.float64).copy()
        return Numbers(values, np.full(len(values), DOUBLE, np.uint8), np.zeros(len(values), np.uint8))
    digits, has_decimal = read_array(column.digits, np.int64), read_array(column.has_decimal, np.uint8)
    sums = Numbers(digits / 10.0**column.places, INTEGER + has_decimal, has_decimal * np.uint8(column.places))
    long = np.flatnonzero(np.abs(digits) >= EXACT_BELOW)
    exact = [decimal.Decimal(f"{each}e-{column.places}") for each in digits[long].tolist()]
    return sums.with_decimals(long, np.array(exact, object))


def _add_value_range(run: Run, bound: ValueBound, number: int, request: PruneRequest) -> bool:
    """True if the range says all that the filter does."""
    value = Evaluator(run).value(bound.constant)
    if isinstance(value, times.Spans):
        return False
    key, relation = value.key if isinstance(value, Literal) else value.keys.item(0), bound.relation
    is_string = key[:1] == bytes([tags.STRING])
    if relation == "regex":
        if is_string and (start := _LITERAL_START.fullmatch(key[1:].decode())):
            request.value_ranges.add(variable=number, low=key[:1] + start[1].encode(), prefix=True)
        return False
    if not is_string and (relation == "strstarts" or not key or not (TYPE_OF_TAG[key[0]] or key[0] in XSD_DATE_TAGS)):
        return False
    added = request.value_ranges.add(variable=number, prefix=relation == "strstarts")
    if relation[0] != "<":
        added.low, added.low_strict = key, relation == ">"
    if relation[0] in "<=":
        added.high, added.high_strict = key, relation == "<"
    return True


def _add_time_range(run: Run, exact: TimeRange, number: int, request: PruneRequest) -> bool:
    value = Evaluator(run).value(exact.constant)
    *instants, start, end, _ = times.as_spans(value, None).table[:, 0].tolist()
    if start == end == NO_DATE or (exact.needs_dates and NO_DATE in (start, end)):
        return False
    for instant, is_upper, constant_instant, strict in exact.bounds:
        limit = instants[constant_instant]
        least, greatest = (1 - FOREVER, limit - strict) if is_upper else (limit + strict, FOREVER - 1)
        # The far limit leaves out an open side.
        if is_upper or exact.needs_dates:
            request.time_bounds.add(earlier=number, earlier_instant=instant + 1, slack=greatest, required=True)
        if not is_upper or exact.needs_dates:
            request.time_bounds.add(later=number, later_instant=instant + 1, slack=-least, required=True)
    return True


def _add_sideways_ranges(run: Run, bgp: Bgp, plan: BgpPlan, demand: Demand, request: PruneRequest) -> None:
    for variable, ranges in demand.ranges.items():
        # A range drops the statements with no location or interval, whose variable another pattern might yet bind.
        if variable not in plan.numbers or (variable in run.prepared.joined and variable not in bgp.certain):
            continue
        number, space = plan.numbers[variable], run.prepared.spaces[variable]
        for each in ranges:
            if isinstance(each, TimeWindows):
                if space != LOCATION_SPACE:
                    instant, windows = each.instant + 1, each.windows.tobytes()
                    until = 0 if each.until is None else each.until + 1
                    added = request.time_windows.add(variable=number, instant=instant, until=until, windows=windows)
                    added.subjects = b"" if each.subjects is None else each.subjects.tobytes()
            elif space in (TERM_SPACE, LOCATION_SPACE):
                request.near_points.add(variable=number, points=each.points.tobytes(), km=each.km)
