"""Works out places and life spans from ordinary statements, as derived rows (see `segments/rows.py`)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.numerals import parse_numerals
from quintstore_core.columns.text import Text
from quintstore_core.geo.points import parse_pairs, parse_wkt_points, to_points
from quintstore_core.kernels import I64, U8, U32, F64Table, I64Table, Mask, U32Table, kernel, wide
from quintstore_core.model.keys import INTERVAL as INTERVAL_TAG
from quintstore_core.model.keys import STRING, WKT
from quintstore_core.model.namespaces import local_name
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, PREDICATE, SUBJECT, WIDTH
from quintstore_core.time.calendar import NO_DATE, last_instants
from quintstore_core.time.parsing import parse_dates, parse_intervals
from quintstore_core.values.literals import IS_DATE, TIME_STAMP_HEAD, literal_places, literal_spans, tag_set
from quintstore_index.indexes.shapes import FOREIGN, POINT, REPAIRED, UNREADABLE, Shapes
from quintstore_index.segments.bitmaps import distinct_values
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.orders import slot_of
from quintstore_index.segments.rows import COUNT, DERIVED, NO_ROWS, SHAPE, copy_row, difference, sorted_rows, stacked
from quintstore_index.segments.vocabulary import Role, Vocabulary

_MAY_BE_DERIVED = IS_DATE | tag_set(WKT, STRING, INTERVAL_TAG)
_LATEST = 2**63 - 1
_TERMS_AT_ONCE, _SHAPES_AT_ONCE = 1 << 20, 1 << 13


class Sources(NamedTuple):
    """Statements whose predicate has a role, and the roles of each. One that holds `at most` asserts nothing."""

    rows: U32Table
    roles: U8

    @classmethod
    def among(cls, rows: U32Table, dictionaries: Dictionaries, vocabulary: Vocabulary) -> "Sources":
        predicates = distinct_values(rows, PREDICATE, dictionaries.terms.size)
        names = (local_name(key[1:].decode()) for key in dictionaries.terms.take(predicates).to_bytes())
        roles = np.array([vocabulary.roles.get(name, 0) for name in names], np.uint8)
        return cls(*_with_roles(rows, predicates, roles, dictionaries.spans))

    def of_role(self, role: Role) -> I64:
        return np.flatnonzero(self.roles & role.value)


class Derivation(NamedTuple):
    """Derived rows, dictionaries that know their values, and the source statements to warn of."""

    dictionaries: Dictionaries
    rows: U32Table
    no_place: U32Table  # the statements whose value should be a place and is none
    no_date: U32Table

    def doubtful(self, rows: U32Table, shapes: Shapes) -> tuple[U32Table, ...]:
        """Those two tables, and then the rows whose geometry is repaired, and whose geometry cannot be used."""
        if not shapes.any_flags & (REPAIRED | UNREADABLE | FOREIGN):
            return self.no_place, self.no_date, NO_ROWS, NO_ROWS
        flags = shapes.flags_of(rows[:, OBJECT])
        unusable = flags & UNREADABLE > 0
        if len(foreign := np.flatnonzero(flags & FOREIGN)):
            unusable[foreign] = ~_are_convertible(rows[foreign, OBJECT], self.dictionaries)
        unwarned = difference(sorted_rows(rows[unusable]), sorted_rows(self.no_place))
        return self.no_place, self.no_date, rows[flags & REPAIRED > 0], unwarned


def derive_entities(sources: Sources, dictionaries: Dictionaries, shapes: Shapes) -> Derivation:
    """Rows for the subjects of the sources. Those must include the sources of every geometry that they point to."""
    if not len(sources.rows):
        return Derivation(dictionaries, NO_ROWS, NO_ROWS, NO_ROWS)
    reader = _Reader(sources, dictionaries)
    dictionaries, rows = _derived_rows(reader.entities, reader.places(shapes), reader.spans(), dictionaries)
    return Derivation(dictionaries, rows, sources.rows[reader.no_place], sources.rows[reader.no_date])


def derive_literals(first: int, dictionaries: Dictionaries, shapes: Shapes) -> tuple[Dictionaries, U32Table]:
    """Rows for the geometries, dates and intervals among the terms from `first` on, so that they are indexed too."""
    parts = []
    for start in range(first, dictionaries.terms.size, _TERMS_AT_ONCE):
        keys = dictionaries.terms.strings.take(slice(start, start + _TERMS_AT_ONCE))
        if not _MAY_BE_DERIVED[split_keys(keys)[0]].any() and not keys.starts_with(TIME_STAMP_HEAD).any():
            continue
        ids = np.arange(start, start + keys.size, dtype=np.uint32)
        dictionaries, rows = _derived_rows(ids, literal_places(keys), literal_spans(keys), dictionaries)
        parts.append(rows)
    new = int(shapes.ids.searchsorted(np.uint32(first)))
    if new < len(shapes.ids):
        centres = (shapes.boxes[new:, :2] + shapes.boxes[new:, 2:]) / 2 + 0.0
        dictionaries, rows = _derived_rows(shapes.ids[new:], centres, np.full(centres.shape, NO_DATE), dictionaries)
        rows[:, OBJECT] = SHAPE
        parts.append(rows)
    return dictionaries, stacked(parts)


def _are_convertible(ids: U32, dictionaries: Dictionaries) -> Mask:
    """Only a warning may depend on this, because it differs with the libraries that are installed."""
    from quintstore_core.geo.shapes import read_keys  # most stores have no shapes, and shapely takes memory

    ids, positions = np.unique(ids, return_inverse=True)
    parts = (dictionaries.terms.take(some).to_bytes() for some in np.array_split(ids, len(ids) // _SHAPES_AT_ONCE + 1))
    return np.array([shape is not None for keys in parts for shape in read_keys(keys).shapes])[positions]


def _derived_rows(ids: U32, places: F64Table, spans: I64Table, known: Dictionaries) -> tuple[Dictionaries, U32Table]:
    some = np.flatnonzero(~np.isnan(places[:, 0]) | (spans[:, 0] != NO_DATE) | (spans[:, 1] != NO_DATE))
    rows = np.zeros((len(some), WIDTH), np.uint32)
    if len(some):
        known, rows[:, LOCATION], rows[:, INTERVAL] = known.with_values(places[some], spans[some])
        rows[:, SUBJECT], rows[:, PREDICATE] = ids[some], DERIVED
    return known, rows


def _positions(ordered: U32, ids: U32, size: int) -> NDArray[Any]:
    """Where each id is in a sorted list of them."""
    if len(ids) * 64 < size:
        return np.searchsorted(ordered, ids)
    positions = np.empty(size, np.uint32)
    positions[ordered] = np.arange(len(ordered))
    return positions[ids]


class _Reader:
    """Reads the sources' objects, and picks a value for each entity."""

    def __init__(self, sources: Sources, dictionaries: Dictionaries) -> None:
        self._sources, self._dictionaries = sources, dictionaries
        self.entities = distinct_values(sources.rows, SUBJECT, dictionaries.terms.size)
        self._owners = _positions(self.entities, sources.rows[:, SUBJECT], dictionaries.terms.size)
        self.no_place, self.no_date = np.zeros((2, len(sources.rows)), np.bool_)

    def places(self, shapes: Shapes) -> F64Table:
        """As complex numbers, points compare by latitude and then by longitude, and NaN loses in `fmin`."""
        places = to_points(self._coordinates(Role.LATITUDE, 90), self._coordinates(Role.LONGITUDE, 180))
        best = places.view(np.complex128)[:, 0]
        for role, parse in ((Role.PAIR, parse_pairs), (Role.WKT, parse_wkt_points)):
            rows, texts = self._objects(role)
            if len(rows):
                points = parse(texts).view(np.complex128)[:, 0]
                self.no_place[rows] = np.isnan(points)
                smallest = self._reduced(np.fmin, rows, points, complex(np.nan, np.nan))
                np.copyto(best, smallest, where=~np.isnan(smallest))
        self._excuse_shapes(shapes)
        self._follow_geometries(best)
        return places

    def spans(self) -> I64Table:
        rows, texts = self._objects(Role.EXISTENCE)
        existence = self._dictionaries.spans[self._sources.rows[rows, INTERVAL], :COUNT]
        np.copyto(existence, parse_intervals(*texts), where=self._sources.rows[rows, INTERVAL, None] == 0)
        self.no_date[rows] = (existence == NO_DATE).all(axis=1)
        spans = np.empty((len(self.entities), 2), np.int64)
        for side, (role, pick) in enumerate(((Role.START, self._earliest), (Role.END, self._latest))):
            dated, texts = self._objects(role)
            dates = parse_dates(*texts)[0]
            self.no_date[dated] = dates == NO_DATE
            chosen = pick(dated, dates)
            spans[:, side] = np.where(chosen == NO_DATE, pick(rows, existence[:, side].copy()), chosen)
        return spans

    def _objects(self, role: Role) -> tuple[I64, Text]:
        rows = self._sources.of_role(role)
        return rows, split_keys(self._dictionaries.terms.take(self._sources.rows[rows, OBJECT]))[2]

    def _reduced(self, how: np.ufunc, rows: I64, values: NDArray[Any], nothing: complex) -> NDArray[Any]:
        result = np.full(len(self.entities), nothing, values.dtype)
        how.at(result, self._owners[rows], values)
        return result

    def _coordinates(self, role: Role, most: float) -> NDArray[np.float64]:
        rows, texts = self._objects(role)
        values = parse_numerals(texts)[0]
        valid = np.abs(values) <= most
        self.no_place[rows] = ~valid
        return self._reduced(np.fmin, rows[valid], values[valid], np.nan)

    def _excuse_shapes(self, shapes: Shapes) -> None:
        """A line or polygon gives its entity no place. But GeoSPARQL uses it, so that is not warned of."""
        rows = self._sources.of_role(Role.WKT)
        rows = rows[self.no_place[rows]]
        found, stored = shapes.find(self._sources.rows[rows, OBJECT])
        is_point = shapes.flags_of(shapes.ids[stored]) & POINT > 0
        self.no_place[rows[found]] = is_point | np.isnan(shapes.boxes[stored, 0])

    def _follow_geometries(self, places: NDArray[np.complex128]) -> None:
        """An entity with no place of its own takes the smallest that its geometries lead to."""
        links = self._sources.of_role(Role.GEOMETRY)
        links = links[np.isnan(places[self._owners[links]])]
        if not len(links):
            return
        objects = self._sources.rows[links, OBJECT]
        targets = np.minimum(np.searchsorted(self.entities, objects), len(self.entities) - 1)
        known = self.entities[targets] == objects
        owners, targets = self._owners[links][known], targets[known]
        while True:
            before = places[owners]
            np.fmin.at(places, owners, places[targets])
            if np.array_equal(before, places[owners], equal_nan=True):
                return

    def _earliest(self, rows: I64, dates: I64) -> I64:
        earliest = self._reduced(np.minimum, rows, np.where(dates == NO_DATE, _LATEST, dates), _LATEST)
        return np.where(earliest == _LATEST, NO_DATE, earliest)

    def _latest(self, rows: I64, dates: I64) -> I64:
        lasts = last_instants(dates)
        latest = lasts == self._reduced(np.maximum, rows, lasts, NO_DATE)[self._owners[rows]]
        return self._reduced(np.maximum, rows[latest], dates[latest], NO_DATE)


@kernel
def _with_roles(rows: U32Table, predicates: U32, roles: U8, spans: I64Table) -> tuple[U32Table, U8]:
    """The rows whose predicate has a role, and the roles of each. Rows that hold `at most` are left out.

    `predicates` must be sorted and include that of every row, and `roles` has an entry for each. It costs one binary
    search for each row.
    """
    kept, kept_roles, count = np.empty((len(rows), WIDTH), np.uint32), np.empty(len(rows), np.uint8), 0
    for row in range(len(rows)):
        copy_row(rows, row, kept, count)
        kept_roles[count] = roles[slot_of(predicates, wide(rows[row, PREDICATE]))]
        count += kept_roles[count] != 0 and spans[rows[row, INTERVAL], COUNT] >= 0
    return kept[:count], kept_roles[:count]
