"""Completes a Prune request with one run's constants and pushed-down predicates."""

import math

from quintstore_core.geo.sphere import circle, widen
from quintstore_core.model import keys as tags
from quintstore_core.places.words import distinct_words
from quintstore_core.time.calendar import DAY_MS, FOREVER, NO_DATE
from quintstore_core.values.literals import IS_DATE
from quintstore_core.wire.v1.index_pb2 import PruneRequest
from quintstore_query.algebra import Expression
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.holds import constant_claim
from quintstore_query.execution.run import Demand, Run
from quintstore_query.expressions import times
from quintstore_query.expressions.durations import MONTH_MS, spelt_durations
from quintstore_query.expressions.geometries import Geometries
from quintstore_query.expressions.geosparql import patterns_in
from quintstore_query.expressions.numbers import as_float
from quintstore_query.expressions.places import Boxes, as_points
from quintstore_query.expressions.shape_relations import implies_meeting
from quintstore_query.expressions.units import unit_km
from quintstore_query.expressions.vectors import Literal
from quintstore_query.planning.bgp_plan import BgpPlan
from quintstore_query.planning.pushed_predicates import (
    CoordinateBound,
    HasWords,
    InBox,
    InCircle,
    Linked,
    Moment,
    Near,
    NearShape,
    NoLater,
    Reach,
)

_CALENDAR_SLACK = 8 * DAY_MS
_BUFFER_MARGIN = 1.001
_EARTH = -90.0, -180.0, 90.0, 180.0
_ROUNDING = 1e-4  # degrees; more than an xsd:float can differ from its text


def complete_request(run: Run, plan: BgpPlan, demand: Demand, request: PruneRequest) -> bool:
    """False if a pushed-down predicate can never hold."""
    request.CopyFrom(plan.request)
    request.constants.extend([run.keys[number] for number in plan.constants])
    if run.request.explain or run.request.HasField("hints"):
        request.explain = run.request.explain
        request.hints.CopyFrom(run.request.hints)
    if not run.allows_lookups or not (plan.is_anchored or demand.bindings):
        request.ClearField("lookup")
    for variable, ids in demand.bindings.items():
        if variable == plan.graph:
            if not len(ids):
                return False
            request.graph_ids = ids.tobytes()
        elif variable in plan.numbers:
            request.bindings.add(variable=plan.numbers[variable], ids=ids.tobytes())
    if demand.near:
        request.nearest.CopyFrom(demand.near.nearest)
        request.nearest.variable = plan.numbers[demand.near.variable]
    constants = Evaluator(run)
    for claim, positions in plan.claims.items():
        if (message := constant_claim(run, claim)) is None:
            return False
        for position in positions:
            request.patterns[position].claim.CopyFrom(message)
    boxes: dict[str, list[float]] = {}
    for pushed in plan.pushed:
        if isinstance(pushed, NoLater):
            _add_time_bound(constants, plan, pushed, request)
        elif isinstance(pushed, CoordinateBound):
            _narrow(boxes.setdefault(pushed.variable, list(_EARTH)), pushed, constants)
        elif isinstance(pushed, HasWords):
            words = distinct_words([str(tags.from_key(run.keys[pushed.text.number]))])
            request.word_ranges.add(variable=plan.numbers[pushed.variable], words=words)
        elif isinstance(pushed, Linked):
            key = run.keys[pushed.term.number]
            request.reach_ranges.add(variable=plan.numbers[pushed.variable], key=key, inverse=pushed.inverse)
        elif not _add_space(constants, plan, pushed, request):
            return False
    for variable, (south, west, north, east) in boxes.items():
        if south > north or west > east:
            return False
        request.space_ranges.add(variable=plan.numbers[variable], region=[south, west, north, east])
    return True


def constant_point(constants: Evaluator, expression: Expression) -> tuple[float, float]:
    lat, lon = as_points(constants.value(expression), constants.resolver)[0].tolist()
    return lat, lon


