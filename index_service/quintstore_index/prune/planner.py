"""Chooses the order in which edges are read, and the access path of each, by estimated nanoseconds.

A variable's candidates are taken to be a random sample of the values that its largest pattern has. It keeps at least
one: the run ends when it has none, and a fraction would make every later read look free.
"""

import math
from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import F64, I64, U32, F64Table, I64Table, Out, U32Table, inline, kernel, wide
from quintstore_core.model.schema import INTERVAL, OBJECT, PREDICATE, SUBJECT
from quintstore_core.wire.v1 import model_pb2
from quintstore_index.prune.query_graph import UNBOUNDED, Edge, QueryGraph
from quintstore_index.segments.orders import OBJECTS, SUBJECTS, WIDEST_DATE, first_at_least, slot_of, start_range
from quintstore_index.segments.rows import DERIVED
from quintstore_index.segments.segment import bucket_of, subject_range
from quintstore_index.storage.snapshot import Snapshot

BY_SUBJECT, BY_PREDICATE, BY_OBJECT, BY_START, IN_REGION, NEAR_PARTNER, EVERY_ROW, TREE = range(8)
PATH_NAMES = (
    *("subject order", "predicate scan", "object order", "time order"),
    *("R-tree", "R-tree join", "full scan", "ST-tree"),
)
_PATHS_OF = {
    model_pb2.INDEX_PERMUTATIONS: (BY_SUBJECT, BY_PREDICATE, BY_OBJECT),
    model_pb2.INDEX_TIME_ORDER: (BY_START,),
    model_pb2.INDEX_R_TREE: (IN_REGION, NEAR_PARTNER),
    model_pb2.INDEX_ST_TREE: (TREE,),
}
NEVER, ALWAYS = np.inf, 1e-12

# The columns of the table of edges: three constants, five variables, eight bounds, and these.
_VARIABLES, _BOUNDS, _TIMED, _GATHERS, _PARTNER, _HAS_BITMAP = 3, 8, 16, 17, 18, 19
# The columns of the table of figures. _SEEDED is how much more of an edge survives its ranges after the tree.
_ROWS, _ALL_ROWS, _RUNS, _SUBJECTS, _OBJECTS, _IN_TIME, _IN_SPACE, _NEAR_ONE, _SEEDED = range(9)
_CLASS_SIZES, _FIGURES = 9, 14  # for each column, the size of the smallest other class that its variable is in

# Nanoseconds, measured with cold caches.
_SCAN, _PROBE_SUBJECT, _PROBE_KEY, _GATHER, _TEST, _KEEP = 1.5, 40.0, 100.0, 15.0, 20.0, 6.0
_R_TREE_CALL, _R_TREE_WINDOW, _TREE_CALL, _TREE_CANDIDATE = 250e3, 15e3, 80e3, 20.0
_DOWNSTREAM = 40.0  # what a surviving row costs the later edges, when the next edge is chosen
_TREE_EXCESS = 2.5  # candidates from the tree for each one that is in range
_CLUSTER_KM = 1500.0  # places are taken to be spread as over a circle of this radius
_MOST_STARTS = 12


class Plan(NamedTuple):
    order: list[int]
    estimates: list[float]  # the rows of each edge, in that order
    seed: int  # the variable that the ST-tree confines first, or 0
    seed_estimate: float


