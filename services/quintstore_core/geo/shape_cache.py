"""The process's cache of parsed and prepared geometries: least recently used out first, and bounded in bytes.

A prepared geometry of GEOS is not safe for two threads. So the shared geometry is never prepared. A thread borrows a
prepared copy, and makes another if that one is lent out, so no query ever waits for another's geometry.
"""

import contextlib
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from quintstore_core.geo.edge_trees import build_trees
from quintstore_core.geo.serializations import Form
from quintstore_core.geo.shapes import Shapes, boxes_of, read_keys
from quintstore_core.geo.strips import Strips
from quintstore_core.kernels import F64Table

_MOST_BYTES = 256 << 20
# Estimates for a geometry with all that may be built for it: a prepared copy, its index, strips and an edge tree.
_BYTES_PER_SHAPE, _BYTES_PER_VERTEX = 1500, 300
_TEXT_BYTES_PER_STEP = 1 << 20
_PLAIN = Form()


class CachedShape:
    __slots__ = (
        *("_strips", "box", "edge_tree", "geometry", "idle", "is_area", "vertices"),
        *("fault", "form", "native", "written"),
    )

    def __init__(self, geometry: Any, box: list[float], vertices: int, is_area: bool) -> None:
        self.geometry = geometry  # None if the text is no geometry
        self.box, self.vertices, self.is_area = box, vertices, is_area
        self.idle: list[Any] = []  # the prepared copy, unless it is lent out
        self.native = self.written = geometry  # as in `Parsed`
        self.form = _PLAIN
        self.fault: ValueError | None = None
        self.edge_tree: F64Table | None = None
        self._strips: Strips | None = None

    @property
    def bytes(self) -> int:
        return _BYTES_PER_SHAPE + _BYTES_PER_VERTEX * self.vertices

    def strips(self) -> Strips:
        """For an area. Two threads may both build them, which does no harm."""
        if self._strips is None:
            rings = shapely.get_rings(shapely.get_parts(self.geometry))
            self._strips = Strips(*shapely.get_coordinates(rings, return_index=True))
        return self._strips


class ShapeCache:
    def __init__(self, most_bytes: int) -> None:
        self.most_bytes = most_bytes
        self.reset()

    def reset(self) -> None:
        """For a forked child, where the lock may be held by a thread that is gone."""
        self._lock, self._shapes, self.bytes = threading.Lock(), OrderedDict[bytes, CachedShape](), 0

    def get(
        self, digests: Sequence[bytes], keys_at: Callable[[list[int]], list[bytes]], check: Callable[[], None]
    ) -> list[CachedShape]:
        """The shape for each digest. `keys_at` is asked once for the keys at the positions that miss, if any do."""
        with self._lock:
            found = {digest: self._shapes[digest] for digest in digests if digest in self._shapes}
            for digest in found:
                self._shapes.move_to_end(digest)
        missing = list({digest: at for at, digest in enumerate(digests) if digest not in found}.values())
        if missing:
            keys = keys_at(missing)
            for step in steps(np.array(list(map(len, keys))), _TEXT_BYTES_PER_STEP):
                check()
                parsed = dict(zip((digests[at] for at in missing[step]), _parsed(keys[step]), strict=True))
                self._keep(parsed)
                found |= parsed
        return [found[digest] for digest in digests]

    def _keep(self, shapes: dict[bytes, CachedShape]) -> None:
        with self._lock:
            for digest, shape in shapes.items():
                if shape.bytes <= self.most_bytes and self._shapes.setdefault(digest, shape) is shape:
                    self.bytes += shape.bytes
            while self.bytes > self.most_bytes:
                self.bytes -= self._shapes.popitem(last=False)[1].bytes


def steps(costs: np.ndarray, most: int) -> Iterator[slice]:
    """Cuts some items into runs that cost at most `most`, or are a single item."""
    totals, start = costs.cumsum(), 0
    while start < len(costs):
        end = max(int(totals.searchsorted(totals[start] - costs[start] + most, "right")), start + 1)
        yield slice(start, end)
        start = end


def edge_trees(shapes: Sequence[CachedShape]) -> list[F64Table]:
    """Of shapes that are not empty. Two threads may both build one, which does no harm."""
    if lacking := [shape for shape in shapes if shape.edge_tree is None]:
        for shape, tree in zip(lacking, build_trees(np.array([shape.geometry for shape in lacking])), strict=True):
            shape.edge_tree = tree
    return [shape.edge_tree for shape in shapes if shape.edge_tree is not None]


@contextlib.contextmanager
def borrowed(shapes: Sequence[CachedShape]) -> Iterator[Shapes]:
    """Prepared copies for this thread alone."""
    pools = [shape.idle for shape in shapes]
    copies, lacking = np.empty(len(shapes), object), []
    for at, pool in enumerate(pools):
        try:
            copies[at] = pool.pop()  # atomic
        except IndexError:
            lacking.append(at)
            copies[at] = shapes[at].geometry
    if lacking:
        copies[lacking] = shapely.from_wkb(shapely.to_wkb(copies[lacking]))
        shapely.prepare(copies)
    try:
        yield copies
    finally:
        for pool, copy in zip(pools, copies, strict=True):
            pool[:] = [copy]


def _parsed(keys: list[bytes]) -> list[CachedShape]:
    shapes, native, written, forms, _, faults = read_keys(keys)
    kinds, vertices = shapely.get_type_id(shapes), shapely.get_num_coordinates(shapes)
    areas = (kinds == shapely.GeometryType.POLYGON) | (kinds == shapely.GeometryType.MULTIPOLYGON)
    cached = list(map(CachedShape, shapes, boxes_of(shapes).tolist(), vertices.tolist(), areas.tolist()))
    for row, shape in enumerate(cached):
        shape.form, shape.fault = forms[row], faults.get(row)
        if shape.geometry is not None:
            shape.native, shape.written = native[row], written[row]
    return cached


SHAPES = ShapeCache(_MOST_BYTES)
os.register_at_fork(after_in_child=SHAPES.reset)
