"""Seeks in the value order: restricts a variable to the objects that lie in a range, or that begin with a prefix."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.key_parts import text_start
from quintstore_core.columns.text import Text, compare_bytes
from quintstore_core.kernels import I64, U8, U32, Mask, kernel
from quintstore_core.model.schema import OBJECT, PREDICATE
from quintstore_core.values.literals import XSD_DATE_TAGS
from quintstore_core.values.numbers import FLOAT, parse_numbers
from quintstore_core.wire.v1.index_pb2 import PruneRequest, ValueRange
from quintstore_core.wire.v1.model_pb2 import INDEX_VALUE_ORDER
from quintstore_index.prune.query_graph import Edge
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.segments.orders import OBJECTS
from quintstore_index.segments.rows import NO_IDS
from quintstore_index.segments.value_order import (
    DATES,
    KINDS,
    LONG,
    NUMBERS,
    STRINGS,
    TERM,
    TYPE_BITS,
    ValueOrder,
    number_keys,
    read_values,
    string_keys,
)
from quintstore_index.storage.snapshot import Snapshot

_ALWAYS_WORTH_IT, _VALUES_PER_ROW_SAVED = 2048, 8
_FLOAT_ERROR, _TINIEST_FLOAT = 1e-6, 1e-37  # bound what rounding to xsd:float does to a number
_FROM, _ABOVE, _UP_TO, _BELOW, _PREFIX = range(5)


class Run(NamedTuple):
    """A stretch of one segment's value order."""

    order: ValueOrder
    low: int
    high: int

    @property
    def terms(self) -> U32:
        return self.order.entries[self.low : self.high, TERM]

    @property
    def rows(self) -> int:
        return self.order.rows_before(self.high) - self.order.rows_before(self.low)


class _Bound(NamedTuple):
    relation: int
    key: bytes


class Seek(NamedTuple):
    kind: int
    runs: list[Run]  # which hold every value in the range, and maybe others
    bounds: list[_Bound]  # those of that kind
    is_exact: bool


def seek(snapshot: Snapshot, edge: Edge, request: PruneRequest) -> Seek | None:
    """Where the ranges on an edge's object lie in the value order, if it has any that the order can serve."""
    bounds = list(_bounds(each for each in request.value_ranges if each.variable == edge.variables[OBJECT]))
    if not bounds:
        return None
    kind, predicate = _kind_of(bounds[0].key), edge.constants[PREDICATE]
    alike = [bound for bound in bounds if _kind_of(bound.key) == kind]
    if kind == DATES and not _compare_by_instant(snapshot, predicate, [each.key for each in alike]):
        return None
    runs, exact = _SEEKS[kind](list(runs_of(snapshot, predicate, kind)), alike)
    return Seek(kind, runs, alike, exact and len(alike) == len(bounds))


def runs_of(snapshot: Snapshot, predicate: int, kind: int) -> Iterator[Run]:
    for segment in snapshot.segments:
        if segment.has_predicate(predicate):
            yield Run(segment.values, *segment.values.run(segment.slot_of(predicate), kind))


def uniform_kind(snapshot: Snapshot, predicate: int) -> int | None:
    """The kind of value that all objects of a predicate are, if there is one."""
    having = (segment for segment in snapshot.segments if segment.has_predicate(predicate))
    objects = sum(segment.statistics.item(segment.slot_of(predicate), OBJECTS) for segment in having)
    return next(
        (k for k in KINDS if sum(run.high - run.low for run in runs_of(snapshot, predicate, k)) == objects), None
    )


def edge_with_object(reduction: SemiJoinReduction, variable: int) -> Edge | None:
    """The smallest edge that has the variable as the object of a constant predicate."""
    edges = reduction.graph.edges
    fitting = [e for e, column in reduction.graph.uses[variable] if column == OBJECT and e.constants[PREDICATE]]
    plain = (edge for edge in fitting if edge.claim is None)
    return min(plain, key=lambda edge: reduction.planner.rows(edges.index(edge)), default=None)


def restrict_to(reduction: SemiJoinReduction, edge: Edge, parts: list[U32], rows: int, name: str) -> None:
    """Restricts an edge's object to some values, which so many of its rows have."""
    variable = edge.variables[OBJECT]
    reduction.restrict(variable, np.concatenate([NO_IDS, *parts]))
    reduction.planner.note_selectivity(variable, reduction.graph.edges.index(edge), rows)
    reduction.note(name, f"?{variable}", len(reduction.domains[variable]), "value order")


def restrict_by_values(reduction: SemiJoinReduction, request: PruneRequest) -> set[int]:
    """Returns the variables whose ranges it has not applied exactly."""
    inexact = {each.variable for each in request.value_ranges}
    for variable in sorted(inexact) if INDEX_VALUE_ORDER not in request.hints.never else ():
        edge = edge_with_object(reduction, variable)
        if edge is None or (found := seek(reduction.snapshot, edge, request)) is None:
            continue
        kind, runs, alike, exact = found
        size = sum(run.high - run.low for run in runs)
        may_decline = size > _ALWAYS_WORTH_IT and INDEX_VALUE_ORDER not in request.hints.always
        if may_decline and size > _VALUES_PER_ROW_SAVED * max(reduction.planner.plan().estimates):
            continue
        parts = [_strings_within(reduction.snapshot, run, alike) if kind == STRINGS else run.terms for run in runs]
        restrict_to(reduction, edge, parts, sum(run.rows for run in runs), "Seek")
        if exact:
            inexact.remove(variable)
    return inexact


