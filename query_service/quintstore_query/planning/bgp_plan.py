"""The part of a basic graph pattern's Prune request that does not depend on its constants."""

from collections.abc import Mapping

from quintstore_core.model.schema import INTERVAL_SPACE, LOCATION_SPACE
from quintstore_core.wire.v1.index_pb2 import Aggregation, PruneRequest
from quintstore_query.algebra import Bgp, Claim, Term, variables_in
from quintstore_query.expressions.signatures import KEYS, PLACES, SHAPES, SPANS
from quintstore_query.planning.exact_ranges import exact_range_of
from quintstore_query.planning.pushed_predicates import Near, NoLater, PushedPredicate, pushed_predicates_of


class BgpPlan:
    def __init__(
        self, bgp: Bgp, needed: Mapping[str, set[str]], used: set[str], spaces: Mapping[str, int], final: bool
    ) -> None:
        self.numbers: dict[str, int] = {}
        self.constants: list[int] = []  # their numbers in the query
        self.request = request = PruneRequest(final=final, compact=True)
        for pattern in bgp.patterns:
            # A location or interval that nothing reads need not travel.
            terms = *pattern.triple, *(term if term in used else None for term in (pattern.location, pattern.interval))
            subject, predicate, target, location, interval = map(self._slot, terms)
            message = request.patterns.add(subject=subject, predicate=predicate, object=target)
            message.location, message.interval, message.per_statement = location, interval, pattern.per_statement
        self.claims: dict[Claim, list[int]] = {}  # the patterns that have each
        for position, pattern in enumerate(bgp.patterns):
            if pattern.claim is not None:
                self.claims.setdefault(pattern.claim, []).append(position)
        self.graph = bgp.graph
        request.graph_variable = self._slot(bgp.graph)
        self.names = ("", *self.numbers)
        for kind, field in ((KEYS, request.keys_of), (PLACES, request.places_of), (SPANS, request.spans_of)):
            field.extend(number for name, number in self.numbers.items() if name in needed[kind])
        literals = {each.object for each in bgp.patterns} - {each.subject for each in bgp.patterns}
        request.shapes_of.extend(number for name, number in self.numbers.items() if name in needed[SHAPES] & literals)
        self.filters = [(condition, variables_in(condition)) for condition in bgp.filters]
        found = (pushed for condition in bgp.filters for pushed in pushed_predicates_of(condition))
        self.pushed = [pushed for pushed in found if _suits(pushed, spaces)]
        self.exact_ranges = [(each, exact) for each in bgp.filters if (exact := exact_range_of(each))]
        self.join_offer = Aggregation(keys=[{"variable": number} for number in self.numbers.values()], ungrouped=True)

    def _slot(self, term: Term | None) -> int:
        if term is None:
            return 0
        if isinstance(term, str):
            return self.numbers.setdefault(term, len(self.numbers) + 1)
        self.constants.append(term.number)
        return -len(self.constants)


def _suits(pushed: PushedPredicate, spaces: Mapping[str, int]) -> bool:
    """An interval has no place and a location no time. The filter will find that out by itself."""
    if not isinstance(pushed, NoLater):
        placed = pushed[:2] if isinstance(pushed, Near) else pushed[:1]
        return all(spaces[str(variable)] != INTERVAL_SPACE for variable in placed)
    return all(spaces[each.source] != LOCATION_SPACE for each in pushed if isinstance(each.source, str))
