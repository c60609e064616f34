"""What the ids of one query stand for. It asks the index service only for what did not come along."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.dictionary import Dictionary, distinct
from quintstore_core.columns.hash_tables import FIRST_COLUMN, HashIndex, distinct_ids
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, F64Table, I64Table, Mask, kernel
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import INTERVAL_SPACE, LOCATION_SPACE, TERM_SPACE
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.values.literals import literal_places, literal_spans
from quintstore_core.values.numbers import ParsedNumbers, parse_numbers
from quintstore_core.wire.blocks import ReceivedBlocks
from quintstore_core.wire.columns import ID_MASK, SPACE_SHIFT, read_array, read_text, write_text
from quintstore_core.wire.v1.index_pb2 import Facts, ReadRequest, ReadResponse
from quintstore_query.solutions import inline_ids
from quintstore_query.solutions.number_keys import replaced

_COMPUTED = 3 << SPACE_SHIFT  # the space of terms that the query itself made; inline ids lie above it
_TABLES_KEPT, _MOST_REPEATED_BYTES = 3, 1 << 20
_FEW_ROWS, _FEW_IDS = 256, 4096
_NO_KEY, _NO_PLACE, _NO_SPAN = Text.of([b""]), np.full((1, 2), np.nan), np.full((1, 2), NO_DATE)
_NO_SHAPE = np.array([[np.nan] * 4 + [0.0] * 2]).view(np.int64)
_NAN_BITS = _NO_PLACE.view(np.int64).item(0)
_T = TypeVar("_T")
Ask = Callable[[ReadRequest], ReadResponse]


class _FactTable(Generic[_T]):
    """One kind of fact about some ids."""

    def __init__(self, ids: I64, values: _T) -> None:
        self.ids, self.values = ids, values
        self.numbers: tuple[ParsedNumbers, Mask] | None = None  # of keys once parsed, with which of them are long
        self._index: HashIndex | None = None
        self._cursor = 1  # where the next batch of a plain scan begins; the first id is 0

    def rows_of(self, ids: I64) -> I64 | None:
        """None unless it has them all. A page's facts are in the order of its rows, so a scan needs no hashing."""
        start, end = self._cursor, self._cursor + len(ids)
        if len(ids) >= _FEW_ROWS and np.array_equal(self.ids[start:end], ids):
            self._cursor = end
            return np.arange(start, end)
        return self.index.find_all(ids)

    @property
    def index(self) -> HashIndex:
        if self._index is None:
            self._index = HashIndex(self.ids.reshape(1, -1), FIRST_COLUMN)
        return self._index


