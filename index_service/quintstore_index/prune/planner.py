"""Chooses the order in which a graph's edges are scanned, and the access path of each, by the cost model.

This orders scans and semi-joins only. The query service orders the joins, once it has the candidates. In a simulation
a variable keeps at least one candidate: the run ends when it has none, and a fraction would make every later read look
free.
"""

import math
from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import F64, I64, F64Table, I64Table, Out, inline, kernel, wide
from quintstore_core.model.schema import (
    OBJECT,
    PREDICATE,
    SUBJECT,
    WIDTH,
)
from quintstore_core.wire.v1 import model_pb2
from quintstore_index.prune import access
from quintstore_index.prune.cost_model import (
    BY_OBJECT,
    BY_PREDICATE,
    BY_START,
    BY_SUBJECT,
    CLUSTER_KM,
    DOWNSTREAM,
    IN_REGION,
    NEAR_PARTNER,
    PATH_NAMES,
    TREE,
    TREE_CALL,
    TREE_CANDIDATE,
    TREE_EXCESS,
    cheapest_path,
)
from quintstore_index.prune.query_graph import UNBOUNDED, Edge, QueryGraph
from quintstore_index.prune.statistics import (
    ALL_ROWS,
    BOUNDS,
    CLASS_SIZES,
    IN_SPACE,
    IN_TIME,
    NEAR_ONE,
    ROWS,
    SEEDED,
    STATISTIC_COUNT,
    TIMED,
    VARIABLES,
    add_statistics,
    distinct_values_in,
    domain_sizes,
    range_share,
)
from quintstore_index.segments.rows import DERIVED, NO_IDS
from quintstore_index.storage.snapshot import Snapshot

_PATHS_OF = {
    model_pb2.INDEX_PERMUTATIONS: (BY_SUBJECT, BY_PREDICATE, BY_OBJECT),
    model_pb2.INDEX_TIME_ORDER: (BY_START,),
    model_pb2.INDEX_R_TREE: (IN_REGION, NEAR_PARTNER),
    model_pb2.INDEX_ST_TREE: (TREE,),
}
NEVER, ALWAYS = np.inf, 1e-12

_MOST_STARTS = 12


class Plan(NamedTuple):
    order: list[int]
    estimates: list[float]  # the rows of each edge, in that order
    seed: int  # the variable that the ST-tree restricts first, or 0
    seed_estimate: float
    cost: float


