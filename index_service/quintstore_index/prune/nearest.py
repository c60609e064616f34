"""Restricts a variable to the neighbourhood of a point, for `ORDER BY distance(...) LIMIT k`."""

import math

import numpy as np

from quintstore_core.geo.sphere import circle, distances
from quintstore_core.model.schema import (
    LOCATION,
    OBJECT,
    PREDICATE,
    SPACE_OF,
    TERM_SPACE,
)
from quintstore_core.wire.v1.index_pb2 import Nearest
from quintstore_index.indexes.st_tree import search
from quintstore_index.prune.conditions import tree_conditions
from quintstore_index.prune.cost_model import IN_REGION, PATH_NAMES, TREE
from quintstore_index.prune.planner import ALWAYS
from quintstore_index.prune.query_graph import Edge
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.storage.snapshot import Snapshot

_WORTH_A_SEARCH = 16  # times as many solutions as are wanted


def restrict_to_nearest(reduction: SemiJoinReduction, nearest: Nearest) -> float:
    """Returns the horizon: no solution that is nearer, or has no place, was ruled out. Infinite if none was."""
    graph, planner, variable = reduction.graph, reduction.planner, nearest.variable
    lat, lon, count = nearest.centre.lat, nearest.centre.lon, min(max(nearest.count, 1), 1 << 40)
    path = {TERM_SPACE: TREE, SPACE_OF[LOCATION]: IN_REGION}.get(graph.space_of(variable))
    if path is None or not planner.allows(path):
        return math.inf
    if planner.weights[path] != ALWAYS and planner.plan().estimates[-1] < _WORTH_A_SEARCH * count:
        return math.inf
    snapshot, edge = reduction.snapshot, graph.uses[variable][0][0]
    if path == TREE and graph.is_subject(variable):
        edges = tree_conditions(graph, variable).edges
        found, horizon = search.nearest(snapshot.tree, edges[edges[:, 0] == 0], lat, lon, count)
        reduction.restrict(variable, found)
    elif (
        path == IN_REGION and count < snapshot.r_tree.size and (edge.needs_location or _always_located(snapshot, edge))
    ):
        found = snapshot.r_tree.around(lat, lon, count)
        horizon = float(np.sort(distances(snapshot.dictionaries.points[found], np.array([[lat, lon]])))[:count][-1])
        graph.carrier(variable, LOCATION).regions.append(circle(lat, lon, horizon))
        planner.note_regions(graph.edges.index(edge), edge, snapshot)
    else:
        return math.inf
    reduction.note("Nearest", f"?{variable} within {horizon:.6g} km", len(found), PATH_NAMES[path])
    return horizon


def _always_located(snapshot: Snapshot, edge: Edge) -> bool:
    predicate = edge.constants[PREDICATE]
    return all(
        np.diff(segment.runs(LOCATION, predicate)).sum() == np.diff(segment.runs(OBJECT, predicate)).sum()
        for segment in snapshot.segments
    )
