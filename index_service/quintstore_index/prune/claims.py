"""Reads the edges of a HOLDS: the triples under every related predicate, and of those the entailed ones."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from quintstore_core.kernels import U32Table
from quintstore_core.model.schema import PREDICATE
from quintstore_index.entailment.checking import READ_UNDER, EntailmentChecker, under_relatives
from quintstore_index.entailment.evidence import Evidence
from quintstore_index.entailment.time_points import to_windows
from quintstore_index.prune.query_graph import Edge, QueryGraph
from quintstore_index.storage.snapshot import Snapshot

_MOST_EXPANDED = 1 << 20


class Claims:
    def __init__(self, snapshot: Snapshot, graph: QueryGraph, check: Callable[[], None]) -> None:
        self._snapshot, self._graph, self.checker = snapshot, graph, EntailmentChecker(snapshot, check)

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence.of(self._snapshot, (edge.constants[PREDICATE] for edge in self._graph.edges if edge.relatives))

    def entailed(self, edge: Edge, read: Callable[[Edge], Iterator[U32Table]]) -> Iterator[U32Table]:
        assert edge.claim is not None
        claim, windows = edge.claim, None
        for triples, evidence in self._candidates(edge, read):
            if windows is None:
                windows = to_windows(np.array([[claim.first, claim.last]]), evidence.precision)
            yield triples[self.checker.entailed(evidence, triples, windows, claim.quantifier, claim.count)[:, 0]]

    def _candidates(
        self, edge: Edge, read: Callable[[Edge], Iterator[U32Table]]
    ) -> Iterator[tuple[U32Table, Evidence]]:
        subject, predicate, target = edge.constants
        for relative in edge.relatives:
            for rows in filter(
                len, read(edge if relative == predicate else replace(edge, constants=[subject, relative, target]))
            ):
                rows[:, READ_UNDER], rows[:, PREDICATE] = relative, predicate
                yield rows, self._evidence
        for rows in () if predicate else read(edge):
            step = max(_MOST_EXPANDED // self._snapshot.hierarchy.size, 1)
            for start in range(0, len(rows), step):
                yield under_relatives(self._snapshot, rows[start : start + step])