class _FactCache(Generic[_T]):
    """The latest tables of one kind of fact. Older ones are let go, so that a long answer takes bounded memory."""

    def __init__(self, field: str, read: Callable[[Facts], _T], take: Callable[[_T, I64], _T], unbound: _T) -> None:
        self._field, self._read, self._take, self._unbound = field, read, take, unbound
        self._tables: list[_FactTable[_T]] = []
        self._repeated: _FactTable[_T] | None = None  # what was fetched for batches with few distinct ids
        self.kept: list[_FactTable[_T]] = []  # these are not let go

    def learn(self, facts: Facts, keep: bool) -> None:
        if data := getattr(facts, self._field):
            table = self._add(_FactTable(read_array(data, np.int64), self._read(facts)))
            if keep:
                self.kept.append(table)

    def unite_kept(self) -> int:
        """Makes one table of those that are kept, for rows of many pages at once. Returns its bytes."""
        if len(self.kept) > 1:
            ids, values = np.concatenate([each.ids for each in self.kept]), [each.values for each in self.kept]
            self.kept = [_FactTable(ids, _chained(*values))]
        self._tables = [*self.kept, *(each for each in self._tables if each not in self.kept)][:_TABLES_KEPT]
        return sum(3 * each.ids.nbytes + _bytes(each.values) for each in self.kept)

    def get(self, ids: I64, ask: Ask) -> _T:
        table, rows = self.find(ids, ask)
        return self._take(table.values, rows)

    def find(self, ids: I64, ask: Ask) -> tuple[_FactTable[_T], I64]:
        """A table that has all the ids, and the row of each."""
        ids = np.ascontiguousarray(ids)
        for table in (self._repeated, *self._tables) if self._repeated else self._tables:
            if (rows := table.rows_of(ids)) is not None:
                return table, rows
        if not ids.any():
            return _FactTable(ids[:1], self._unbound), ids
        wanted, rows = distinct_ids(ids)
        if len(wanted) > max(len(ids) // 2, _FEW_IDS):
            return self._add(self._fetch(wanted, ask)), rows
        # Later batches are likely to repeat these ids, and to add a few.
        known = self._repeated
        if known is None or _bytes(known.values) > _MOST_REPEATED_BYTES:
            if known is not None:
                self._add(known)
            self._repeated = self._fetch(wanted, ask)
            return self._repeated, rows
        found, missing = known.index.first(wanted.reshape(1, -1), FIRST_COLUMN)
        more = self._fetch(wanted[found < 0], ask)
        found[found < 0] = np.arange(len(known.ids), len(known.ids) + missing)
        self._repeated = _FactTable(np.concatenate((known.ids, more.ids)), _chained(known.values, more.values))
        return self._repeated, found[rows]

    def _fetch(self, ids: I64, ask: Ask) -> _FactTable[_T]:
        request = ReadRequest()
        setattr(request.resolve, self._field, ids.tobytes())
        return _FactTable(ids, self._read(ask(request).resolve.facts))

    def _add(self, table: _FactTable[_T]) -> _FactTable[_T]:
        self._tables = [table, *self._tables[: _TABLES_KEPT - 1]]
        return table


def _bytes(values: Any) -> int:
    return int(values.data.size + 16 * values.size if isinstance(values, Text) else values.nbytes)


def _chained(*parts: Any) -> Any:
    return Text.chained(parts) if isinstance(parts[0], Text) else np.concatenate(parts)


def _rows(table: NDArray[Any], rows: I64) -> NDArray[Any]:
    return table.take(rows, axis=0)


def _with_keys(keys: Text, rows: I64, others: Text) -> Text:
    """Both may be a few spans of large buffers, which are not worth copying whole."""
    return others if len(rows) == keys.size else replaced(Text.packed(*keys.pack()), rows, Text.packed(*others.pack()))


def _read_keys(facts: Facts) -> Text:
    return read_text(facts.keys)


def _read_places(facts: Facts) -> F64Table:
    return read_array(facts.places, np.float64, 2)


def _read_spans(facts: Facts) -> I64Table:
    return read_array(facts.spans, np.int64, 2)


def _read_shapes(facts: Facts) -> I64Table:
    return read_array(facts.shapes, np.int64, 6)


class Resolver:
    def __init__(self, ask: Ask, hold: Callable[[object, int], None]) -> None:
        self.ask, self._hold = ask, hold
        self._keys = _FactCache("key_ids", _read_keys, Text.take, _NO_KEY)
        self._places = _FactCache("place_ids", _read_places, _rows, _NO_PLACE)
        self._spans = _FactCache("span_ids", _read_spans, _rows, _NO_SPAN)
        self._shapes = _FactCache("shape_ids", _read_shapes, _rows, _NO_SHAPE)
        self._place_blocks = ReceivedBlocks(LOCATION_SPACE, _NAN_BITS)
        self._span_blocks = ReceivedBlocks(INTERVAL_SPACE, NO_DATE)
        self._caches: tuple[_FactCache[Any], ...] = self._keys, self._places, self._spans, self._shapes
        self._computed: Dictionary | None = None
        self._keeps_facts = False

    def learn(self, facts: Facts) -> None:
        for cache in self._caches:
            cache.learn(facts, self._keeps_facts)
        for blocks, message in ((self._place_blocks, facts.place_blocks), (self._span_blocks, facts.span_blocks)):
            if message.numbers or message.halved_numbers:
                blocks.add(message)
                self._hold(blocks, blocks.bytes)

    @contextlib.contextmanager
    def gathering_facts(self, owner: object) -> Iterator[None]:
        """For an operator that reads all its input first. What comes along meanwhile becomes one table of each kind.

        Those count against the memory limit until their owner lets them go.
        """
        is_outermost, self._keeps_facts = not self._keeps_facts, True
        try:
            yield
            self._hold(owner, sum(cache.unite_kept() for cache in self._caches))
        finally:
            if is_outermost:
                self._keeps_facts = False
                for cache in self._caches:
                    cache.kept = []

    def keys(self, ids: I64) -> Text:
        """An empty key for id 0."""
        if not self.has_computed(ids):
            return self._keys.get(ids, self.ask)
        # Each distinct key is printed or copied once, however many rows have it.
        ids, positions = distinct_ids(ids)
        keys = self._keys.get(np.where(ids < _COMPUTED, ids, 0), self.ask)
        if self._computed is not None and len(rows := np.flatnonzero(ids >> SPACE_SHIFT == _COMPUTED >> SPACE_SHIFT)):
            keys = _with_keys(keys, rows, self._computed.take(ids[rows] & ID_MASK))
        if len(rows := np.flatnonzero(ids >= inline_ids.LEAST)):
            keys = _with_keys(keys, rows, inline_ids.keys(ids[rows]))
        return keys.take(positions)

    def numbers(self, ids: I64) -> ParsedNumbers:
        """A stored key is parsed once for all the rows and batches that have it, and an inline number not at all."""
        if self.has_computed(ids):
            values, types, places, rest = inline_ids.numbers(ids)
            if len(rest := rest[ids[rest] < inline_ids.LEAST]):
                values[rest], types[rest], places[rest], long = parse_numbers(self.keys(ids[rest]))
                rest = rest[long]
            return ParsedNumbers(values, types, places, rest)
        table, rows = self._keys.find(ids, self.ask)
        if table.numbers is None:
            if len(ids) < max(_FEW_ROWS, len(table.ids) // 8):
                return parse_numbers(table.values.take(rows))
            table.numbers = parse_numbers(table.values), np.zeros(table.values.size, np.bool_)
            table.numbers[1][table.numbers[0].long] = True
        (values, types, places, long), is_long = table.numbers
        long = np.flatnonzero(is_long[rows]) if len(long) else long
        return ParsedNumbers(values.take(rows), types.take(rows), places.take(rows), long)

    def places(self, ids: I64) -> F64Table:
        if (words := self._place_blocks.get(ids)) is not None:
            return words.view(np.float64)
        return self.places_of(self.keys(ids)) if self.has_computed(ids) else self._places.get(ids, self.ask)

    def spans(self, ids: I64) -> I64Table:
        """Of stored values."""
        pairs = self._span_blocks.get(ids)
        return self._spans.get(ids, self.ask) if pairs is None else pairs

    def shapes(self, ids: I64) -> I64Table:
        """Of stored terms: six words each, which are the bits of a box and a hash, as `Facts.shapes` describes."""
        return self._shapes.get(ids, self.ask)

    def places_of(self, keys: Text) -> F64Table:
        return self._with_entities(keys, literal_places(keys), self._places)

    def spans_of(self, keys: Text) -> I64Table:
        return self._with_entities(keys, literal_spans(keys), self._spans)

    def reserve(self, size: int) -> None:
        """Stops the query if so many bytes more would pass its limit."""
        self._hold(owner := object(), size)
        self._hold(owner, 0)

    def computed_ids(self, keys: Text) -> I64:
        """Ids that are equal for equal keys, but are never those of stored terms."""
        self._computed, numbers = (self._computed or Dictionary.empty()).extended(keys)
        self._hold(self, self._computed.data.size + 16 * self._computed.size)
        ids = np.where(keys.ends > keys.starts, numbers.astype(np.int64) | _COMPUTED, 0)
        if len(rows := inline_ids.candidates(*keys)):
            # A number, date or duration must get the same id from its key as from its value.
            wanted, positions = distinct_ids(ids[rows])
            inline = inline_ids.of_keys(self._computed.take(wanted & ID_MASK))
            ids[rows] = np.where(inline, inline, wanted)[positions]
        return ids

    def canonical_ids(self, keys: Text, space: int = TERM_SPACE) -> I64:
        """The ids of stored values where there are such, and computed ones for the rest."""
        wanted, positions = distinct(keys)
        ids = self.stored_ids(wanted, space)
        return (ids if ids.all() else np.where(ids, ids, self.computed_ids(wanted)))[positions]

    def stored_ids(self, keys: Text, space: int = TERM_SPACE) -> I64:
        request = ReadRequest()
        write_text(keys, request.resolve.keys)
        request.resolve.keys.SetInParent()
        request.resolve.key_space = space
        return read_array(self.ask(request).resolve.ids, np.int64)

    def has_computed(self, ids: I64) -> bool:
        return greatest_id(ids) >= _COMPUTED

    def _with_entities(self, keys: Text, values: NDArray[Any], cache: _FactCache[Any]) -> NDArray[Any]:
        kinds = split_keys(keys)[0]
        entities = np.flatnonzero((kinds == tags.IRI_TAG) | (kinds == tags.BLANK))
        if len(entities):
            values[entities] = cache.get(self.stored_ids(keys.take(entities)), self.ask)
        return values


def greatest_id(ids: I64) -> int:
    return _greatest(np.ascontiguousarray(ids))


@kernel
def _greatest(ids: I64) -> int:
    """0 for no ids. One pass, without the fixed cost of numpy's reductions."""
    greatest = 0
    for row in range(len(ids)):
        greatest = max(greatest, ids[row])
    return greatest