class Planner:
    """Holds a graph's figures. `sizes` and `rows_read` follow the reduction, so that paths suit the real numbers."""

    def __init__(self, graph: QueryGraph, snapshot: Snapshot, hints: model_pb2.IndexHints) -> None:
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
        table, self._figures = [], np.zeros((len(graph.edges), _FIGURES))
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
                self._figures[position, _NEAR_ONE] = min(max(join.km, 1e-3) / _CLUSTER_KM, 1) ** 2
        self._edges = np.array(table, np.int64)
        _add_figures(snapshot, self._edges, self._figures)
        others = [
            (at, each)
            for at, edge in enumerate(graph.edges)
            for each in edge.relatives
            if each != edge.constants[PREDICATE]
        ]
        if others:
            positions, predicates = np.array(others).T
            related, figures = self._edges[positions], np.zeros((len(others), _FIGURES))
            related[:, PREDICATE] = predicates
            _add_figures(snapshot, related, figures)
            np.add.at(self._figures, positions, figures)
        self._universes = _universes(self._edges, self._figures, len(self.sizes))

    def plan(self) -> Plan:
        arguments = self._edges, self._figures, self.sizes, self._universes, self.weights, self._locations, self._rows
        order, estimates, seed, seed_estimate = _plan(*arguments)
        return Plan(order.tolist(), estimates.tolist(), seed, seed_estimate)

    def cheapest(self, position: int) -> tuple[int, float]:
        """An edge's best path as things stand, and its cost."""
        known = self.sizes, self._universes, self.rows_read
        return _cheapest(self._edges, self._figures, position, *known, self.weights, self._locations, self._rows)[:2]

    def note_regions(self, position: int, edge: Edge, snapshot: Snapshot) -> None:
        self._figures[position, _IN_SPACE] = snapshot.r_tree.share_in(np.array(edge.regions))

    def rows(self, position: int) -> float:
        """How many rows match an edge's constants."""
        return float(self._figures[position, _ROWS])

    def allows(self, path: int) -> bool:
        return not math.isinf(self.weights[path])


def _add_figures(snapshot: Snapshot, edges: I64Table, figures: F64Table) -> None:
    for each in snapshot.segments:
        ordered = *each.orders[OBJECT], *each.orders[INTERVAL], each.predicates, each.statistics
        _survey(each.rows, each.directory, each.shift, *ordered, edges, figures)


@kernel
def _survey(
    rows: U32Table,
    directory: U32,
    shift: int,
    by_object: U32Table,
    object_runs: I64,
    by_start: U32Table,
    start_runs: I64,
    predicates: U32,
    statistics: I64Table,
    edges: I64Table,
    figures: Out[F64Table],
) -> None:
    """Add one segment's counts to each edge's figures."""
    for edge in range(len(edges)):
        subject, predicate, target = edges[edge, SUBJECT], edges[edge, PREDICATE], edges[edge, OBJECT]
        first, matching = slot_of(predicates, predicate) if predicate else 0, 0
        for slot in range(max(first, 0), first + 1 if predicate else len(predicates)):
            if not predicate and predicates[slot] == DERIVED:
                continue
            low, high = object_runs[slot], object_runs[slot + 1]
            figures[edge, _ALL_ROWS] += high - low
            if target:
                low = first_at_least(by_object, low, high, target)
                high = first_at_least(by_object, low, high, target + 1)
            matching += high - low
            figures[edge, _RUNS] += 1
            figures[edge, _SUBJECTS] += min(statistics[slot, SUBJECTS], high - low)
            figures[edge, _OBJECTS] += statistics[slot, OBJECTS]
            if edges[edge, _TIMED]:
                low, high, widest = start_runs[slot], start_runs[slot + 1], statistics[slot, WIDEST_DATE]
                low, high = start_range(by_start, low, high, edges[edge, _BOUNDS:], widest, predicate != DERIVED)
                figures[edge, _IN_TIME] += high - low
        if subject:
            low, high = bucket_of(directory, shift, subject)
            low, high = subject_range(rows, low, high, subject, predicate)
            matching = min(matching, high - low)
        figures[edge, _ROWS] += matching


@inline
def _distinct(figures: F64Table, edge: int, column: int) -> float:
    figure = (_SUBJECTS, _RUNS, _OBJECTS, _ROWS, _ROWS)[column]
    return float(max(min(figures[edge, figure], figures[edge, _ROWS]), 1.0))


@kernel
def _universes(edges: I64Table, figures: Out[F64Table], count: int) -> F64:
    """How many values each variable's largest pattern has. Also fills in the class sizes."""
    universes = np.ones(count)
    for edge in range(len(edges)):
        for column in range(5):
            figures[edge, _CLASS_SIZES + column] = np.inf
            for other in range(len(edges)):
                if (
                    other != edge
                    and edges[other, _HAS_BITMAP]
                    and edges[other, _VARIABLES] == edges[edge, _VARIABLES + column]
                ):
                    figures[edge, _CLASS_SIZES + column] = min(
                        figures[edge, _CLASS_SIZES + column], figures[other, _ROWS]
                    )
        for column in range(5 if edges[edge, PREDICATE] != DERIVED else 0):
            variable = edges[edge, _VARIABLES + column]
            whole = figures[edge, _OBJECTS] if column == OBJECT else _distinct(figures, edge, column)
            universes[variable] = max(universes[variable], whole)
    return universes


