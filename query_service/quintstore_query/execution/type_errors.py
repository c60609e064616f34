"""Finds the expressions that are an error on every row that they meet, and says why.

SPARQL drops such rows in silence, so a slip such as a missing datatype looks like an answer with no rows.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from quintstore_core.errors import excerpt
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import INTERVAL_SPACE, LOCATION_SPACE
from quintstore_core.model.terms import Literal as LiteralTerm
from quintstore_core.time.durations import MONTHS
from quintstore_core.wire.columns import SPACE_SHIFT
from quintstore_query.algebra import Apply, Expression
from quintstore_query.algebra.printing import shortened, spell
from quintstore_query.expressions.durations import Durations, as_durations
from quintstore_query.expressions.functions import FUNCTIONS
from quintstore_query.expressions.geometries import Geometries
from quintstore_query.expressions.geosparql import BINARY, GEOF, RELATIONS
from quintstore_query.expressions.numbers import Numbers, as_numbers
from quintstore_query.expressions.places import Boxes, as_points
from quintstore_query.expressions.signatures import PLACES, SPANS
from quintstore_query.expressions.times import Spans, as_spans
from quintstore_query.expressions.vectors import Booleans, Bound, Points, Vector
from quintstore_query.solutions.resolver import Resolver

_KINDS: dict[type[Vector], str] = {
    Numbers: "a number",
    Booleans: "a boolean",
    Points: "a point",
    Boxes: "a box",
}
_SPACES = {LOCATION_SPACE: "a location", INTERVAL_SPACE: "an interval"}
_TAGS = {tags.IRI_TAG: "a name", tags.BLANK: "a blank node", tags.STRING: "a string", tags.DATE: "a date"}
_TAGS |= {tags.LANGUAGE: "a string with a language", tags.INTERVAL: "an interval"}


class TypeErrors:
    """One query's record of which expressions have had a value, and which only errors."""

    def __init__(self, keys: list[bytes], resolver: Resolver) -> None:
        self._keys, self._resolver = keys, resolver
        self.valued: set[Expression] = set()
        self.decided: set[Expression] = set()  # the conditions that have been true or false
        self._undecided: dict[Expression, str] = {}
        self.failed: dict[Expression, str] = {}  # with the reason on the first row, in the order of evaluation

    def note_call(self, call: Apply, arguments: Sequence[Vector]) -> None:
        """For a batch on which the call had no value. Only the innermost cause is worth a warning."""
        inner = (isinstance(each, Apply) and each not in self.valued for each in call.arguments)
        if call not in self.failed and call.arguments and not any(inner):
            self.failed[call] = self._reason(call, arguments)

    def note_condition(self, condition: Expression, vector: Vector) -> None:
        """For a batch on which a filter's condition was neither true nor false."""
        if not isinstance(condition, Apply) or condition in self.valued:
            reason = f"it is {kind_of(vector)}, which is neither true nor false"
            self._undecided.setdefault(condition, reason if vector.validity().any() else "it is unbound")

    def forget_since(self, count: int) -> None:
        """Drops the failures after the first `count`, because the query has provided for them."""
        while len(self.failed) > count:
            self.failed.popitem()

    def warnings(self) -> Iterator[str]:
        for reasons, cleared in ((self.failed, self.valued), (self._undecided, self.decided)):
            for expression, reason in reasons.items():
                if expression not in cleared:
                    yield f"{spell(expression, self._keys)} is an error on every row that it met: {reason}"

    def _reason(self, call: Apply, arguments: Sequence[Vector]) -> str:
        named = [(spell(each, self._keys), vector) for each, vector in zip(call.arguments, arguments, strict=True)]
        if unbound := next((name for name, vector in named if not vector.validity().any()), None):
            return f"{unbound} is unbound"
        reads = FUNCTIONS[call.name].reads
        located = named[: 1 if call.name.startswith(GEOF) and call.name not in BINARY else 2]
        for name, vector in located if reads in (PLACES, SPANS) and (call.name, len(named)) != ("place", 2) else ():
            if reads == SPANS and not as_spans(vector, self._resolver).validity().any():
                return f"{name} is {kind_of(vector)} with no date or life span{_statement_hint(vector, 'interval')}"
            if reads == PLACES and (lack := self._lack_of_place(call.name, vector)):
                return f"{name} is {kind_of(vector)} {lack}"
        if call.name in ("start", "end"):
            return f"{named[0][0]} has no {call.name}"
        kinds = " and ".join(f"{name} is {kind_of(vector)}" for name, vector in named[:4])
        return f"{kinds}, for which it has no value"

    def _lack_of_place(self, function: str, vector: Vector) -> str | None:
        if isinstance(vector, Boxes):
            return None
        if function not in RELATIONS and not function.startswith(GEOF):
            placed = Points(as_points(vector, self._resolver)).validity().any()
            return None if placed else f"with no place{_statement_hint(vector, 'location')}"
        if (geometries := Geometries.of(vector, self._resolver)).valid.any():
            return None
        if fault := geometries.fault():
            return f"and no geometry: {excerpt(str(fault), 200)}"
        if kind_of(vector) == _TAGS[tags.STRING]:
            return "and no geometry; WKT needs ^^geo:wktLiteral after it"
        return f"with no place or readable geometry{_statement_hint(vector, 'location')}"


def kind_of(vector: Vector) -> str:
    """Of its first value. It asks the index service for nothing, as the query's last call may be over."""
    if isinstance(vector, Spans):
        return "a date" if vector.are_dates else "an interval"
    if isinstance(vector, Durations):
        return _kind_of_duration(vector, int(vector.validity().argmax()))
    if type(vector) in _KINDS:
        return _KINDS[type(vector)]
    row = int(vector.validity().argmax())
    if isinstance(vector, Bound) and not vector.has_keys:
        if vector.numbers is None and not vector.resolver.has_computed(vector.ids):
            return _SPACES.get(int(vector.ids[row]) >> SPACE_SHIFT, "a term")
        vector, row = vector.take(np.array([row])), 0
    key = vector.keys.item(row) or b"<"
    term = tags.from_key(key)
    if key[0] in _TAGS or not isinstance(term, LiteralTerm):
        return _TAGS[key[0]]
    if as_numbers(vector).validity()[row]:
        return _KINDS[Numbers]
    if (durations := as_durations(vector)).validity()[row]:
        return _kind_of_duration(durations, row)
    return f"a literal of type {shortened(term.datatype)}"


def _kind_of_duration(durations: Durations, row: int) -> str:
    return "a duration with years or months" if durations.table[MONTHS, row] else "a duration in days and time"


def _statement_hint(vector: Vector, slot: str) -> str:
    if isinstance(vector, Bound) and kind_of(vector) in ("a term", "a name", "a blank node"):
        return f"; a statement's {slot} needs a variable of its own, as in ?s ?p ?o ?location ?interval"
    return ""
