"""Pairs up geometries whose boxes come within a distance, for joins that may involve lines and polygons."""

from collections.abc import Iterator

import numpy as np
import shapely

from quintstore_core.geo.shapes import boxes_of
from quintstore_core.geo.sphere import widen_all
from quintstore_core.kernels import I64
from quintstore_query.expressions.geosparql import Geometries
from quintstore_query.expressions.vectors import Bound
from quintstore_query.solutions.tables import BATCH_ROWS

_MOST_PAIRS = 1 << 23


class ShapeIndex:
    def __init__(self, values: Bound) -> None:
        self._tree = shapely.STRtree(Geometries(values, values.resolver).shapes())
        self._step = max(_MOST_PAIRS // len(values.ids), 1)

    def pairs(self, probes: Bound, km: float) -> Iterator[tuple[I64, I64]]:
        """Rows of the probes and of the indexed values, in bounded batches."""
        boxes = boxes_of(Geometries(probes, probes.resolver).shapes())
        south, west, north, east = (widen_all(boxes, km) if km else boxes).T
        crossing = west > east
        windows = shapely.box(np.where(crossing, -180, west), south, np.where(crossing, 180, east), north)
        windows[np.isnan(boxes[:, 0])] = None
        for first in range(0, len(windows), self._step):
            rows, found = self._tree.query(windows[first : first + self._step])
            for start in range(0, len(rows) + 1, BATCH_ROWS):
                yield rows[start : start + BATCH_ROWS] + first, found[start : start + BATCH_ROWS].copy()