@inline
def _time_share(edges: I64Table, figures: F64Table, edge: int) -> float:
    return float((figures[edge, _IN_TIME] + 0.5) / (figures[edge, _ALL_ROWS] + 0.5)) if edges[edge, _TIMED] else 1.0


@inline
def _range_share(edges: I64Table, figures: F64Table, edge: int) -> float:
    return float(figures[edge, _IN_SPACE] or 1.0) * _time_share(edges, figures, edge)


@kernel
def _cheapest(
    edges: I64Table,
    figures: F64Table,
    edge: int,
    sizes: F64,
    universes: F64,
    rows_read: F64,
    weights: F64,
    locations: int,
    all_rows: int,
) -> tuple[int, float, float]:
    """The best path for an edge, its cost, and the rows that will survive."""
    rows, runs, hidden = figures[edge, _ROWS], figures[edge, _RUNS], edges[edge, PREDICATE] == DERIVED
    subjects = 1.0 if edges[edge, SUBJECT] else sizes[edges[edge, _VARIABLES + SUBJECT]]
    if edges[edge, _HAS_BITMAP] and subjects < np.inf:
        return BY_SUBJECT, 0.0, min(subjects, rows)  # it was applied when its variable first had candidates
    objects = sizes[edges[edge, _VARIABLES + OBJECT]]
    subject_share = object_share = other_share = 1.0
    for column in range(5):
        variable = edges[edge, _VARIABLES + column]
        share = min(
            min(sizes[variable], figures[edge, _CLASS_SIZES + column])
            / (max(rows, 1.0) if hidden else universes[variable]),
            1.0,
        )
        subject_share = share if column == SUBJECT else subject_share
        object_share = share if column == OBJECT else object_share
        other_share *= share if column != SUBJECT and column != OBJECT else 1.0
    partners = rows_read[edges[edge, _PARTNER]] if edges[edge, _PARTNER] >= 0 else np.inf
    near_share = min(partners * figures[edge, _NEAR_ONE], 1.0) if partners < np.inf else 1.0
    in_space, matching = figures[edge, _IN_SPACE], rows * subject_share * object_share
    per_row = _KEEP + _TEST * ((in_space > 0) + edges[edge, _TIMED])
    gathered = per_row + _GATHER * edges[edge, _GATHERS]
    per_location = _TEST + _PROBE_KEY * runs + gathered * figures[edge, _ALL_ROWS] / locations
    costs = (
        subjects * _PROBE_SUBJECT + matching * per_row,
        (figures[edge, _ROWS] if not edges[edge, SUBJECT] else np.inf) * _SCAN + matching * gathered,
        objects * runs * _PROBE_KEY + rows * object_share * _SCAN + matching * gathered,
        figures[edge, _IN_TIME] * (_SCAN + subject_share * gathered) if edges[edge, _TIMED] else np.inf,
        _R_TREE_CALL + locations * in_space * per_location if in_space else np.inf,
        _R_TREE_CALL + partners * _R_TREE_WINDOW + locations * near_share * per_location,
        all_rows * _GATHER + 1e6,
    )
    best, least = EVERY_ROW, costs[EVERY_ROW]
    for path in range(EVERY_ROW):
        if (costs[path] + 1) * weights[path] < least:
            best, least = path, (costs[path] + 1) * weights[path]
    return (
        best,
        least,
        matching * other_share * near_share * _range_share(edges, figures, edge) * (1 + figures[edge, _SEEDED]),
    )


@inline
def _propagate(edges: I64Table, source: int, variable: int, share: float, sizes: Out[F64], rows_read: Out[F64]) -> None:
    """When a variable loses candidates, so do the edges that were read with it, and their other variables."""
    for edge in range(len(edges)):
        subject, target = edges[edge, _VARIABLES + SUBJECT], edges[edge, _VARIABLES + OBJECT]
        if edge != source and rows_read[edge] < np.inf and variable in (subject, target):
            rows_read[edge] *= share
            other = subject + target - variable
            sizes[other] = min(sizes[other], max(rows_read[edge], 1.0)) if other else np.inf


