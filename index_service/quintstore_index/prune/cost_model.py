"""What it costs to read an edge by each access path, in nanoseconds, and how many rows will survive.

A variable's candidates are taken to be a random sample of the values that its largest pattern has, and all
selectivities to be independent.
"""

import numpy as np

from quintstore_core.kernels import F64, F64Table, I64Table, kernel
from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT, WIDTH
from quintstore_index.prune.statistics import (
    ALL_ROWS,
    CLASS_SIZES,
    GATHERS,
    HAS_BITMAP,
    IN_SPACE,
    IN_TIME,
    NEAR_ONE,
    PARTNER,
    ROWS,
    RUNS,
    SEEDED,
    TIMED,
    VARIABLES,
    range_share,
)
from quintstore_index.segments.rows import DERIVED

BY_SUBJECT, BY_PREDICATE, BY_OBJECT, BY_START, IN_REGION, NEAR_PARTNER, EVERY_ROW, TREE = range(8)
PATH_NAMES = (
    *("subject order", "predicate scan", "object order", "time order"),
    *("R-tree", "R-tree join", "full scan", "ST-tree"),
)

# Nanoseconds, measured with cold caches.
_SCAN, _PROBE_SUBJECT, _PROBE_KEY, _GATHER, _TEST, _KEEP = 1.5, 40.0, 100.0, 15.0, 20.0, 6.0
_R_TREE_CALL, _R_TREE_WINDOW, TREE_CALL, TREE_CANDIDATE = 250e3, 15e3, 80e3, 20.0
DOWNSTREAM = 40.0  # what a surviving row costs the later edges, when the next edge is chosen
TREE_EXCESS = 2.5  # candidates from the tree for each one that is in range
CLUSTER_KM = 1500.0  # places are taken to be spread as over a circle of this radius


@kernel
def cheapest_path(
    edges: I64Table,
    statistics: F64Table,
    edge: int,
    sizes: F64,
    universes: F64,
    rows_read: F64,
    weights: F64,
    locations: int,
    all_rows: int,
) -> tuple[int, float, float]:
    """The best access path for an edge, its cost, and the rows that will survive. Constant time.

    `sizes` has each variable's candidates and `rows_read` each edge's rows, both infinite where nothing is read yet.
    `weights` scales the cost of each path, which is how hints act.
    """
    rows, runs, hidden = statistics[edge, ROWS], statistics[edge, RUNS], edges[edge, PREDICATE] == DERIVED
    subjects = 1.0 if edges[edge, SUBJECT] else sizes[edges[edge, VARIABLES + SUBJECT]]
    if edges[edge, HAS_BITMAP] and subjects < np.inf:
        return BY_SUBJECT, 0.0, min(subjects, rows)  # it was applied when its variable first had candidates
    objects = sizes[edges[edge, VARIABLES + OBJECT]]
    subject_share = object_share = other_share = 1.0
    for column in range(WIDTH):
        variable = edges[edge, VARIABLES + column]
        share = min(
            min(sizes[variable], statistics[edge, CLASS_SIZES + column])
            / (max(rows, 1.0) if hidden else universes[variable]),
            1.0,
        )
        subject_share = share if column == SUBJECT else subject_share
        object_share = share if column == OBJECT else object_share
        other_share *= share if column != SUBJECT and column != OBJECT else 1.0
    partners = rows_read[edges[edge, PARTNER]] if edges[edge, PARTNER] >= 0 else np.inf
    near_share = min(partners * statistics[edge, NEAR_ONE], 1.0) if partners < np.inf else 1.0
    in_space, matching = statistics[edge, IN_SPACE], rows * subject_share * object_share
    per_row = _KEEP + _TEST * ((in_space > 0) + edges[edge, TIMED])
    gathered = per_row + _GATHER * edges[edge, GATHERS]
    per_location = _TEST + _PROBE_KEY * runs + gathered * statistics[edge, ALL_ROWS] / locations
    costs = (
        subjects * _PROBE_SUBJECT + matching * per_row,
        (statistics[edge, ROWS] if not edges[edge, SUBJECT] else np.inf) * _SCAN + matching * gathered,
        objects * runs * _PROBE_KEY + rows * object_share * _SCAN + matching * gathered,
        statistics[edge, IN_TIME] * (_SCAN + subject_share * gathered) if edges[edge, TIMED] else np.inf,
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
        matching * other_share * near_share * range_share(edges, statistics, edge) * (1 + statistics[edge, SEEDED]),
    )
