"""The values of an expression for a batch of rows. A vector of length 1 stands for a constant."""

import math
from dataclasses import dataclass

import numpy as np

from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.key_parts import split_keys, tagged
from quintstore_core.columns.text import Text
from quintstore_core.geo.points import print_points
from quintstore_core.kernels import I64, U8, F64Table, I64Table, Mask
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import INTERVAL_SPACE
from quintstore_core.values.numbers import ParsedNumbers
from quintstore_core.wire.columns import SPACE_SHIFT
from quintstore_query.solutions import inline_ids
from quintstore_query.solutions.resolver import Resolver, greatest_id

MANY_ROWS = 1024  # from here on, it pays to look for a way around the keys of all rows
_SAMPLE = 2048
_TRUTHS = Text.of([b"", b"%cfalse" % tags.BOOLEAN, b"%ctrue" % tags.BOOLEAN])


class Vector:
    """Values of one type stay in that type's arrays until something needs them as terms."""

    # Not `cached_property`: in Python 3.11 all threads would wait while one of them fetches keys.
    _keys: Text | None = None
    _parts: tuple[U8, Text, Text] | None = None

    def to_keys(self) -> Text:
        """An empty key marks an error."""
        raise NotImplementedError

    def to_ids(self, resolver: Resolver) -> I64:
        """Ids that are equal for equal terms of one vector, or 0 for an error."""
        return resolver.computed_ids(self.keys)

    def take(self, rows: I64) -> "Vector":
        """The values in some rows. A subclass that does not override this loses its type."""
        return Terms(spread(self.keys, len(self.validity())).take(rows))  # one key may stand for all rows

    def is_error(self) -> bool:
        """For a constant."""
        return not self.validity()[0]

    @property
    def has_keys(self) -> bool:
        return self._keys is not None

    @property
    def keys(self) -> Text:
        if self._keys is None:
            self._keys = self.to_keys()
        return self._keys

    @property
    def parts(self) -> tuple[U8, Text, Text]:
        """The keys' tags, heads and texts."""
        if self._parts is None:
            self._parts = split_keys(self.keys)
        return self._parts

    @property
    def tags(self) -> U8:
        return self.parts[0]

    @property
    def texts(self) -> Text:
        return self.parts[2]

    def validity(self) -> Mask:
        return self.keys.ends > self.keys.starts


def only(keys: Text, valid: Mask) -> Text:
    """The keys, with an error where they are not valid."""
    starts, ends, valid = np.broadcast_arrays(keys.starts, keys.ends, valid)
    return Text(keys.data, starts.copy(), np.where(valid, ends, starts))


@dataclass
class Terms(Vector):
    """Any terms."""

    given: Text

    def to_keys(self) -> Text:
        return self.given


@dataclass
class Literal(Vector):
    """A constant of the query."""

    key: bytes

    def to_keys(self) -> Text:
        bounds = np.array((0, len(self.key)))
        return Text(np.frombuffer(self.key, np.uint8), bounds[:1], bounds[1:])


@dataclass
class Bound(Vector):
    """A variable's values."""

    ids: I64
    resolver: Resolver
    # Each of these once it has been read.
    numbers: ParsedNumbers | None = None
    spans: I64Table | None = None
    _inline: tuple[I64 | None, I64Table | None] | None = None

    def to_keys(self) -> Text:
        return self.resolver.keys(self.ids)

    def to_ids(self, resolver: Resolver) -> I64:
        return self.ids

    def take(self, rows: I64) -> "Bound":
        return Bound(self.ids[rows], self.resolver)

    @property
    def is_large(self) -> bool:
        return len(self.ids) >= MANY_ROWS

    def computed_dates(self) -> I64 | None:
        """The packed dates, if the ids of a large batch hold nothing else."""
        return self._inline_values()[0] if self.is_large else None

    def computed_durations(self) -> I64Table | None:
        """The table of durations, if the ids hold nothing else."""
        return self._inline_values()[1]

    def _inline_values(self) -> tuple[I64 | None, I64Table | None]:
        if self._inline is None:
            self._inline = inline_ids.dates(self.ids) if self.is_large else None, inline_ids.durations(self.ids)
        return self._inline

    def are_intervals(self) -> bool:
        """Whether its values are the intervals of statements. No column mixes those with stored terms."""
        return greatest_id(self.ids) >> SPACE_SHIFT == INTERVAL_SPACE

    def distinct(self) -> "tuple[Bound, I64] | None":
        """The distinct values and each row's position among them, if a large batch repeats its values."""
        if not self.is_large:
            return None
        if len(self.ids) > 4 * _SAMPLE and len(distinct_ids(self.ids[:_SAMPLE])[0]) > 0.97 * _SAMPLE:
            return None
        ids, positions = distinct_ids(self.ids)
        return (Bound(ids, self.resolver), positions) if 2 * len(ids) <= len(self.ids) else None

    def validity(self) -> Mask:
        return self.ids.astype(np.bool_)


@dataclass
class Booleans(Vector):
    """A row that is neither is an error."""

    true: Mask
    false: Mask

    @classmethod
    def of(cls, values: Mask, valid: Mask | None = None) -> "Booleans":
        return cls(values, ~values) if valid is None else cls(values & valid, ~values & valid)

    def to_keys(self) -> Text:
        return _TRUTHS.take(2 * self.true + self.false)

    def to_ids(self, resolver: Resolver) -> I64:
        return resolver.computed_ids(_TRUTHS)[2 * self.true + self.false]

    def take(self, rows: I64) -> "Booleans":
        return Booleans(self.true[rows], self.false[rows])

    def validity(self) -> Mask:
        return self.true | self.false


@dataclass
class Points(Vector):
    table: F64Table  # NaN for an error

    def to_keys(self) -> Text:
        return only(tagged(tags.WKT, print_points(self.table)), self.validity())

    def validity(self) -> Mask:
        return ~np.isnan(self.table[:, 0])

    def is_error(self) -> bool:
        return math.isnan(self.table.item(0))


def errors() -> Vector:
    return Literal(b"")


def spread(text: Text, size: int) -> Text:
    """A constant as a column of some size."""
    return text if text.size == size else text.take(np.zeros(size, np.int64))


def common_size(*vectors: Vector) -> int:
    return next((vector.keys.size for vector in vectors if vector.keys.size != 1), 1)