def drop_redundant_time_bounds(snapshot: Snapshot, request: PruneRequest) -> None:
    """A range of XSD dates comes as a value range and as bounds on time. Where the first can serve, it is quicker."""
    for variable in {each.variable for each in request.value_ranges if _kind_of(each.low or each.high) == DATES}:
        keys = [bound.key for bound in _bounds(each for each in request.value_ranges if each.variable == variable)]
        slots = (each.predicate for each in request.patterns if each.object == variable and not each.HasField("claim"))
        names = [request.constants[-1 - slot] for slot in slots if -len(request.constants) <= slot < 0]
        predicates = snapshot.dictionaries.terms.find(Text.of(names)).tolist()
        if predicates and all(_compare_by_instant(snapshot, predicate, keys) for predicate in predicates):
            kept = [
                each for each in request.time_bounds if each.required or {each.earlier, each.later} != {0, variable}
            ]
            request.ClearField("time_bounds")
            request.time_bounds.extend(kept)


def _kind_of(key: bytes) -> int:
    return STRINGS if key[:1] == b'"' else DATES if key and key[0] in XSD_DATE_TAGS else NUMBERS


def _compare_by_instant(snapshot: Snapshot, predicate: int, keys: list[bytes]) -> bool:
    """Whether a predicate's objects and some constants are all dates of one XSD type, in whole milliseconds.

    Other mixtures compare as spans, or not at all.
    """
    _, kinds, details = read_values(Text.of(keys))
    if (kinds != DATES).any() or (details != keys[0][0]).any() or uniform_kind(snapshot, predicate) != DATES:
        return False
    return all(
        (order.details[low:high] == keys[0][0]).all() for order, low, high in runs_of(snapshot, predicate, DATES)
    )


def _bounds(ranges: Iterable[ValueRange]) -> Iterator[_Bound]:
    for each in ranges:
        if each.low:
            yield _Bound(_PREFIX if each.prefix else _ABOVE if each.low_strict else _FROM, each.low)
        if each.high:
            yield _Bound(_BELOW if each.high_strict else _UP_TO, each.high)


def _seek_numbers(runs: list[Run], bounds: list[_Bound]) -> tuple[list[Run], bool]:
    """Comparing doubles is exact, unless an xsd:float or a long number lies next to a bound, or is one."""
    values, types, _, long = parse_numbers(Text.of([bound.key for bound in bounds]))
    usable = (types > 0) & np.isfinite(values)
    exact, values = bool(usable.all()), np.where(usable, values, 0)
    margins = np.abs(values) * _FLOAT_ERROR + _TINIEST_FLOAT
    with np.errstate(over="ignore"):
        sort_keys = number_keys(np.column_stack((values - margins, values, values + margins))).tolist()
    for number in np.flatnonzero(usable).tolist():
        (least, at, greatest), relation, narrower = sort_keys[number], bounds[number].relation, []
        for order, low, high in runs:
            first, after = order.lower_bound(low, high, least), order.upper_bound(low, high, greatest)
            near = order.details[first:after]
            is_doubtful = types[number] == FLOAT or number in long
            if len(near) and (is_doubtful or ((near >> TYPE_BITS == LONG) | (near % 2**TYPE_BITS == FLOAT)).any()):
                exact = False
            elif len(near):
                first = after = (order.lower_bound if relation in (_FROM, _BELOW) else order.upper_bound)(low, high, at)
            narrower.append(Run(order, first, high) if relation in (_FROM, _ABOVE) else Run(order, low, after))
        runs = narrower
    return runs, exact


def _seek_dates(runs: list[Run], bounds: list[_Bound]) -> tuple[list[Run], bool]:
    for (relation, _), instant in zip(bounds, read_values(Text.of([each.key for each in bounds]))[0], strict=True):
        seek = ValueOrder.lower_bound if relation in (_FROM, _BELOW) else ValueOrder.upper_bound
        side = "low" if relation in (_FROM, _ABOVE) else "high"
        runs = [run._replace(**{side: seek(*run, instant)}) for run in runs]  # type: ignore[arg-type]
    return runs, True


def _seek_strings(runs: list[Run], bounds: list[_Bound]) -> tuple[list[Run], bool]:
    """By the first eight bytes. `_strings_within` makes it exact."""
    texts = Text.of([bound.key[1:] for bound in bounds])
    for bound, least, greatest in zip(bounds, string_keys(*texts, 0), string_keys(*texts, 0xFF), strict=True):
        if bound.relation not in (_UP_TO, _BELOW):
            runs = [run._replace(low=run.order.lower_bound(run.low, run.high, least)) for run in runs]
        if bound.relation not in (_FROM, _ABOVE):
            last = greatest if bound.relation == _PREFIX else least
            runs = [run._replace(high=run.order.upper_bound(run.low, run.high, last)) for run in runs]
    return runs, True


_SEEKS = {NUMBERS: _seek_numbers, DATES: _seek_dates, STRINGS: _seek_strings}


def _strings_within(snapshot: Snapshot, run: Run, bounds: list[_Bound]) -> U32:
    terms = run.terms
    for relation, key in bounds:
        terms = terms[_satisfy(*snapshot.dictionaries.terms.take(terms), np.frombuffer(key[1:], np.uint8), relation)]
    return terms


@kernel
def _satisfy(data: U8, starts: I64, ends: I64, bound: U8, relation: int) -> Mask:
    """Which keys of strings stand in a relation to a text. Only a prefix admits a language. Linear in their bytes."""
    holds = np.empty(len(starts), np.bool_)
    for row in range(len(starts)):
        start = text_start(data, starts[row], ends[row])
        end = min(ends[row], start + len(bound)) if relation == _PREFIX else ends[row]
        sign = compare_bytes(data, start, end, bound, 0, len(bound))
        holds[row] = (sign >= 0, sign > 0, sign <= 0, sign < 0, sign == 0)[relation]
        holds[row] &= relation == _PREFIX or start == starts[row] + 1
    return holds
