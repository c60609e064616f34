"""Pairs up geometries whose boxes come within a distance, for joins that may involve lines and polygons."""

from collections.abc import Iterator

from quintstore_core.geo.box_tree import BoxTree, windows_around
from quintstore_core.kernels import I64
from quintstore_query.expressions.geometries import Geometries
from quintstore_query.expressions.vectors import Bound
from quintstore_query.solutions.tables import BATCH_ROWS


class ShapeIndex:
    """It reads only boxes, so it fetches and parses the text of no stored geometry."""

    def __init__(self, values: Bound) -> None:
        self._tree = BoxTree(Geometries(values, values.resolver).boxes())

    def pairs(self, probes: Bound, km: float) -> Iterator[tuple[I64, I64]]:
        """Rows of the probes and of the indexed values, in bounded batches."""
        return self._tree.pairs(windows_around(Geometries(probes, probes.resolver).boxes(), km), BATCH_ROWS)
