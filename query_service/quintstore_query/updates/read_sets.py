"""Describes what an operation reads, for the precondition of its change. To say too much only costs a second try."""

from collections.abc import Iterator

from quintstore_core.wire.v1.index_pb2 import Precondition, ReadPattern
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Constant, Exists, Operator, Term, parts_of
from quintstore_query.algebra.updates import Modify
from quintstore_query.execution.run import Run
from quintstore_query.expressions import links, wikibase
from quintstore_query.expressions.functions import FUNCTIONS
from quintstore_query.expressions.geosparql import SPATIAL_AGGREGATES
from quintstore_query.expressions.signatures import PLACES, SPANS

_Keys = tuple[bytes, bytes, bytes, bytes]
_ANYTHING: _Keys = b"", b"", b"", b""


def note_reads(run: Run, operation: Modify, precondition: Precondition) -> None:
    root, default = run.prepared.query.root, run.active_graph
    graph = min(default.names) if len(default.names) == 1 and not default.unnamed else b""
    slots = [
        each for quad in (*operation.deleted, *operation.inserted) for each in (quad.location, quad.interval) if each
    ]
    expressions = [*slots, *(each for operator in root.walk() for each in operator.expressions)]
    calls = {part.name for each in expressions for part in parts_of(each) if isinstance(part, Apply)}
    patterns = {_ANYTHING} if calls & {*links.FUNCTIONS, *wikibase.LOOK_UPS} else set(_patterns(run, root, graph))
    precondition.patterns.extend(
        ReadPattern(subject=subject, predicate=predicate, object=target, graph=graph)
        for subject, predicate, target, graph in sorted(patterns)
    )
    has_places = any(
        each.order or each.name in SPATIAL_AGGREGATES
        for group in root.walk()
        if isinstance(group, algebra.Group)
        for each in group.aggregates
    )
    precondition.derived |= bool(slots) or has_places or any(FUNCTIONS[name].reads in (PLACES, SPANS) for name in calls)


def _patterns(run: Run, operator: Operator, graph: bytes) -> Iterator[_Keys]:
    def key(term: Term) -> bytes:
        spelt = run.keys[term.number] if isinstance(term, Constant) else b""
        return b"" if spelt.startswith(b"@") else spelt  # a language tag also matches in another case

    if isinstance(operator, algebra.Graph):
        graph = key(operator.name)
        if not operator.needs_statements:
            yield b"", b"", b"", graph
    elif isinstance(operator, algebra.Closure):
        yield b"", b"", b"", graph
    elif isinstance(operator, algebra.Bgp):
        for pattern in operator.patterns:
            # A claim also reads other predicates, and an entity's life span may be its interval.
            yield (
                _ANYTHING
                if pattern.claim
                else (key(pattern.subject), key(pattern.predicate), key(pattern.object), graph)
            )
    within = (part.pattern for each in operator.expressions for part in parts_of(each) if isinstance(part, Exists))
    for below in (*operator.inputs, *within):
        yield from _patterns(run, below, graph)
