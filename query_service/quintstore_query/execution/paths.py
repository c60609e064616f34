"""Closures of property paths. The index service walks an automaton; this builds it and reads the pairs."""

import itertools

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.wire.columns import read_array
from quintstore_core.wire.v1.index_pb2 import ReadRequest, WalkRequest
from quintstore_query.algebra import Closure, Constant, Path
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.solutions.tables import Table

_START, _ACCEPT = 0, 1
_PAGE_PAIRS = 1 << 18


def walk(run: Run, closure: Closure, demand: Demand) -> Batches:
    terms = closure.subject, closure.object
    ends = [
        demand.bindings.get(term)
        if isinstance(term, str)
        else run.resolver.canonical_ids(Text.of([run.keys[term.number]]))
        for term in terms
    ]
    sizes = [
        np.inf if ids is None else len(ids) - isinstance(term, Constant) / 2
        for ids, term in zip(ends, terms, strict=True)
    ]
    backwards = sizes[1] < sizes[0]
    request = ReadRequest(walk=_automaton(closure.path, backwards, run.keys))
    if (starts := ends[backwards]) is not None:
        request.walk.starts = starts.tobytes()
    request.walk.page_size = min(max(2 * demand.rows, 64), _PAGE_PAIRS) if demand.rows else _PAGE_PAIRS
    request.walk.from_constant = isinstance(terms[backwards], Constant)
    while True:
        page = run.ask(request).walk
        pairs = read_array(page.pairs, np.int64).reshape(2, -1)
        found = Table((".subject", ".object"), pairs[::-1].copy() if backwards else pairs)
        if (wanted := ends[not backwards]) is not None:
            found = found.where(np.isin(pairs[1], wanted))
        if closure.subject == closure.object:
            found = found.where(found.ids[0] == found.ids[1])
        yield from Table(closure.variables, found.ids[[terms.index(name) for name in closure.variables]]).batches()
        if not page.next_offset:
            return
        request.ClearField("begin")
        request.walk.offset, request.walk.page_size = page.next_offset, min(8 * request.walk.page_size, _PAGE_PAIRS)


def _automaton(path: Path, backwards: bool, keys: list[bytes]) -> WalkRequest:
    """Thompson's construction."""
    request, states = WalkRequest(), itertools.count(_ACCEPT + 1)

    def connect(part: Path | Constant, source: int, target: int, inverse: bool) -> None:
        assert isinstance(part, Path)
        if part.kind in ("link", "except"):
            predicates = [keys[each.number] for each in part.parts if isinstance(each, Constant)]
            request.moves.add(
                source=source, target=target, predicates=predicates, inverse=inverse, negated=part.kind == "except"
            )
        elif part.kind == "inverse":
            connect(part.parts[0], source, target, not inverse)
        elif part.kind == "alternative":
            for branch in part.parts:
                connect(branch, source, target, inverse)
        elif part.kind == "sequence":
            stops = [source, *(next(states) for _ in part.parts[1:]), target]
            for step, before, after in zip(part.parts[:: -1 if inverse else 1], stops, stops[1:], strict=False):
                connect(step, before, after, inverse)
        else:
            entry, exit_ = next(states), next(states)
            connect(part.parts[0], entry, exit_, inverse)
            free = [(source, entry), (exit_, target)]
            free += [(source, target)] * (part.kind != "+") + [(exit_, entry)] * (part.kind != "?")
            for before, after in free:
                request.moves.add(source=before, target=after)

    connect(path, _START, _ACCEPT, backwards)
    return request
