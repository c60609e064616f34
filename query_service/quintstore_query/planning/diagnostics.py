"""Finds in a plan what `execution/diagnosis` will check after each run."""

from collections.abc import Iterator

from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Constant, Expression, Operator, Pattern, Term, parts_of, variables_in
from quintstore_query.planning.exact_ranges import exact_range_of
from quintstore_query.planning.pushed_predicates import pushed_predicates_of

_READERS = dict.fromkeys(("place", "distance", "within"), "place")
_READERS |= dict.fromkeys(("start", "end", "time", "overlaps", "during"), "time")


def samples_of(bgp: Bgp) -> Iterator[tuple[Bgp, Expression]]:
    """Single patterns, each with a part of a filter to try on its rows if pruning leaves none."""
    by_constants = sorted(bgp.patterns, key=lambda pattern: sum(isinstance(term, str) for term in pattern.triple))
    pushed = [each for each in bgp.filters if pushed_predicates_of(each) or exact_range_of(each)]
    for condition in pushed:
        parts = [condition]
        if not any(variables_in(condition) <= set(pattern.variables) for pattern in bgp.patterns):
            calls = (p for p in parts_of(condition) if isinstance(p, Apply) and p.name in _READERS)
            parts = [
                call if len(call.arguments) == 1 else Apply(_READERS[call.name], (each,))
                for call in calls
                for each in call.arguments
                if isinstance(each, str)
            ]
        for part in parts:
            pattern = next(each for each in by_constants if variables_in(part) <= set(each.variables))
            # An earlier filter such as isNumeric may be there to keep the errors away.
            guards = (each for each in bgp.filters[: bgp.filters.index(condition)] if each not in pushed)
            yield Bgp((pattern,), tuple(each for each in guards if variables_in(each) <= set(pattern.variables))), part


def slots_that_take_no_literal(operators: list[Operator]) -> Iterator[tuple[Pattern, str, tuple[Constant, ...]]]:
    """Each subject or predicate that constants fill, also by way of VALUES, with its pattern and those constants."""
    for operator in operators:
        given, matched = dict[Term, tuple[Constant, ...]](), operator
        if isinstance(operator, algebra.Join) and isinstance(values := operator.left, algebra.Values):
            columns = zip(values.names, zip(*values.rows, strict=True), strict=False)
            given, matched = {name: column for name, column in columns if all(column)}, operator.right
        patterns = matched.patterns if isinstance(matched, Bgp) else ()
        if isinstance(matched, algebra.Closure) and matched.path.kind == "+":
            step = matched.path.parts[0]
            if isinstance(step, algebra.Path) and step.kind == "link" and isinstance(step.parts[0], Constant):
                patterns = (Pattern(matched.subject, step.parts[0], matched.object),)
        for pattern in patterns:
            for slot, term in (("subject", pattern.subject), ("predicate", pattern.predicate)):
                if constants := (term,) if isinstance(term, Constant) and matched is operator else given.get(term):
                    yield pattern, slot, constants
