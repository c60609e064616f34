"""The geometries among the terms: the box of each, a hash of its key, and an R-tree of the boxes.

Each is parsed once, when it becomes a term. Terms are only added within a generation, so these arrays only grow.

A geometry in another coordinate system than WGS 84 gets the whole Earth as its box, and the query service converts it.
So what is stored does not depend on whether pyproj is installed, or on its version, and all replicas agree.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.growing import Growing
from quintstore_core.geo.box_tree import BoxTree
from quintstore_core.geo.digests import digests_of
from quintstore_core.kernels import I64, U8, U32, F64Table, I64Table
from quintstore_core.values.literals import are_geometries, literal_places
from quintstore_index.segments.rows import DERIVED

_TERMS_AT_ONCE, _SHAPES_AT_ONCE, _PAIRS_AT_ONCE = 1 << 20, 1 << 13, 1 << 16
# Flags: invalid as written; no geometry at all; in another system than WGS 84; a point, though it gives no place.
REPAIRED, UNREADABLE, FOREIGN, POINT = 1, 2, 4, 8
_EARTH = -90.0, -180.0, 90.0, 180.0
_COLUMNS: dict[str, NDArray[Any]] = {
    "ids": np.empty(0, np.uint32),  # ascending
    "boxes": np.empty((0, 4)),  # NaN for no or an empty geometry
    "digests": np.empty((0, 2), np.int64),  # zero for no geometry
    "flags": np.empty(0, np.uint8),
}


class Shapes:
    """Every literal with a geometry's datatype, but for the WKT points that are places.

    The packed tree has those of the last major compaction. The later ones get a tree when they are first searched.
    """

    def __init__(self, columns: Mapping[str, Growing], packed: BoxTree, packed_size: int) -> None:
        self._columns, self._packed, self.packed_size = columns, packed, packed_size
        self.ids: U32 = columns["ids"].array
        self.boxes: F64Table = columns["boxes"].array
        self._later: BoxTree | None = None

    @classmethod
    def build(cls, terms: Dictionary) -> "Shapes":
        columns = _extended({name: Growing.of(empty) for name, empty in _COLUMNS.items()}, terms, DERIVED + 1)
        return cls(columns, BoxTree(columns["boxes"].array), columns["ids"].size)

    @classmethod
    def restore(cls, packed_size: int, arrays: Mapping[str, NDArray[Any]]) -> "Shapes":
        columns = {name: Growing.of(arrays[name]) for name in _COLUMNS}
        return cls(columns, BoxTree(arrays["boxes"], arrays["order"]), packed_size)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: column.array for name, column in self._columns.items()} | {"order": self._packed.order}

    def extended(self, terms: Dictionary, first: int) -> "Shapes":
        """With the shapes among the terms from `first` on."""
        columns = _extended(self._columns, terms, first)
        return self if columns is self._columns else Shapes(columns, self._packed, self.packed_size)

    def agrees_with(self, built: "Shapes") -> bool:
        """Whether it holds the same as one that was built from all the terms, and its tree is that of its boxes."""
        expected = built.arrays() | {"order": BoxTree(built.boxes[: self.packed_size]).order}
        return all(np.array_equal(array, expected[name], equal_nan=True) for name, array in self.arrays().items())

    def find(self, ids: NDArray[Any]) -> tuple[I64, I64]:
        """The positions of the ids that are shapes, and their rows here."""
        if not len(self.ids):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        rows = np.minimum(self.ids.searchsorted(ids.astype(np.uint32)), len(self.ids) - 1)
        found = np.flatnonzero(self.ids[rows] == ids)
        return found, rows[found]

    def facts(self, ids: I64) -> I64Table:
        """Six words for each id, as `Facts.shapes` describes."""
        words, (found, rows) = np.zeros((len(ids), 6), np.int64), self.find(ids)
        words.view(np.float64)[:, :4] = np.nan
        words[found, :4], words[found, 4:] = self.boxes[rows].view(np.int64), self._columns["digests"].array[rows]
        return words

    @cached_property
    def any_flags(self) -> int:
        """The flags that at least one shape has."""
        return int(np.bitwise_or.reduce(self._columns["flags"].array))

    def flags_of(self, ids: U32) -> U8:
        """Zero for an id that is no shape."""
        flags, (found, rows) = np.zeros(len(ids), np.uint8), self.find(ids)
        flags[found] = self._columns["flags"].array[rows]
        return flags

    def meeting(self, windows: F64Table) -> Iterator[U32]:
        """The ids of the shapes whose box meets a window, once for each such window, in parts of bounded cost."""
        if self._later is None:
            self._later = BoxTree(self.boxes[self.packed_size :])
        for tree, first in ((self._packed, 0), (self._later, self.packed_size)):
            for _, rows in tree.pairs(windows, _PAIRS_AT_ONCE):
                yield self.ids[first + rows]


def _extended(columns: Mapping[str, Growing], terms: Dictionary, first: int) -> Mapping[str, Growing]:
    for start in range(first, terms.size, _TERMS_AT_ONCE):
        keys = terms.strings.take(slice(start, start + _TERMS_AT_ONCE))
        rows = np.flatnonzero(are_geometries(keys))
        if len(rows):
            rows = rows[np.isnan(literal_places(keys.take(rows))[:, 0])]
        for at in range(0, len(rows), _SHAPES_AT_ONCE):
            some = rows[at : at + _SHAPES_AT_ONCE]
            parts = _read(start + some, keys.take(some).to_bytes())
            columns = {name: columns[name].extended(part) for name, part in zip(_COLUMNS, parts, strict=True)}
    return columns


def _read(ids: I64, keys: list[bytes]) -> list[NDArray[Any]]:
    from quintstore_core.geo import shapes  # most stores have none, and shapely takes memory

    parsed = shapes.read_keys(keys, converts=False)
    boxes, native = shapes.boxes_of(parsed.shapes), shapes.boxes_of(parsed.native)
    readable = np.array([shape is not None for shape in parsed.native])
    foreign = readable & np.array([not form.system.is_wgs_84 for form in parsed.forms])
    points = np.array([shape is not None and shape.geom_type == "Point" for shape in parsed.native])
    boxes[foreign & ~np.isnan(native[:, 0])] = _EARTH
    digests = np.frombuffer(b"".join(digests_of(keys)), np.int64).reshape(-1, 2) * readable[:, None]
    flags = REPAIRED * parsed.repaired + UNREADABLE * ~readable + FOREIGN * foreign + POINT * points
    return [ids, boxes, digests, flags.astype(np.uint8)]
