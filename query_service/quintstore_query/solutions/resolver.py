"""What the ids of one query stand for. It asks the index service only for what did not come along."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.dictionary import Dictionary, distinct
from quintstore_core.columns.hash_tables import FIRST_COLUMN, HashIndex, distinct_ids
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, F64Table, I64Table
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import TERM_SPACE
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.values.literals import literal_places, literal_spans
from quintstore_core.wire.columns import ID_MASK, SPACE_SHIFT, read_array, read_text, write_text
from quintstore_core.wire.v1.index_pb2 import Facts, ReadRequest, ReadResponse

_COMPUTED = 3 << SPACE_SHIFT  # the space of terms that the query itself made
_TABLES_KEPT = 3
_NO_KEY, _NO_PLACE, _NO_SPAN = Text.of([b""]), np.full((1, 2), np.nan), np.full((1, 2), NO_DATE)
_NO_SHAPE = np.array([[np.nan] * 4 + [0.0] * 2]).view(np.int64)
_T = TypeVar("_T")


class _FactCache(Generic[_T]):
    """The latest tables of one kind of fact. Older ones are let go, so that a long answer takes bounded memory."""

    def __init__(self, field: str, read: Callable[[Facts], _T], take: Callable[[_T, I64], _T], unbound: _T) -> None:
        self._field, self._read, self._take, self._unbound = field, read, take, unbound
        self._tables: list[tuple[HashIndex, _T]] = []

    def learn(self, facts: Facts) -> None:
        if data := getattr(facts, self._field):
            self._add(read_array(data, np.int64), facts)

    def get(self, ids: I64, ask: Callable[[ReadRequest], ReadResponse]) -> _T:
        for index, values in self._tables:
            rows, missing = index.first(ids.reshape(1, -1), FIRST_COLUMN)
            if not missing:
                return self._take(values, rows)
        if not ids.any():
            return self._take(self._unbound, ids)
        wanted, rows = distinct_ids(ids)
        request = ReadRequest()
        setattr(request.resolve, self._field, wanted.tobytes())
        return self._take(self._add(wanted, ask(request).resolve.facts), rows)

    def _add(self, ids: I64, facts: Facts) -> _T:
        self._tables = [
            (HashIndex(ids.reshape(1, -1), FIRST_COLUMN), self._read(facts)),
            *self._tables[: _TABLES_KEPT - 1],
        ]
        return self._tables[0][1]


def _rows(table: NDArray[Any], rows: I64) -> NDArray[Any]:
    return table.take(rows, axis=0)


def _read_keys(facts: Facts) -> Text:
    return read_text(facts.keys)


def _read_places(facts: Facts) -> F64Table:
    return read_array(facts.places, np.float64, 2)


def _read_spans(facts: Facts) -> I64Table:
    return read_array(facts.spans, np.int64, 2)


def _read_shapes(facts: Facts) -> I64Table:
    return read_array(facts.shapes, np.int64, 6)


class Resolver:
    def __init__(self, ask: Callable[[ReadRequest], ReadResponse], hold: Callable[[object, int], None]) -> None:
        self.ask, self._hold = ask, hold
        self._keys = _FactCache("key_ids", _read_keys, Text.take, _NO_KEY)
        self._places = _FactCache("place_ids", _read_places, _rows, _NO_PLACE)
        self._spans = _FactCache("span_ids", _read_spans, _rows, _NO_SPAN)
        self._shapes = _FactCache("shape_ids", _read_shapes, _rows, _NO_SHAPE)
        self._computed: Dictionary | None = None

    def learn(self, facts: Facts) -> None:
        for cache in (self._keys, self._places, self._spans, self._shapes):
            cache.learn(facts)

    def keys(self, ids: I64) -> Text:
        """An empty key for id 0."""
        if self._computed is None or not (computed := ids >= _COMPUTED).any():
            return self._keys.get(ids, self.ask)
        own = self._computed.take(np.where(computed, ids & ID_MASK, 0))
        stored = np.where(computed, 0, ids)
        if not stored.any():
            return own
        # Each distinct key is copied once, however many rows have it.
        wanted, positions = distinct_ids(ids)
        if len(wanted) < len(ids):
            return self.keys(wanted).take(positions)
        return own.followed_by(self._keys.get(stored, self.ask))

    def places(self, ids: I64) -> F64Table:
        return self.places_of(self.keys(ids)) if self.has_computed(ids) else self._places.get(ids, self.ask)

    def spans(self, ids: I64) -> I64Table:
        """Of stored values."""
        return self._spans.get(ids, self.ask)

    def shapes(self, ids: I64) -> I64Table:
        """Of stored terms: six words each, which are the bits of a box and a hash, as `Facts.shapes` describes."""
        return self._shapes.get(ids, self.ask)

    def places_of(self, keys: Text) -> F64Table:
        return self._with_entities(keys, literal_places(keys), self._places)

    def spans_of(self, keys: Text) -> I64Table:
        return self._with_entities(keys, literal_spans(keys), self._spans)

    def computed_ids(self, keys: Text) -> I64:
        """Ids that are equal for equal keys, but are never those of stored terms."""
        self._computed, numbers = (self._computed or Dictionary.empty()).extended(keys)
        self._hold(self, self._computed.data.size + 16 * self._computed.size)
        return np.where(keys.ends > keys.starts, numbers.astype(np.int64) | _COMPUTED, 0)

    def canonical_ids(self, keys: Text, space: int = TERM_SPACE) -> I64:
        """The ids of stored values where there are such, and computed ones for the rest."""
        wanted, positions = distinct(keys)
        ids = self.stored_ids(wanted, space)
        return np.where(ids, ids, self.computed_ids(wanted))[positions]

    def stored_ids(self, keys: Text, space: int = TERM_SPACE) -> I64:
        request = ReadRequest()
        write_text(keys, request.resolve.keys)
        request.resolve.keys.SetInParent()
        request.resolve.key_space = space
        return read_array(self.ask(request).resolve.ids, np.int64)

    def has_computed(self, ids: I64) -> bool:
        return self._computed is not None and bool((ids >= _COMPUTED).any())

    def _with_entities(self, keys: Text, values: NDArray[Any], cache: _FactCache[Any]) -> NDArray[Any]:
        kinds = split_keys(keys)[0]
        entities = np.flatnonzero((kinds == tags.IRI_TAG) | (kinds == tags.BLANK))
        if len(entities):
            values[entities] = cache.get(self.stored_ids(keys.take(entities)), self.ask)
        return values
