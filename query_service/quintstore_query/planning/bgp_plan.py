"""The part of a basic graph pattern's Prune request that does not depend on its constants."""

from collections.abc import Mapping, Sequence

from quintstore_core.model.schema import COLUMNS, INTERVAL_SPACE, LOCATION_SPACE
from quintstore_core.wire.v1 import index_pb2
from quintstore_core.wire.v1.index_pb2 import Aggregation, PruneRequest
from quintstore_query.algebra import Apply, Bgp, Claim, Constant, Expression, Pattern, Term, parts_of, variables_in
from quintstore_query.expressions.functions import FUNCTIONS
from quintstore_query.expressions.signatures import KEYS, PLACES, SHAPES, SPANS, VALUES
from quintstore_query.planning.exact_ranges import exact_range_of
from quintstore_query.planning.join_conditions import is_repeatable
from quintstore_query.planning.pushed_predicates import (
    HasWords,
    InCircle,
    Linked,
    Near,
    NearShape,
    NoLater,
    PushedPredicate,
    pushed_predicates_of,
)


class Slots:
    """Numbers the variables and constants of some patterns, as a Prune request refers to them."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.constants: list[int] = []  # their numbers in the query

    def slot(self, term: Term | None) -> int:
        if term is None:
            return 0
        if isinstance(term, str):
            return self.numbers.setdefault(term, len(self.numbers) + 1)
        self.constants.append(term.number)
        return -len(self.constants)

    def pattern(self, pattern: Pattern, used: set[str]) -> index_pb2.Pattern:
        # A location or interval that nothing reads need not travel.
        terms = *pattern.triple, *(term if term in used else None for term in (pattern.location, pattern.interval))
        slots = dict(zip((column.name for column in COLUMNS), map(self.slot, terms), strict=True))
        return index_pb2.Pattern(**slots, per_statement=pattern.per_statement)  # type: ignore[arg-type]

    def ask_for_facts(self, request: PruneRequest, needed: Mapping[str, set[str]], patterns: Sequence[Pattern]) -> None:
        for kind, field in ((KEYS, request.keys_of), (PLACES, request.places_of), (SPANS, request.spans_of)):
            field.extend(number for name, number in self.numbers.items() if name in needed[kind])
        literals = {each.object for each in patterns} - {each.subject for each in patterns}
        request.shapes_of.extend(number for name, number in self.numbers.items() if name in needed[SHAPES] & literals)


class BgpPlan(Slots):
    def __init__(
        self, bgp: Bgp, needed: Mapping[str, set[str]], used: set[str], spaces: Mapping[str, int], final: bool
    ) -> None:
        super().__init__()
        self.request = request = PruneRequest(final=final, compact=True)
        request.patterns.extend(self.pattern(each, used) for each in bgp.patterns)
        self.claims: dict[Claim, list[int]] = {}  # the patterns that have each
        for position, pattern in enumerate(bgp.patterns):
            if pattern.claim is not None:
                self.claims.setdefault(pattern.claim, []).append(position)
        self.is_anchored = any(
            isinstance(end, Constant) for each in bgp.patterns for end in (each.subject, each.object)
        )
        self.graph = bgp.graph
        request.graph_variable = self.slot(bgp.graph)
        self.names = ("", *self.numbers)
        self.ask_for_facts(request, needed, bgp.patterns)
        self.filters = [(condition, variables_in(condition)) for condition in bgp.filters]
        found = (pushed for condition in bgp.filters for pushed in pushed_predicates_of(condition))
        self.pushed = [pushed for pushed in found if _suits(pushed, spaces)]
        self.exact_ranges = [(each, exact) for each in bgp.filters if (exact := exact_range_of(each))]
        self.circles = {each for each in bgp.filters if _is_circle(each)}
        self.value_filters: dict[str, list[Expression]] = {}  # those that read only the value of one object
        objects = {each.object for each in bgp.patterns if isinstance(each.predicate, Constant)}
        for condition, variables in self.filters:
            if len(variables) == 1 and variables <= objects and _reads_only_values(condition):
                self.value_filters.setdefault(min(variables), []).append(condition)
        self.join_offer = Aggregation(keys=[{"variable": number} for number in self.numbers.values()], ungrouped=True)

    def offer_lookup(self) -> None:
        """Not where a filter is costly, since only a plan would spare it most rows."""
        costly = (
            isinstance(each, HasWords | Linked | NearShape) or getattr(each, "shapes", False) for each in self.pushed
        )
        if not any(costly):
            self.request.lookup.patterns.extend(self.request.patterns)


def _is_circle(condition: Expression) -> bool:
    """Whether it holds just where a variable lies inside the circle of its pushed-down predicate."""
    is_bound = isinstance(condition, Apply) and condition.name in ("<", "<=", ">", ">=")
    return is_bound and [type(each) for each in pushed_predicates_of(condition)] == [InCircle]


def _reads_only_values(condition: Expression) -> bool:
    functions = (FUNCTIONS[part.name] for part in parts_of(condition) if isinstance(part, Apply))
    return is_repeatable(condition) and all(each.reads in (KEYS, VALUES) and not each.looks_up for each in functions)


def _suits(pushed: PushedPredicate, spaces: Mapping[str, int]) -> bool:
    """An interval has no place and a location no time. The filter will find that out by itself."""
    if not isinstance(pushed, NoLater):
        placed = pushed[:2] if isinstance(pushed, Near) else pushed[:1]
        return all(spaces[str(variable)] != INTERVAL_SPACE for variable in placed)
    return all(spaces[each.source] != LOCATION_SPACE for each in pushed if isinstance(each.source, str))