class Planner:
    """Holds a graph's statistics. `sizes` and `rows_read` follow the reduction, so that paths suit the real numbers."""

    def __init__(self, graph: QueryGraph, snapshot: Snapshot, hints: model_pb2.IndexHints) -> None:
        self._planned: tuple[bytes, Plan] | None = None
        self.weights = np.ones(len(PATH_NAMES))
        for indexes, weight in ((hints.always, ALWAYS), (hints.never, NEVER)):
            for index in indexes:
                self.weights[list(_PATHS_OF.get(index, ()))] = weight
        self.sizes, self.rows_read = np.full(len(graph.uses) + 1, np.inf), np.full(len(graph.edges), np.inf)
        self.partners = {join.edge: join for join in sorted(graph.space_joins, key=lambda join: -join.km)}
        self._locations, self._rows = (
            snapshot.dictionaries.locations.size,
            sum(len(each.rows) for each in snapshot.segments),
        )
        table, self._statistics = [], np.zeros((len(graph.edges), STATISTIC_COUNT))
        for position, edge in enumerate(graph.edges):
            join = self.partners.get(edge)
            flags = (
                bool(edge.bounds),
                edge.per_statement,
                graph.edges.index(join.other) if join else -1,
                edge.members is not None,
            )
            table.append((*edge.constants, *edge.variables, *(edge.bounds or UNBOUNDED), *flags))
            if edge.regions:
                self.note_regions(position, edge, snapshot)
            if join:
                self._statistics[position, NEAR_ONE] = min(max(join.km, 1e-3) / CLUSTER_KM, 1) ** 2
        self._edges = np.array(table, np.int64)
        add_statistics(snapshot, self._edges, self._statistics)
        for position, edge in enumerate(graph.edges):
            if edge.windows is not None:
                ranges = (access.locate(segment, edge, BY_START, NO_IDS) for segment in snapshot.segments)
                self._statistics[position, IN_TIME] = sum(np.diff(each).sum() for each in ranges)
        others = [
            (at, each)
            for at, edge in enumerate(graph.edges)
            for each in edge.relatives
            if each != edge.constants[PREDICATE]
        ]
        if others:
            positions, predicates = np.array(others).T
            related, statistics = self._edges[positions], np.zeros((len(others), STATISTIC_COUNT))
            related[:, PREDICATE] = predicates
            add_statistics(snapshot, related, statistics)
            np.add.at(self._statistics, positions, statistics)
        self._universes = domain_sizes(self._edges, self._statistics, len(self.sizes))

    def plan(self) -> Plan:
        """The last one, unless a variable has been restricted since."""
        if self._planned is None or self._planned[0] != self.sizes.tobytes():
            self._planned = self.sizes.tobytes(), self._new_plan()
        return self._planned[1]

    def _new_plan(self) -> Plan:
        arguments = (
            self._edges,
            self._statistics,
            self.sizes,
            self._universes,
            self.weights,
            self._locations,
            self._rows,
        )
        order, estimates, *rest = _plan(*arguments)
        return Plan(order.tolist(), estimates.tolist(), *rest)  # type: ignore[arg-type]

    def cheapest(self, position: int) -> tuple[int, float]:
        """An edge's best path as things stand, and its cost."""
        return self._cheapest(position)[:2]

    def estimate(self, position: int) -> tuple[float, float]:
        """The cost of reading an edge as things stand, and the rows that would survive."""
        return self._cheapest(position)[1:]

    def _cheapest(self, position: int) -> tuple[int, float, float]:
        known = self.sizes, self._universes, self.rows_read, self.weights
        return cheapest_path(self._edges, self._statistics, position, *known, self._locations, self._rows)

    def note_regions(self, position: int, edge: Edge, snapshot: Snapshot) -> None:
        self._statistics[position, IN_SPACE], self._planned = snapshot.r_tree.share_in(np.array(edge.regions)), None

    def note_bounds(self, position: int, edge: Edge, snapshot: Snapshot) -> None:
        """For bounds on time that an edge has gained."""
        self._edges[position, BOUNDS : TIMED + 1] = *(edge.bounds or UNBOUNDED), True
        counted = np.zeros((1, STATISTIC_COUNT))
        add_statistics(snapshot, self._edges[position : position + 1], counted)
        self._statistics[position, IN_TIME], self._planned = counted[0, IN_TIME], None

    def note_selectivity(self, variable: int, position: int, rows: int) -> None:
        """A variable's candidates lie in so many rows of an edge. Values are skewed, so their number says little."""
        share = max(rows, 1) / max(self.rows(position), 1)
        self._universes[variable], self._planned = max(self.sizes[variable] / share, 1.0), None

    def universe(self, variable: int) -> float:
        """How many values a variable has before anything restricts it."""
        return float(self._universes[variable])

    def domain_size(self, variable: int) -> float:
        """How many it has within its classes and restrictions."""
        classes = self._statistics[:, CLASS_SIZES:][self._edges[:, VARIABLES:BOUNDS] == variable]
        return float(max(min(self._universes[variable], self.sizes[variable], classes.min()), 1.0))

    def range_share(self, position: int) -> float:
        """The selectivity of an edge's ranges in space and time."""
        in_space, in_time, rows = self._statistics[position, [IN_SPACE, IN_TIME, ALL_ROWS]].tolist()
        return float((in_space or 1.0) * ((in_time + 0.5) / (rows + 0.5) if self._edges[position, TIMED] else 1.0))

    def note_share_in_space(self, position: int, share: float) -> None:
        """For an edge whose locations have been looked up, so that it can be read by them."""
        self._statistics[position, IN_SPACE] = share

    def rows(self, position: int) -> float:
        """How many rows match an edge's constants."""
        return float(self._statistics[position, ROWS])

    def allows(self, path: int) -> bool:
        return not math.isinf(self.weights[path])


@inline
def _propagate(edges: I64Table, source: int, variable: int, share: float, sizes: Out[F64], rows_read: Out[F64]) -> None:
    """When a variable loses candidates, so do the edges that were read with it, and their other variables."""
    for edge in range(len(edges)):
        subject, target = edges[edge, VARIABLES + SUBJECT], edges[edge, VARIABLES + OBJECT]
        if edge != source and rows_read[edge] < np.inf and variable in (subject, target):
            rows_read[edge] *= share
            other = subject + target - variable
            sizes[other] = min(sizes[other], max(rows_read[edge], 1.0)) if other else np.inf