@kernel
def _simulate(
    edges: I64Table,
    figures: F64Table,
    sizes: Out[F64],
    usual: F64,
    weights: F64,
    locations: int,
    all_rows: int,
    order: Out[I64],
    estimates: Out[F64],
) -> float:
    """Complete an order greedily from `order[0]`, or from nothing if that is -1. Returns its cost."""
    universes, rows_read, total = usual.copy(), np.full(len(edges), np.inf), 0.0
    for step in range(len(edges)):
        best, best_rank, best_cost = -1, np.inf, 0.0
        for edge in range(len(edges)):
            if rows_read[edge] == np.inf and (step or order[0] < 0 or edge == order[0]):
                _, cost, rows = _cheapest(
                    edges, figures, edge, sizes, universes, rows_read, weights, locations, all_rows
                )
                if best < 0 or cost + rows * _DOWNSTREAM < best_rank:
                    best, best_rank, best_cost, estimates[step] = edge, cost + rows * _DOWNSTREAM, cost, rows
        order[step], rows_read[best], total = best, estimates[step], total + best_cost
        for column in range(5):
            variable = edges[best, _VARIABLES + column]
            if variable:
                if edges[best, PREDICATE] != DERIVED:
                    universes[variable] = usual[variable]
                elif sizes[variable] == np.inf:
                    universes[variable] = max(usual[variable], figures[best, _ROWS])
                size = max(min(sizes[variable], estimates[step], _distinct(figures, best, column)), 1.0)
                if size < sizes[variable] < np.inf:
                    _propagate(edges, best, variable, size / sizes[variable], sizes, rows_read)
                sizes[variable] = size
    return total


@inline
def _tree_candidates(edges: I64Table, figures: F64Table, variable: int) -> tuple[float, float]:
    """What the tree would give for a variable, and the share of entities that its ranges leave."""
    fewest, share = np.inf, 1.0
    for edge in range(len(edges)):
        if edges[edge, _VARIABLES + SUBJECT] == variable:
            fewest = min(fewest, _distinct(figures, edge, SUBJECT))
            # The tree clusters by an entity's own place and time, and only loosely by those of its edges.
            own = edges[edge, PREDICATE] == DERIVED
            share *= _range_share(edges, figures, edge) ** (1.0 if own else 0.25)
    return min(fewest, fewest * share * _TREE_EXCESS + 64), share


@kernel
def _plan(
    edges: I64Table, figures: F64Table, sizes: F64, universes: F64, weights: F64, locations: int, all_rows: int
) -> tuple[I64, F64, int, float]:
    """Try the cheapest first edges, and the tree for each variable, and complete each greedily."""
    count, unread = len(edges), np.full(len(edges), np.inf)
    alone = np.empty(count)
    for edge in range(count):
        alone[edge] = _cheapest(edges, figures, edge, sizes, universes, unread, weights, locations, all_rows)[1]
    order, estimates = np.empty(count, np.int64), np.empty(count)
    best_order, best_estimates, best_seed, best_size, least = order, estimates, 0, 0.0, np.inf
    starts = min(count, _MOST_STARTS)
    for trial in range(starts + len(sizes) - 1):
        seed, size, cost, known, weight = max(trial + 1 - starts, 0), 0.0, 0.0, sizes.copy(), 1.0
        if seed:
            size, share = _tree_candidates(edges, figures, seed)
            cost, weight = _TREE_CALL + size * _TREE_CANDIDATE, weights[TREE]
            if size == np.inf or cost * weight >= least or (share > 0.5 and weight >= 1):
                continue
            known[seed], order[0], seeded = min(known[seed], size), -1, figures.copy()
            for edge in range(count):
                if edges[edge, _VARIABLES + SUBJECT] == seed and edges[edge, PREDICATE] == DERIVED:
                    seeded[edge, _SEEDED] = max(1 / (_TREE_EXCESS * _range_share(edges, figures, edge)) - 1, 0.0)
        else:
            order[0], seeded = np.argmin(alone), figures.copy()
            alone[order[0]] = np.inf
        cost += _simulate(edges, seeded, known, universes, weights, locations, all_rows, order, estimates)
        if trial == 0 or cost * weight < least:
            least = cost * weight
            best_order, best_estimates, best_seed, best_size = order.copy(), estimates.copy(), seed, size
    return best_order, best_estimates, wide(best_seed), best_size
