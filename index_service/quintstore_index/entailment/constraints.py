"""A triple's statements as difference constraints on c(x), the number of time points before x at which it holds.

An arc (x, y, w) says that c(y) - c(x) <= w. So the shortest path from x to y is the greatest count between them, the
way back is minus the least, and a negative cycle is a contradiction. Only the ends of statements need be nodes.
"""

import numpy as np

from quintstore_core.kernels import I64, I64Table, Mask, Out, inline, kernel, subroutine, wide
from quintstore_index.entailment.evidence import END, FIRST, HOW_OFTEN, coalesce
from quintstore_index.indexes.components import strong_components
from quintstore_index.indexes.csr import lower_bound
from quintstore_index.indexes.heaps import drop_least, push

_SOURCE, _TARGET, _WEIGHT, _CAUSE = range(4)
_CALENDAR, _THROUGHOUT = -1, -2  # the causes of arcs that come from no counted statement
_UNREACHED = 1 << 61


@inline
def _put(arcs: Out[I64Table], cursors: Out[I64], source: int, target: int, weight: int, cause: int) -> None:
    """Writes an arc at the last free position of its source's range."""
    at, cursors[source] = cursors[source] - 1, cursors[source] - 1
    arcs[at, _SOURCE], arcs[at, _TARGET], arcs[at, _WEIGHT], arcs[at, _CAUSE] = source, target, weight, cause


@kernel
def constraints(statements: I64Table, runs: I64Table, first: int, end: int) -> tuple[I64, I64Table]:
    """Builds the constraint graph. Returns each node's time point, in order, and the arcs, sorted by source.

    `runs` must be the result of `coalesce` for the statements. The ends of the window from `first` to `end` become
    nodes too, so that it can be asked about. It costs O(n log n) for n statements, and makes O(n) nodes and arcs.
    """
    heap, waiting = np.empty((2 * len(statements) + 2, 3)), 0
    for row in range(-1, len(runs) + len(statements)):
        table, at = (runs, row) if row < len(runs) else (statements, row - len(runs))
        for side in range(2 if row < len(runs) or table[at, HOW_OFTEN] else 0):
            waiting = push(heap, waiting, float(table[at, side] if row >= 0 else (first, end)[side]), 0.0, 0)
    points, size = np.empty(waiting, np.int64), 0
    while waiting:
        points[size] = wide(heap[0, 0])
        size, waiting = size + (size == 0 or points[size] != points[size - 1]), drop_least(heap, waiting)
    points, cursors = points[:size], np.zeros(size, np.int64)
    for row in range(len(statements)):
        if statements[row, HOW_OFTEN]:
            cursors[lower_bound(points, statements[row, END if statements[row, HOW_OFTEN] > 0 else FIRST])] += 1
    for node in range(size):
        cursors[node] += (node + 1 < size) + (cursors[node - 1] + 1 if node else 0)
    arcs, run = np.empty((cursors[size - 1], 4), np.int64), 0
    for node in range(size - 1):
        run += run < len(runs) and runs[run, END] <= points[node]
        length, forced = points[node + 1] - points[node], run < len(runs) and runs[run, FIRST] <= points[node]
        _put(arcs, cursors, node, node + 1, length, _CALENDAR)
        _put(arcs, cursors, node + 1, node, -length * forced, _THROUGHOUT if forced else _CALENDAR)
    for row in range(len(statements)):
        count, ends = (
            statements[row, HOW_OFTEN],
            (lower_bound(points, statements[row, FIRST]), lower_bound(points, statements[row, END])),
        )
        if count:
            at_least = int(count > 0)
            _put(arcs, cursors, ends[at_least], ends[1 - at_least], 1 - count if at_least else -1 - count, row)
    return points, arcs


