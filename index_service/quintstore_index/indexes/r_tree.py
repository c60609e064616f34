"""The R-tree of locations: those of statements, and the places of entities.

Locations are sorted along a Hilbert curve and cut into cells; libspatialindex indexes the cells, and kernels test
the points in them. Its pages are kept as arrays, so they are stored like everything else.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import rtree.index
from numpy.typing import NDArray

from quintstore_core.columns.text import Text
from quintstore_core.geo.sphere import in_region
from quintstore_core.kernels import I64, U32, F64Table, kernel, prefetch
from quintstore_index.runtime.forking import index_lock

_CELL = 64
_SAMPLE = 512
_CURVE_BITS = 15


class RTree:
    """Indexes the locations that existed at the last major compaction. Later ones are candidates for every window."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.arrays = dict(arrays)
        self._ids, self._sample = arrays["ids"], arrays["sample"]
        self._lock = index_lock()  # libspatialindex is not safe even for concurrent reads
        pages = Text.packed(arrays["pages"], arrays["page_lengths"])
        storage = _Pages([pages.item(page) for page in range(pages.size)])
        self._index = rtree.index.Index(storage, properties=_properties()) if pages.size else None

    @classmethod
    def build(cls, points: F64Table) -> "RTree":
        """Builds the tree from the table of all locations, whose row 0 stands for no location."""
        ids = (np.sort(curve_keys(points[1:])) & 0xFFFFFFFF).astype(np.uint32) + 1
        ordered, storage = points[ids], _Pages([])
        if len(ids):
            cells = ((cell, box, None) for cell, box in enumerate(_cell_boxes(ordered).tolist()))
            rtree.index.Index(storage, cells, properties=_properties()).close()
        pages, lengths = Text.of(storage.pages).pack()
        sample = ordered[np.linspace(0, len(ids) - 1, min(len(ids), _SAMPLE)).astype(np.int64)]
        return cls({"ids": ids, "sample": sample, "pages": pages, "page_lengths": lengths})

    @property
    def size(self) -> int:
        return len(self._ids)

    def share_in(self, regions: F64Table) -> float:
        """Estimates the selectivity of some regions from a sample: the share of locations that lie in all of them."""
        return (_count_in(self._sample, regions) + 0.25) / (len(self._sample) + 0.25)

    def candidates(self, boxes: F64Table, locations: int) -> U32:
        """Ids that include those in any of the (south, west, north, east) boxes. `locations` is above all ids."""
        cells = np.empty(0, np.int64)
        if self._index is not None and len(boxes):
            windows = planar_windows(boxes)
            with self._lock:
                cells = np.unique(self._index.intersection_v(windows[:, :2].copy(), windows[:, 2:].copy())[0])
        return self._members(cells, locations)

    def around(self, lat: float, lon: float, count: int) -> U32:
        """About `count` ids close to a point. Nearness on the flat map only roughly follows that on the sphere."""
        if self._index is None:
            return self._ids
        with self._lock:
            cells = np.fromiter(self._index.nearest((lat, lon), count // _CELL + 1), np.int64)
        return self._members(cells, 0)

    def finds_its_cells(self, points: F64Table) -> bool:
        """Whether a window on any corner of a cell finds that cell."""
        if self._index is None:
            return not self.size
        boxes = _cell_boxes(points[self._ids])
        for corners in (boxes[:, :2].copy(), boxes[:, 2:].copy()):
            with self._lock:
                cells, counts = self._index.intersection_v(corners, corners)
            if (cells == np.repeat(np.arange(len(boxes)), counts.astype(np.int64))).sum() != len(boxes):
                return False
        return True

    def _members(self, cells: I64, locations: int) -> U32:
        return _cell_members(self._ids, cells, max(locations - 1 - self.size, 0))


class _Pages(rtree.index.CustomStorage):
    """Storage for libspatialindex that keeps its pages in a list."""

    def __init__(self, pages: list[bytes]) -> None:
        self.pages = pages

    @property
    def hasData(self) -> bool:
        return bool(self.pages)

    def loadByteArray(self, page: int, returnError: Any) -> bytes:
        return self.pages[page]

    def storeByteArray(self, page: int, data: bytes, returnError: Any) -> int:
        if page == self.NewPage:
            page = len(self.pages)
            self.pages.append(data)
        self.pages[page] = data
        return page

    def deleteByteArray(self, page: int, returnError: Any) -> None:
        self.pages[page] = b""

    def create(self, returnError: Any) -> None:
        """The pages are in memory, so there is nothing to set up, flush or tear down."""

    flush = destroy = create


def _properties() -> rtree.index.Property:
    return rtree.index.Property(leaf_capacity=32, index_capacity=32, near_minimum_overlap_factor=16, fill_factor=0.99)


def _cell_boxes(ordered: F64Table) -> F64Table:
    cuts = np.arange(0, len(ordered), _CELL)
    return np.hstack((np.minimum.reduceat(ordered, cuts), np.maximum.reduceat(ordered, cuts)))


def planar_windows(boxes: F64Table) -> F64Table:
    """The boxes, with each that crosses 180° cut in two."""
    crossing = boxes[:, 1] > boxes[:, 3]
    if not crossing.any():
        return boxes
    western, eastern = boxes[crossing], boxes[crossing]
    western[:, 3], eastern[:, 1] = 180, -180
    return np.concatenate((boxes[~crossing], western, eastern))


@kernel
def curve_keys(points: F64Table) -> I64:
    """Returns a sort key for each point: its position on a Hilbert curve in the upper 32 bits, and its row below.

    The points are (latitude, longitude) in degrees, and must be in range. It costs _CURVE_BITS steps for each.
    """
    keys, last = np.empty(len(points), np.int64), (1 << _CURVE_BITS) - 1
    for row in range(len(points)):
        x, y = int((points[row, 1] + 180) / 360 * last), int((points[row, 0] + 90) / 360 * last)
        key = 0
        for level in range(_CURVE_BITS - 1, -1, -1):
            right, up = x >> level & 1, y >> level & 1
            key = key << 2 | (3 * right) ^ up
            mirror = last * (right & (1 - up))
            x, y = (x, y) if up else (y ^ mirror, x ^ mirror)
        keys[row] = key << 32 | row
    return keys


@kernel
def _cell_members(ids: U32, cells: I64, unindexed: int) -> U32:
    """Returns the location ids in some cells, and then the `unindexed` ids that are newer than the tree.

    `ids` is in curve order, and holds each id from 1 to its length. The cost is linear in the result.
    """
    members, count = np.empty(len(cells) * _CELL + unindexed, np.uint32), 0
    for cell in cells:
        for position in range(cell * _CELL, min((cell + 1) * _CELL, len(ids))):
            members[count] = ids[position]
            count += 1
    for later in range(unindexed):
        members[count + later] = len(ids) + 1 + later
    return members[: count + unindexed]


@kernel
def _count_in(points: F64Table, regions: F64Table) -> int:
    """Counts the points that lie in every one of the regions. It costs O(points * regions)."""
    count = 0
    for row in range(len(points)):
        inside = True
        for region in range(len(regions)):
            inside = inside and in_region(points[row, 0], points[row, 1], regions, region)
        count += inside
    return count


@kernel
def ids_in(ids: U32, points: F64Table, regions: F64Table) -> U32:
    """Keeps the ids, which must be rows of `points`, that lie in every region. It costs O(ids * regions)."""
    kept, count = np.empty(len(ids), np.uint32), 0
    for row in range(len(ids)):
        prefetch(points, ids[min(row + 16, len(ids) - 1)])
        inside = True
        for region in range(len(regions)):
            inside = inside and in_region(points[ids[row], 0], points[ids[row], 1], regions, region)
        kept[count] = ids[row]
        count += inside
    return kept[:count]
