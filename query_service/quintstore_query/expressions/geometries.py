"""A vector's values as geometries. Of a stored line or polygon, only its box and its hash are known at first."""

import re
from collections.abc import Callable

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.text import Text
from quintstore_core.geo.digests import DIGEST_BYTES, digests_of
from quintstore_core.geo.shape_cache import SHAPES, CachedShape
from quintstore_core.geo.systems import UnknownSystemError
from quintstore_core.kernels import I64, F64Table, Mask, kernel
from quintstore_core.model import keys as tags
from quintstore_core.values.literals import are_geometries
from quintstore_query.expressions.places import as_points
from quintstore_query.expressions.vectors import Bound, Literal, Points, Vector
from quintstore_query.solutions.resolver import Resolver

Check = Callable[[], None]
_PLAIN_POINT = re.compile(re.escape(bytes([tags.WKT])) + rb"POINT ?\((-?\d+(?:\.\d+)?) (-?\d+(?:\.\d+)?)\)")
_NO_BOXES, _NO_IDS = np.empty((0, 4)), np.empty(0, np.int64)
_UNREADABLE = b"%c?" % tags.WKT
_BYTES_PER_VERTEX = 32


class Geometries:
    """Points stay in a table. A row with any other geometry has the number of one of the distinct shapes."""

    def __init__(self, vector: Vector, resolver: Resolver, check: Check = lambda: None) -> None:
        self.points = _points_of(vector, resolver)
        self.numbers = np.full(len(self.points), -1)
        self.valid: Mask = ~np.isnan(self.points[:, 0])
        self._resolver, self._boxes, self._ids, self._digests = resolver, _NO_BOXES, _NO_IDS, _NO_IDS
        self._loaded: list[CachedShape] | None = None
        self._faults: list[ValueError] = []
        self.are_points = True
        if isinstance(vector, Points) or self.valid.all():
            return
        rows = np.flatnonzero(~self.valid)
        if isinstance(vector, Bound) and not resolver.has_computed(vector.ids):
            numbers, readable = self._look_up(vector.ids[rows], check)
        else:
            numbers, readable = self._read(vector.keys.take(rows), check)
        self.valid[rows] = is_shape = readable[numbers]
        self.numbers[rows] = np.where(is_shape, numbers, -1)
        self.are_points = not readable.any()

    @classmethod
    def of(cls, vector: Vector, resolver: Resolver, check: Check = lambda: None) -> "Geometries":
        """Made once for each vector."""
        if "geometries" not in vars(vector):
            vars(vector)["geometries"] = cls(vector, resolver, check)
        geometries: Geometries = vars(vector)["geometries"]
        return geometries

    def warn_of_systems(self, warn: Callable[[str], None]) -> "Geometries":
        """A whole data set may be in one such system, so this does not wait until every row is an error."""
        for message in sorted({str(fault) for fault in self._faults if isinstance(fault, UnknownSystemError)}):
            warn(f"{message}, so each geometry in it is an error")
        return self

    def fault(self) -> ValueError | None:
        """Why one of the values is no geometry, if more than that is known. It may fetch a key."""
        if not self._faults and self._ids.any():
            keys = self._resolver.keys(self._ids[self._ids > 0][:1])
            self._note_faults(read_shapes_of(keys, lambda: None))
        return next(iter(self._faults), None)

    def boxes(self) -> F64Table:
        """South, west, north and east of each row; NaN for no or an empty geometry."""
        return _row_boxes(self.points, self.numbers, self._boxes)

    def shapes(self, numbers: I64, check: Check) -> tuple[list[CachedShape], I64]:
        """The distinct shapes among some, and each given one's position there. Only a cache miss fetches a text."""
        wanted, positions = distinct_ids(numbers)
        if self._loaded is not None:
            return [self._loaded[number] for number in wanted.tolist()], positions
        digests = self._digests[wanted].view(f"V{DIGEST_BYTES}")[:, 0].tolist()
        shapes = SHAPES.get(digests, lambda at: self._resolver.keys(self._ids[wanted[at]]).to_bytes(), check)
        self._resolver.reserve(_BYTES_PER_VERTEX * sum(shape.vertices for shape in shapes))
        return shapes, positions

    def _look_up(self, ids: I64, check: Check) -> tuple[I64, Mask]:
        self._ids, numbers = distinct_ids(ids)
        words = self._resolver.shapes(self._ids)
        self._boxes, self._digests = words[:, :4].copy().view(np.float64), words[:, 4:].copy()
        readable = np.asarray(self._digests.any(axis=1))
        # The index service gives the whole Earth as the box of a geometry in another coordinate system.
        if len(unplaced := np.flatnonzero(self._boxes[:, 2] - self._boxes[:, 0] == 180)):
            shapes = self.shapes(unplaced, check)[0]
            self._boxes[unplaced], readable[unplaced] = [shape.box for shape in shapes], self._note_faults(shapes)
        return numbers, readable

    def _read(self, keys: Text, check: Check) -> tuple[I64, Mask]:
        keys, numbers = distinct(keys)
        self._loaded = read_shapes_of(keys, check)
        self._boxes = np.array([shape.box for shape in self._loaded])
        return numbers.astype(np.int64), self._note_faults(self._loaded)

    def _note_faults(self, shapes: list[CachedShape]) -> Mask:
        """Returns which of the shapes are geometries."""
        self._faults += [shape.fault for shape in shapes if shape.fault]
        return np.array([shape.geometry is not None for shape in shapes], np.bool_)


def read_shapes_of(keys: Text, check: Check) -> list[CachedShape]:
    """Through the cache. A key of another datatype gives a shape with no geometry."""
    fit = are_geometries(keys).tolist()
    texts = [key if is_fit else _UNREADABLE for key, is_fit in zip(keys.to_bytes(), fit, strict=True)]
    return SHAPES.get(digests_of(texts), lambda missing: [texts[at] for at in missing], check)


def _points_of(vector: Vector, resolver: Resolver) -> F64Table:
    """The usual constant point is read here, as the parser for columns would be a tenth of a small query's time."""
    if isinstance(vector, Literal) and (point := _PLAIN_POINT.fullmatch(vector.key)):
        lon, lat = float(point[1]) + 0.0, float(point[2]) + 0.0
        if abs(lat) <= 90 and abs(lon) <= 180:
            return np.array([(lat, lon)])
    return as_points(vector, resolver)


@kernel
def _row_boxes(points: F64Table, numbers: I64, boxes: F64Table) -> F64Table:
    """For each row, the box that its number names, or that of its point if the number is negative. One pass."""
    found = np.empty((len(points), 4))
    for row in range(len(points)):
        for side in range(4):
            found[row, side] = points[row, side & 1] if numbers[row] < 0 else boxes[numbers[row], side]
    return found
