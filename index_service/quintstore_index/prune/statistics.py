"""The statistics of a query graph: exact counts from the indexes, and the selectivities that follow from them.

Both tables here have a row for each edge. They are plain arrays so that the cost model can be a kernel.
"""

import numpy as np

from quintstore_core.kernels import F64, I64, U32, F64Table, I64Table, Out, U32Table, inline, kernel
from quintstore_core.model.schema import INTERVAL, IS_OPTIONAL, OBJECT, PREDICATE, SUBJECT, TRIPLE_WIDTH, WIDTH
from quintstore_index.prune.query_graph import UNBOUNDED
from quintstore_index.segments.orders import OBJECTS, SUBJECTS, WIDEST_DATE, first_at_least, slot_of, start_range
from quintstore_index.segments.rows import DERIVED
from quintstore_index.segments.segment import bucket_of, subject_range
from quintstore_index.storage.snapshot import Snapshot

# The columns of the table of edges: its constants and its variables by column, eight bounds on time, and four flags.
VARIABLES = TRIPLE_WIDTH
BOUNDS = VARIABLES + WIDTH
TIMED, GATHERS, PARTNER, HAS_BITMAP = range(BOUNDS + len(UNBOUNDED), BOUNDS + len(UNBOUNDED) + 4)

# The columns of the table of statistics.
ROWS = 0  # that match the edge's constants
ALL_ROWS = 1  # of its predicate
RUNS = 2  # of an order that it spans: one for each segment and predicate
DISTINCT_SUBJECTS, DISTINCT_OBJECTS = 3, 4
IN_TIME = 5  # the rows whose start fits its bounds
IN_SPACE = 6  # the selectivity of its regions, or 0 if it has none
NEAR_ONE = 7  # the share of all locations that lie within reach of one partner in its spatial join
SEEDED = 8  # how much more of it survives its ranges once the ST-tree has chosen its subjects
CLASS_SIZES = 9  # for each column, the size of the smallest other class that its variable is in
STATISTIC_COUNT = CLASS_SIZES + WIDTH


def add_statistics(snapshot: Snapshot, edges: I64Table, statistics: F64Table) -> None:
    for each in snapshot.segments:
        ordered = *each.orders[OBJECT], *each.orders[INTERVAL], each.predicates, each.statistics
        _survey(each.rows, each.directory, each.shift, *ordered, edges, statistics)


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
    stored: I64Table,
    edges: I64Table,
    statistics: Out[F64Table],
) -> None:
    """Adds one segment's counts to each edge's statistics. Rows with tombstones are counted too.

    An edge costs a few binary searches, or that for each predicate of the segment if its own is a variable.
    """
    for edge in range(len(edges)):
        subject, predicate, target = edges[edge, SUBJECT], edges[edge, PREDICATE], edges[edge, OBJECT]
        first, matching = slot_of(predicates, predicate) if predicate else 0, 0
        for slot in range(max(first, 0), first + 1 if predicate else len(predicates)):
            if not predicate and predicates[slot] == DERIVED:
                continue
            low, high = object_runs[slot], object_runs[slot + 1]
            statistics[edge, ALL_ROWS] += high - low
            if target:
                low = first_at_least(by_object, low, high, target)
                high = first_at_least(by_object, low, high, target + 1)
            matching += high - low
            statistics[edge, RUNS] += 1
            statistics[edge, DISTINCT_SUBJECTS] += min(stored[slot, SUBJECTS], high - low)
            statistics[edge, DISTINCT_OBJECTS] += stored[slot, OBJECTS]
            if edges[edge, TIMED]:
                low, high, widest = start_runs[slot], start_runs[slot + 1], stored[slot, WIDEST_DATE]
                low, high = start_range(by_start, low, high, edges[edge, BOUNDS:], widest, predicate != DERIVED)
                statistics[edge, IN_TIME] += high - low
        if subject:
            low, high = bucket_of(directory, shift, subject)
            low, high = subject_range(rows, low, high, subject, predicate)
            matching = min(matching, high - low)
        statistics[edge, ROWS] += matching


@inline
def distinct_values_in(statistics: F64Table, edge: int, column: int) -> float:
    """An estimate of the distinct values in one column of an edge; at least 1."""
    of_term = DISTINCT_SUBJECTS if column == SUBJECT else RUNS if column == PREDICATE else DISTINCT_OBJECTS
    return float(max(min(statistics[edge, ROWS if IS_OPTIONAL[column] else of_term], statistics[edge, ROWS]), 1.0))


@kernel
def domain_sizes(edges: I64Table, statistics: Out[F64Table], count: int) -> F64:
    """How many values each variable's largest pattern has. It also fills in the class sizes. Quadratic in the edges."""
    universes = np.ones(count)
    for edge in range(len(edges)):
        for column in range(WIDTH):
            statistics[edge, CLASS_SIZES + column] = np.inf
            for other in range(len(edges)):
                if (
                    other != edge
                    and edges[other, HAS_BITMAP]
                    and edges[other, VARIABLES] == edges[edge, VARIABLES + column]
                ):
                    statistics[edge, CLASS_SIZES + column] = min(
                        statistics[edge, CLASS_SIZES + column], statistics[other, ROWS]
                    )
        for column in range(WIDTH if edges[edge, PREDICATE] != DERIVED else 0):
            variable = edges[edge, VARIABLES + column]
            whole = (
                statistics[edge, DISTINCT_OBJECTS] if column == OBJECT else distinct_values_in(statistics, edge, column)
            )
            universes[variable] = max(universes[variable], whole)
    return universes


@inline
def time_share(edges: I64Table, statistics: F64Table, edge: int) -> float:
    return float((statistics[edge, IN_TIME] + 0.5) / (statistics[edge, ALL_ROWS] + 0.5)) if edges[edge, TIMED] else 1.0


@inline
def range_share(edges: I64Table, statistics: F64Table, edge: int) -> float:
    """The selectivity of an edge's ranges in space and time."""
    return float(statistics[edge, IN_SPACE] or 1.0) * time_share(edges, statistics, edge)