@inline
def _node_on_a_cycle(arcs: I64Table, parents: I64, visits: Out[I64]) -> int:
    """A node on a cycle of parent arcs, or -1. Such a cycle is always negative. It costs O(nodes)."""
    for node in range(len(parents)):
        visits[node] = -1
    for start in range(len(parents)):
        node = start
        while visits[node] < 0 and parents[node] >= 0:
            visits[node], node = start, arcs[parents[node], _SOURCE]
        if visits[node] == start:
            return wide(node)
    return -1


@kernel
def shortest_paths(arcs: I64Table, nodes: int, source: int) -> tuple[I64, I64, int]:
    """Runs Bellman-Ford from one node, or from all at once if `source` is -1.

    Returns the distances, the arc into each node, and a node on a negative cycle or -1. The distances are final only if
    there is no such cycle. It costs O(nodes * arcs) at worst. Each round sweeps the arcs forwards and then backwards,
    so with arcs sorted by source, a path needs a new round only where it turns.
    """
    distances, parents, visits = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for node in range(nodes):
        distances[node], parents[node] = 0 if source in (node, -1) else _UNREACHED, -1
    while True:
        improved = False
        for step in range(2 * len(arcs)):
            arc = min(step, 2 * len(arcs) - 1 - step)
            before, target = distances[arcs[arc, _SOURCE]], arcs[arc, _TARGET]
            if before != _UNREACHED and before + arcs[arc, _WEIGHT] < distances[target]:
                distances[target], parents[target], improved = before + arcs[arc, _WEIGHT], arc, True
        cycle = _node_on_a_cycle(arcs, parents, visits)
        if cycle >= 0 or not improved:
            return distances, parents, cycle


@subroutine
def forced_runs(points: I64, arcs: I64Table, solution: I64, runs: Out[I64Table]) -> int:
    """Writes the maximal windows throughout which the triple holds in every solution, and returns their number.

    `solution` must satisfy all arcs. A stretch between two nodes is full in every solution if it is full in this one,
    and arcs with no slack lead from its end to its start. It costs O(nodes + arcs).
    """
    starts, targets, size = np.zeros(len(points) + 1, np.uint32), np.empty(len(arcs), np.uint32), 0
    for arc in range(len(arcs)):
        targets[size] = arcs[arc, _TARGET]
        size += solution[arcs[arc, _SOURCE]] + arcs[arc, _WEIGHT] == solution[arcs[arc, _TARGET]]
        starts[arcs[arc, _SOURCE] + 1] = size
    components, count = strong_components(starts, targets)[0], 0
    for node in range(len(points) - 1):
        full = solution[node + 1] - solution[node] == points[node + 1] - points[node]
        if full and components[node] == components[node + 1]:
            if not count or runs[count - 1, END] < points[node]:
                runs[count, FIRST], count = points[node], count + 1
            runs[count - 1, END] = points[node + 1]
    return count


@kernel
def conflicting(statements: I64Table) -> Mask:
    """Marks the statements behind one negative cycle, which contradict each other, or none if they are consistent.

    It costs one run of `shortest_paths`.
    """
    runs, causes = np.empty((len(statements), 2), np.int64), np.zeros(len(statements), np.bool_)
    count = coalesce(statements, len(statements), np.empty((len(statements), 3)), runs)[0]
    points, arcs = constraints(statements, runs[:count], 0, 0)
    _, parents, start = shortest_paths(arcs, len(points), -1)
    node, forced = start, np.zeros(len(points), np.int64)
    while node >= 0:
        cause = arcs[parents[node], _CAUSE]
        if cause >= 0:
            causes[cause] = True
        elif cause == _THROUGHOUT:
            forced[node + 1] = 1
        node = arcs[parents[node], _SOURCE] if arcs[parents[node], _SOURCE] != start else -1
    for node in range(1, len(points)):
        forced[node] += forced[node - 1]
    for row in range(len(statements)):
        if not statements[row, HOW_OFTEN]:
            low, high = lower_bound(points, statements[row, FIRST] + 1) - 1, lower_bound(points, statements[row, END])
            causes[row] = forced[high] > forced[low]
    return causes