def reach_km(constants: Evaluator, reach: Reach) -> float:
    """NaN if it is no length, and infinite if the condition sets no bound."""
    if reach.pattern is not None:
        (pattern,), _ = patterns_in(constants.value(reach.pattern), constants.warn)
        return 0.0 if pattern and implies_meeting(pattern) else math.inf
    km = 0.0 if reach.distance is None else as_float(constants.value(reach.distance))
    unit = reach.unit
    km *= unit if isinstance(unit, float) else float(unit_km(constants.value(unit), constants.warn)[0])
    if reach.of_buffer and not math.isnan(km):
        km = max(km, 0.0) * _BUFFER_MARGIN
    return min(km, 1e5)


def _narrow(box: list[float], bound: CoordinateBound, constants: Evaluator) -> None:
    degrees = as_float(constants.value(bound.degrees))
    if not math.isnan(degrees):
        side, is_lower = bound.side, bound.side < 2
        box[side] = max(box[side], degrees - _ROUNDING) if is_lower else min(box[side], degrees + _ROUNDING)


def _add_space(
    constants: Evaluator, plan: BgpPlan, pushed: InCircle | NearShape | InBox | Near, request: PruneRequest
) -> bool:
    variable = plan.numbers[pushed.variable]
    if isinstance(pushed, InBox):
        box = constants.value(pushed.box)
        if not isinstance(box, Boxes) or box.is_error():
            return False
        request.space_ranges.add(variable=variable, region=[*box.south_west[0].tolist(), *box.north_east[0].tolist()])
        return True
    km = reach_km(constants, Reach(pushed.km) if isinstance(pushed, InCircle) else pushed.reach)
    if not km >= 0:
        return False
    if km == math.inf:
        return True
    if isinstance(pushed, Near):
        request.space_joins.add(left=variable, right=plan.numbers[pushed.other], km=km, shapes=pushed.shapes)
    elif isinstance(pushed, NearShape):
        south, west, north, east = Geometries.of(constants.value(pushed.shape), constants.resolver).boxes()[0].tolist()
        if not math.isnan(south):  # an empty geometry has no box
            region = circle(south, west, km) if (south, west) == (north, east) else widen(south, west, north, east, km)
            request.space_ranges.add(variable=variable, region=region, shapes=not pushed.within)
    else:
        lat, lon = constant_point(constants, pushed.centre)
        if math.isnan(lat):
            return False
        request.space_ranges.add(variable=variable, region=circle(lat, lon, km))
    return True


def _add_time_bound(constants: Evaluator, plan: BgpPlan, pushed: NoLater, request: PruneRequest) -> None:
    """earlier + its least shift <= later + its greatest shift."""
    earlier, later = pushed
    least, greatest = _offset(constants, earlier, -1), _offset(constants, later, 1)
    if least is None or greatest is None:
        return
    # A constant's open side stays at infinity, however the other side is moved.
    slack = -least if abs(least) == FOREVER else greatest if abs(greatest) == FOREVER else greatest - least
    bound = request.time_bounds.add(slack=min(max(slack, -FOREVER), FOREVER))
    if isinstance(earlier.source, str):
        bound.earlier, bound.earlier_instant = plan.numbers[earlier.source], earlier.instant + 1  # type: ignore[assignment]
    if isinstance(later.source, str):
        bound.later, bound.later_instant = plan.numbers[later.source], later.instant + 1  # type: ignore[assignment]


def _offset(constants: Evaluator, moment: Moment, direction: int) -> int | None:
    """A constant's instant, or a bound on how far a variable's is moved. None if it is no time."""
    if not isinstance(moment.source, str):
        value = constants.value(moment.source)
        if isinstance(value, Literal) and not (value.key and (IS_DATE[value.key[0]] or value.key[0] == tags.INTERVAL)):
            return None
        *instants, start, end, _ = times.as_spans(value, None).table[:, 0].tolist()
        return None if start == end == NO_DATE else int(instants[moment.instant])
    total = 0
    for sign, duration in moment.shifts:
        months, milliseconds, valid = spelt_durations(constants.value(duration)).table[:, 0].tolist()
        if not valid:
            return None  # to take a date from a date gives a duration
        total += sign * (months * MONTH_MS + milliseconds) + direction * _CALENDAR_SLACK * bool(months)
    return total
