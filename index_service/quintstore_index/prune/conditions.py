"""Puts a graph's edges and pushed-down predicates in the terms of the ST-tree."""

import numpy as np

from quintstore_core.kernels import F64Table, I64Table
from quintstore_core.model.schema import (
    OBJECT,
    PREDICATE,
    SUBJECT,
)
from quintstore_index.indexes.st_tree import search
from quintstore_index.indexes.st_tree.nodes import EDGES, OWN
from quintstore_index.prune.query_graph import HIDDEN, Edge, QueryGraph
from quintstore_index.storage.snapshot import Snapshot


def misses_span(graph: QueryGraph, snapshot: Snapshot) -> bool:
    """Whether a range pushed-down predicate lies outside the places or times of the whole store."""
    ranged = [(0, edge) for edge in graph.edges if edge.regions or edge.bounds]
    return bool(ranged) and search.misses_span(snapshot.tree.nodes.buffer, snapshot.tree.root, *_ranges(ranged))


def tree_conditions(graph: QueryGraph, wanted: int) -> search.Conditions:
    """For one variable, and for those neighbours of it that have a range of their own to prune it by."""
    outgoing = [edge for edge, column in graph.uses[wanted] if column == SUBJECT]
    neighbours = {edge.variables[OBJECT] for edge in outgoing}
    neighbours |= {join.other.variables[SUBJECT] for join in graph.space_joins if join.edge in outgoing}
    neighbours &= {edge.variables[SUBJECT] for edge in graph.edges if edge.regions or edge.bounds}
    numbers = {variable: number for number, variable in enumerate((wanted, *sorted(neighbours - {0, wanted})))}
    edges = [(numbers[edge.variables[SUBJECT]], edge) for edge in graph.edges if edge.variables[SUBJECT] in numbers]
    links = [(number, numbers[edge.variables[OBJECT]]) for number, edge in edges if edge.variables[OBJECT] in numbers]
    nears = [
        (numbers[edge.variables[SUBJECT]], _part(edge), numbers[other.variables[SUBJECT]], _part(other), km)
        for edge, other, km in graph.space_joins
        if edge.variables[SUBJECT] in numbers and other.variables[SUBJECT] in numbers
    ]
    named = [
        (n, edge.constants[PREDICATE], edge.constants[OBJECT])
        for n, edge in edges
        if edge.number != HIDDEN and len(edge.relatives) < 2
    ]
    return search.Conditions(
        len(numbers),
        np.array([edge for edge in named if edge[1]], np.int64).reshape(-1, 3),
        *_ranges(edges),
        np.array(links, np.int64).reshape(-1, 2),
        np.array(nears, np.float64).reshape(-1, 5),
    )


def _part(edge: Edge) -> int:
    return OWN if edge.number == HIDDEN else EDGES


def _ranges(edges: list[tuple[int, Edge]]) -> tuple[F64Table, I64Table]:
    boxes = [(number, _part(edge), *region[:4]) for number, edge in edges for region in edge.regions]
    times = [(n, _part(edge), min(edge.bounds[1::2]), max(edge.bounds[::2])) for n, edge in edges if edge.bounds]
    return np.array(boxes, np.float64).reshape(-1, 6), np.array(times, np.int64).reshape(-1, 4)
