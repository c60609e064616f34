"""A Prune request as edges over ids, each with the pushed-down predicates that concern it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.geo.sphere import REGION_WIDTH
from quintstore_core.kernels import U8, U32, I64Table, Mask
from quintstore_core.model.schema import (
    INTERVAL,
    IS_OPTIONAL,
    LOCATION,
    OBJECT,
    PREDICATE,
    SPACE_OF,
    SUBJECT,
    TERM_SPACE,
    TRIPLE_WIDTH,
    WIDTH,
)
from quintstore_core.time.calendar import FOREVER, NO_DATE
from quintstore_core.wire.v1.index_pb2 import Claim, Pattern, PruneRequest, TimeBound
from quintstore_core.wire.v1.model_pb2 import INDEX_CLASS_BITMAPS, INDEX_SHAPE_BOXES
from quintstore_index.indexes.shapes import FOREIGN
from quintstore_index.segments.language_tags import spellings_of
from quintstore_index.segments.rows import DERIVED
from quintstore_index.storage.snapshot import Snapshot

HIDDEN = -1
_EARLIEST = (NO_DATE >> 4) + 1  # just after what an open start gives for its first instant
UNBOUNDED = (-2 * FOREVER, 2 * FOREVER) * 4


@dataclass(slots=True, eq=False)
class Edge:
    """A pattern of the request, or a hidden one that reads a variable's derived row."""

    number: int  # in the request, or HIDDEN
    constants: list[int]  # subject, predicate, object; 0 for a variable
    variables: list[int]  # by column; 0 for none
    per_statement: bool
    needs_location: bool = False
    needs_interval: bool = False
    regions: list[tuple[float, ...]] = field(default_factory=list)
    members: U8 | None = None  # the bitmap of all the subjects that it matches, if there is one
    bounds: list[int] | None = None  # the least and the greatest value of each of the four instants
    tests: list[tuple[int, Callable[[U32], Mask]]] = field(default_factory=list)  # further ones, of a column's ids
    windows: I64Table | None = None  # (first, last) instants, sorted; the date of its start meets one of them
    subject_windows: I64Table | None = None  # the same as (subject, first, last), if each is for one subject
    claim: Claim | None = None  # within HOLDS
    relatives: Sequence[int] = ()  # there, the predicates to read for a constant one

    @property
    def is_unary(self) -> bool:
        """Whether it has one variable at most, and one row at most for each of its values."""
        return self.variables.count(0) >= WIDTH - 1 and (self.number == HIDDEN or not self.per_statement)

    def start_bounds(self, widest: int) -> tuple[int, int, int, int] | None:
        """Four first instants of a start: the bounds fail outside the outer two, and hold within the inner two.

        `widest` is how long the longest date lasts. None if the end is bounded too, or if there are windows. The inner
        ones leave out an open start, unless nothing is bounded.
        """
        bounds = self.bounds or list(UNBOUNDED)
        if self.windows is not None or tuple(bounds[4:]) != UNBOUNDED[4:]:
            return None
        if not self.needs_interval:
            return -FOREVER, -FOREVER, FOREVER, FOREVER
        first_from, first_until, last_from, last_until = bounds[:4]
        earliest, latest = max(first_from, last_from - widest), min(first_until, last_until)
        surely_from, surely_until = max(first_from, last_from, _EARLIEST), min(first_until, last_until - widest)
        return earliest, surely_from, min(surely_until, FOREVER), max(min(latest, FOREVER), _EARLIEST)


class SpaceJoin(NamedTuple):
    edge: Edge
    other: Edge
    km: float


class TimeJoin(NamedTuple):
    """`earlier`'s instant is at most `later`'s plus the slack."""

    earlier: Edge
    earlier_instant: int
    later: Edge
    later_instant: int
    slack: int


