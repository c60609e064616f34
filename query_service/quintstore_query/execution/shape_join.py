"""Pairs up geometries whose boxes come within a distance, for joins that may involve lines and polygons."""

from collections.abc import Callable, Iterator

from quintstore_core.geo.box_tree import BoxTree, windows_around
from quintstore_core.kernels import I64, F64Table
from quintstore_query.expressions.geometries import Check, Geometries
from quintstore_query.expressions.vectors import Bound
from quintstore_query.solutions.tables import BATCH_ROWS


class ShapeIndex:
    """It reads only boxes, so it fetches and parses the text of no stored geometry in WGS 84."""

    def __init__(self, values: Bound, check: Check, warn: Callable[[str], None]) -> None:
        self._check, self._warn = check, warn
        self._tree = BoxTree(self._boxes(values))

    def pairs(self, probes: Bound, km: float) -> Iterator[tuple[I64, I64]]:
        """Rows of the probes and of the indexed values, in bounded batches."""
        return self._tree.pairs(windows_around(self._boxes(probes), km), BATCH_ROWS)

    def _boxes(self, values: Bound) -> F64Table:
        return Geometries(values, values.resolver, self._check).warn_of_systems(self._warn).boxes()