@kernel
def _simulate(
    edges: I64Table,
    statistics: F64Table,
    sizes: Out[F64],
    usual: F64,
    weights: F64,
    locations: int,
    all_rows: int,
    order: Out[I64],
    estimates: Out[F64],
) -> float:
    """Completes an order greedily from `order[0]`, or from nothing if that is -1, and returns its cost.

    It overwrites `sizes` with the domains that the order would leave. Quadratic in the edges.
    """
    universes, rows_read, total = usual.copy(), np.full(len(edges), np.inf), 0.0
    for step in range(len(edges)):
        best, best_rank, best_cost = -1, np.inf, 0.0
        for edge in range(len(edges)):
            if rows_read[edge] == np.inf and (step or order[0] < 0 or edge == order[0]):
                _, cost, rows = cheapest_path(
                    edges, statistics, edge, sizes, universes, rows_read, weights, locations, all_rows
                )
                if best < 0 or cost + rows * DOWNSTREAM < best_rank:
                    best, best_rank, best_cost, estimates[step] = edge, cost + rows * DOWNSTREAM, cost, rows
        order[step], rows_read[best], total = best, estimates[step], total + best_cost
        for column in range(WIDTH):
            variable = edges[best, VARIABLES + column]
            if variable:
                if edges[best, PREDICATE] != DERIVED:
                    universes[variable] = usual[variable]
                elif sizes[variable] == np.inf:
                    universes[variable] = max(usual[variable], statistics[best, ROWS])
                size = max(min(sizes[variable], estimates[step], distinct_values_in(statistics, best, column)), 1.0)
                if size < sizes[variable] < np.inf:
                    _propagate(edges, best, variable, size / sizes[variable], sizes, rows_read)
                sizes[variable] = size
    return total


@inline
def _tree_candidates(edges: I64Table, statistics: F64Table, variable: int) -> tuple[float, float]:
    """What the tree would give for a variable, and the share of entities that its ranges leave."""
    fewest, share = np.inf, 1.0
    for edge in range(len(edges)):
        if edges[edge, VARIABLES + SUBJECT] == variable:
            fewest = min(fewest, distinct_values_in(statistics, edge, SUBJECT))
            # The tree clusters by an entity's own place and time, and only loosely by those of its edges.
            own = edges[edge, PREDICATE] == DERIVED
            share *= range_share(edges, statistics, edge) ** (1.0 if own else 0.25)
    return min(fewest, fewest * share * TREE_EXCESS + 64), share


@kernel
def _plan(
    edges: I64Table, statistics: F64Table, sizes: F64, universes: F64, weights: F64, locations: int, all_rows: int
) -> tuple[I64, F64, int, float, float]:
    """The cheapest order of scans, their estimated rows, the variable to seed from the ST-tree, its size, and the cost.

    It simulates up to twelve first edges and a seed for each variable, so at worst it is cubic in the edges.
    """
    count, unread = len(edges), np.full(len(edges), np.inf)
    alone = np.empty(count)
    for edge in range(count):
        alone[edge] = cheapest_path(edges, statistics, edge, sizes, universes, unread, weights, locations, all_rows)[1]
    order, estimates = np.empty(count, np.int64), np.empty(count)
    best_order, best_estimates, best_seed, best_size, least = order, estimates, 0, 0.0, np.inf
    starts = min(count, _MOST_STARTS)
    for trial in range(starts + len(sizes) - 1):
        seed, size, cost, known, weight = max(trial + 1 - starts, 0), 0.0, 0.0, sizes.copy(), 1.0
        if seed:
            size, share = _tree_candidates(edges, statistics, seed)
            cost, weight = TREE_CALL + size * TREE_CANDIDATE, weights[TREE]
            if size == np.inf or cost * weight >= least or (share > 0.5 and weight >= 1):
                continue
            known[seed], order[0], seeded = min(known[seed], size), -1, statistics.copy()
            for edge in range(count):
                if edges[edge, VARIABLES + SUBJECT] == seed and edges[edge, PREDICATE] == DERIVED:
                    seeded[edge, SEEDED] = max(1 / (TREE_EXCESS * range_share(edges, statistics, edge)) - 1, 0.0)
        else:
            order[0], seeded = np.argmin(alone), statistics.copy()
            alone[order[0]] = np.inf
        cost += _simulate(edges, seeded, known, universes, weights, locations, all_rows, order, estimates)
        if trial == 0 or cost * weight < least:
            least = cost * weight
            best_order, best_estimates, best_seed, best_size = order.copy(), estimates.copy(), seed, size
    return best_order, best_estimates, wide(best_seed), best_size, least