class QueryGraph:
    def __init__(self, request: PruneRequest, snapshot: Snapshot) -> None:
        self.constant_ids: list[int] = snapshot.dictionaries.terms.find(Text.of(request.constants)).tolist()
        self.spellings: dict[int, U32] = {}  # the ids for each variable that stands in for a constant; see `_spelt`
        self.edges: list[Edge] = []
        self.uses: dict[int, list[tuple[Edge, int]]] = {}  # each variable's edges and columns
        self.space_joins: list[SpaceJoin] = []  # each in both directions
        self.time_joins: list[TimeJoin] = []
        # Those on variables that may be lines or polygons, which `shapes.py` applies.
        self.shape_ranges: list[tuple[int, tuple[float, ...]]] = []  # a variable and a box
        self.shape_joins: list[tuple[int, int, float]] = []  # two variables and kilometres
        self._hidden: dict[int, Edge] = {}
        try:
            self._add_patterns(request, snapshot)
            self._add_predicates(request, len(snapshot.shapes.ids) > 0, bool(snapshot.shapes.any_flags & FOREIGN))
        except (IndexError, KeyError):
            raise InvalidArgumentError("the request refers to a constant, variable or instant that it lacks") from None

    @property
    def has_unknown_constant(self) -> bool:
        return not all(constant > DERIVED for constant in self.constant_ids)

    @property
    def has_cycle(self) -> bool:
        """For a connected graph."""
        return sum(len(uses) - 1 for uses in self.uses.values()) >= len(self.edges)

    def space_of(self, variable: int) -> int:
        """The dictionary of a variable's values."""
        return SPACE_OF[self.uses[variable][0][1]]

    def is_subject(self, variable: int) -> bool:
        return any(column == SUBJECT for _, column in self.uses[variable])

    def are_connected(self, edge: Edge, other: Edge) -> bool:
        """Whether shared variables lead from one edge to the other."""
        reached, waiting = {edge}, [edge]
        while waiting and other not in reached:
            for variable in filter(None, waiting.pop().variables):
                fresh = {each for each, _ in self.uses[variable]} - reached
                reached |= fresh
                waiting += fresh
        return other in reached

    def triangles(self) -> list[tuple[Edge, tuple[Edge, int], tuple[Edge, int]]]:
        """Each edge of a cycle of three variables, with the other two and the columns where they have its ends."""
        links: dict[int, dict[int, tuple[Edge, int]]] = {}
        edges = [edge for edge in self.edges if 0 != edge.variables[SUBJECT] != edge.variables[OBJECT] != 0]
        for edge in edges:
            for column in (SUBJECT, OBJECT):
                links.setdefault(edge.variables[column], {})[
                    edge.variables[OBJECT if column == SUBJECT else SUBJECT]
                ] = edge, column
        ends = ((edge, links[edge.variables[SUBJECT]], links[edge.variables[OBJECT]]) for edge in edges)
        return [(edge, one[third], other[third]) for edge, one, other in ends for third in one.keys() & other.keys()]

    def carrier(self, variable: int, column: int) -> Edge:
        """The edge whose LOCATION or INTERVAL is the variable's place or span, which must then be present."""
        if self.space_of(variable) == SPACE_OF[column]:
            edge = self.uses[variable][0][0]
        elif self.space_of(variable) != TERM_SPACE:
            raise InvalidArgumentError("a location has no time, and an interval no place")
        elif variable in self._hidden:
            edge = self._hidden[variable]
        else:
            edge = self._hidden[variable] = self._add(
                Edge(HIDDEN, [0, DERIVED, 0], [variable * (each == SUBJECT) for each in range(WIDTH)], True)
            )
        _require(edge, column)
        return edge

    def _may_be_literal(self, variable: int) -> bool:
        return all(column == OBJECT or edge.number == HIDDEN for edge, column in self.uses[variable])

    def _add(self, edge: Edge) -> Edge:
        self.edges.append(edge)
        for column, variable in enumerate(edge.variables):
            if variable:
                self.uses.setdefault(variable, []).append((edge, column))
        return edge

    def _add_patterns(self, request: PruneRequest, snapshot: Snapshot) -> None:
        reads_every_row = INDEX_CLASS_BITMAPS in request.hints.never or request.graph_variable
        ids, classes = self.constant_ids, {} if reads_every_row else snapshot.classes.current
        for number, pattern in enumerate(request.patterns):
            slots = slots_of(pattern)
            if pattern.object < 0 and request.constants[-1 - pattern.object].startswith(b"@"):
                slots[OBJECT] = self._spelt(request, pattern.object, snapshot)
            constants = [ids[-1 - slot] if slot < 0 else 0 for slot in slots[:TRIPLE_WIDTH]]
            edge = self._add(Edge(number, constants, [max(slot, 0) for slot in slots], pattern.per_statement))
            if pattern.HasField("claim"):
                if edge.per_statement or any(slots[TRIPLE_WIDTH:]):
                    raise InvalidArgumentError("a pattern with a claim has three terms")
                edge.claim = pattern.claim
                edge.relatives = [each for each, _ in snapshot.hierarchy.relatives(constants[PREDICATE]) if each]
            elif slots[SUBJECT] > 0 and not edge.per_statement:
                edge.members = classes.get((constants[PREDICATE], constants[OBJECT]))
        if not self.edges or max(self.uses, default=0) != len(self.uses):
            raise InvalidArgumentError("a request needs a pattern, and variables numbered from 1 without gaps")
        for uses in self.uses.values():
            if len(uses) > 1 and any(IS_OPTIONAL[column] for _, column in uses):
                if any(column != uses[0][1] for _, column in uses):
                    raise InvalidArgumentError("a variable stands for terms, locations or intervals, not for several")
                for edge, column in uses:
                    _require(edge, column)

    def _spelt(self, request: PruneRequest, slot: int, snapshot: Snapshot) -> int:
        """The slot for a string whose language tag may be stored in another case. Several such need a variable."""
        ids = spellings_of(request.constants[-1 - slot], snapshot.dictionaries.terms)
        self.constant_ids[-1 - slot] = int(ids[0]) if len(ids) else 0
        if len(ids) < 2:
            return slot
        variable = max(max(0, *slots_of(each)) for each in request.patterns) + len(self.spellings) + 1
        self.spellings[variable] = ids
        return variable

    def _add_predicates(self, request: PruneRequest, has_shapes: bool, has_foreign: bool) -> None:
        by_boxes = INDEX_SHAPE_BOXES not in request.hints.never
        for space in request.space_ranges:
            region = (*space.region, 0.0, 0.0, math.inf)[:REGION_WIDTH]
            if len(region) < REGION_WIDTH:
                raise InvalidArgumentError("a region has four or seven numbers")
            # A shape inside a region is found by its centre, but that of a shape in another system is not known.
            if not (((space.shapes and has_shapes) or has_foreign) and self._may_be_literal(space.variable)):
                self.carrier(space.variable, LOCATION).regions.append(region)
            elif by_boxes:
                self.shape_ranges.append((space.variable, region[:4]))
        for join in request.space_joins:
            if not join.km >= 0:
                raise InvalidArgumentError("a distance is not negative")
            if join.shapes and has_shapes and any(map(self._may_be_literal, (join.left, join.right))):
                for variable in (join.left, join.right):
                    if self.space_of(variable) != TERM_SPACE:
                        self.carrier(variable, LOCATION)
                self.shape_joins += [(join.left, join.right, join.km)] if by_boxes else []
                continue
            left, right = self.carrier(join.left, LOCATION), self.carrier(join.right, LOCATION)
            if left is not right:
                self.space_joins += SpaceJoin(left, right, join.km), SpaceJoin(right, left, join.km)
        for bound in request.time_bounds:
            self._add_time_bound(bound)

    def _add_time_bound(self, bound: TimeBound) -> None:
        early, late, slack = bound.earlier_instant - 1, bound.later_instant - 1, bound.slack
        if abs(slack) > FOREVER or (bound.earlier and early not in range(4)) or (bound.later and late not in range(4)):
            raise IndexError
        if bound.earlier and bound.later:
            earlier, later = self.carrier(bound.earlier, INTERVAL), self.carrier(bound.later, INTERVAL)
            if earlier is not later:
                self.time_joins.append(TimeJoin(earlier, early, later, late, slack))
            return
        edge = self.carrier(bound.earlier or bound.later, INTERVAL)
        edge.bounds = edge.bounds or list(UNBOUNDED)
        if bound.earlier:
            edge.bounds[2 * early + 1] = min(edge.bounds[2 * early + 1], slack)
        else:
            edge.bounds[2 * late] = max(edge.bounds[2 * late], -slack)


def slots_of(pattern: Pattern) -> list[int]:
    return [pattern.subject, pattern.predicate, pattern.object, pattern.location, pattern.interval]


def _require(edge: Edge, column: int) -> None:
    if column == LOCATION:
        edge.needs_location = True
    else:
        edge.needs_interval = True
