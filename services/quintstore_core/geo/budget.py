"""Runs GEOS within a query's deadline and memory limit, though GEOS itself can be neither stopped nor bounded.

Work is cut into short steps, and each step's memory is estimated before it runs. A geometry that is too large for a
step is computed on a thread of its own, which the query stops waiting for at its deadline.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
import shapely

from quintstore_core.geo.box_tree import BoxTree
from quintstore_core.geo.outlines import Outlines, edge_boxes
from quintstore_core.geo.shape_cache import steps
from quintstore_core.geo.shapes import Shapes
from quintstore_core.kernels import F64, F64Table

BYTES_PER_VERTEX = 48  # of a geometry at rest
_WORKING_BYTES_PER_VERTEX, _BYTES_PER_CROSSING = 400, 1200
_VERTICES_PER_STEP, _VERTICES_PER_CALL, _PAIRS_PER_STEP = 1 << 16, 16, 1 << 16
_WORTH_COUNTING = 1500  # vertices, whose edges could cross some hundred thousand times
_POLL_SECONDS = 0.02


class Budget(NamedTuple):
    check: Callable[[], None]
    reserve: Callable[[int], None]  # raises if so many bytes more would pass the limit

    def map(self, function: Callable[..., Any], *columns: np.ndarray, overlays: bool = False) -> Shapes:
        """The geometries that a function gives for the rows of some columns, and None where GEOS fails.

        A column of geometries may be a table. With `overlays`, the function makes a vertex wherever two edges cross.
        """
        size = len(columns[0])
        results, given = np.full(size, None, object), [column for column in columns if column.dtype == object]
        if not size:
            return results
        vertices = shapely.get_num_coordinates(np.column_stack(given)).sum(axis=1, dtype=np.int64)
        costs = vertices + _VERTICES_PER_CALL + overlays * np.minimum(vertices, _WORTH_COUNTING) ** 2 // 32
        kept = 0
        for step in steps(costs, _VERTICES_PER_STEP):
            self.check()
            needed = kept + _WORKING_BYTES_PER_VERTEX * int(vertices[step].sum())
            self.reserve(needed)
            if overlays and vertices[step.start] >= _WORTH_COUNTING:
                self._reserve_crossings(np.concatenate([each[step].ravel() for each in given]), needed)
            work = functools.partial(_each_that_works, function, [column[step] for column in columns])
            results[step] = self._awaited(work) if costs[step.start] > _VERTICES_PER_STEP else work()
            kept += BYTES_PER_VERTEX * int(shapely.get_num_coordinates(results[step]).sum())
        return results

    def _awaited(self, work: Callable[[], Shapes]) -> Shapes:
        thread = ThreadPoolExecutor(1, "geos")
        future = thread.submit(work)
        thread.shutdown(wait=False)
        while not wait([future], _POLL_SECONDS).done:
            self.check()
        return future.result()

    def _reserve_crossings(self, geometries: Shapes, needed: int) -> None:
        """Two combs of a thousand teeth cross four million times, so the vertices alone say too little."""
        edges = Outlines.of(geometries).edges()[0]
        boxes = on_unit_map(edge_boxes(edges))
        for rows, others in BoxTree(boxes).pairs(boxes, _PAIRS_PER_STEP):
            self.check()
            these, those = edges[rows[rows < others]], edges[others[rows < others]]
            needed += _BYTES_PER_CROSSING * int(np.count_nonzero(_straddle(these, those) & _straddle(those, these)))
            self.reserve(needed)


def on_unit_map(boxes: F64Table) -> F64Table:
    """Boxes in any system, moved and scaled to the range of degrees that `BoxTree` sorts well."""
    low = np.tile(np.fmin.reduce(boxes[:, :2], initial=np.inf), 2)
    return np.asarray((boxes - low) * (90 / np.fmax.reduce((boxes - low).ravel(), initial=1e-9)))


def _straddle(edges: F64Table, others: F64Table) -> Any:
    """Whether the ends of each of the others lie on different sides of an edge's line."""
    along = edges[:, 2:] - edges[:, :2]

    def side(points: F64Table) -> F64:
        return np.asarray(along[:, 0] * (points[:, 1] - edges[:, 1]) - along[:, 1] * (points[:, 0] - edges[:, 0]))

    return side(others[:, :2]) * side(others[:, 2:]) < 0


def _each_that_works(function: Callable[..., Any], columns: list[np.ndarray]) -> Shapes:
    """One row's failure fails a whole array, so that is halved."""
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(*columns), object)
    except shapely.errors.GEOSException:
        if (half := len(columns[0]) // 2) == 0:
            return np.array([None])
    halves = [column[:half] for column in columns], [column[half:] for column in columns]
    return np.concatenate([_each_that_works(function, each) for each in halves])
