"""Dictionary encoding: the three dictionaries that map terms, locations and intervals to the ids in a row."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U32, F64Table, I64Table, U32Table
from quintstore_core.model.schema import DICTIONARY_NAMES, SPACES, TERM_SPACE, columns_in
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.time.counts import THROUGHOUT
from quintstore_index.segments.capacity import require_room
from quintstore_index.segments.memberships import Quads
from quintstore_index.segments.rows import COUNT, NO_IDS, renumbered

_DERIVED_KEY = b"\0"  # has no tag, so no query or write can name it
_ROWS_AT_ONCE = 1 << 20  # numpy widens a whole array of indexes at once


def interval_keys(spans: I64Table, counts: I64 | int = THROUGHOUT) -> Text:
    """The keys of (start, end) spans and their counts in the dictionary of intervals."""
    table = np.empty((len(spans), COUNT + 1), np.int64)
    table[:, :COUNT], table[:, COUNT] = spans, counts
    return Text.of_rows(table)


def renumbered_graphs(graphs: U32, terms: U32) -> U32:
    """As `renumbered` does for rows."""
    return np.where(graphs, terms[np.maximum(graphs, 1) - 1], graphs) if len(graphs) else graphs


class Batch(NamedTuple):
    """Statements with values of their own, which their rows refer to from 1 up."""

    terms: Text
    locations: Text
    intervals: Text
    rows: U32Table
    graphs: U32 = NO_IDS  # as in `Quads`, by their numbers among the terms


@dataclass(frozen=True)
class Dictionaries:
    terms: Dictionary
    locations: Dictionary  # the bytes of (lat, lon)
    intervals: Dictionary  # the bytes of (start, end, count)

    def __post_init__(self) -> None:
        # Ids are what runs out, so the reserved ones count.
        require_room("terms", self.terms.size - 1)
        require_room("locations", self.locations.size - 1)
        require_room("intervals", self.intervals.size - 1)

    @classmethod
    def empty(cls) -> "Dictionaries":
        terms, _ = Dictionary.empty().extended(Text.of([_DERIVED_KEY]))
        nowhere, never = np.full(2, np.nan).tobytes(), np.array([NO_DATE, NO_DATE, THROUGHOUT]).tobytes()
        return cls(terms, Dictionary.empty(nowhere), Dictionary.empty(never))

    @cached_property
    def points(self) -> F64Table:
        """The (lat, lon) of each location id; NaN for 0."""
        return self.locations.data.array.view(np.float64).reshape(-1, 2)

    @cached_property
    def spans(self) -> I64Table:
        """The (start, end, count) of each interval id; NO_DATE for 0."""
        return self.intervals.data.array.view(np.int64).reshape(-1, COUNT + 1)

    def named(self) -> dict[str, Dictionary]:
        return {name: getattr(self, name) for name in DICTIONARY_NAMES.values()}

    def of_space(self, space: int) -> Dictionary:
        dictionary: Dictionary = getattr(self, DICTIONARY_NAMES[space])
        return dictionary

    def encode(self, batch: Batch) -> tuple["Dictionaries", Quads]:
        """A version that knows the batch's values, and its rows in these ids."""
        terms, term_ids = self.terms.extended(batch.terms)
        locations, location_ids = self.locations.extended(batch.locations)
        intervals, interval_ids = self.intervals.extended(batch.intervals)
        rows = renumbered(batch.rows, term_ids, location_ids, interval_ids)
        return Dictionaries(terms, locations, intervals), Quads(rows, renumbered_graphs(batch.graphs, term_ids))

    def look_up(self, batch: Batch) -> Quads:
        """The batch's rows in these ids, without those that have an unknown value and so cannot be stored."""
        if not len(batch.rows):
            return Quads(batch.rows)
        ids = self.terms.find(batch.terms), self.locations.find(batch.locations), self.intervals.find(batch.intervals)
        quads = Quads(renumbered(batch.rows, *ids), renumbered_graphs(batch.graphs, ids[TERM_SPACE]))
        known = ((quads.rows == 0) == (batch.rows == 0)).all(axis=1)
        return quads.where(known & ((quads.graphs == 0) == (batch.graphs == 0)) if len(batch.graphs) else known)

    def decode(self, quads: Quads) -> Batch:
        """The rows with just the values that they use."""
        (rows, graphs), values, numbers = quads, list[Text](), list[U32]()
        for space in SPACES:
            dictionary = self.of_space(space)
            used = np.zeros(dictionary.size, np.bool_)
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                for column in columns_in(space):
                    used[rows[start : start + _ROWS_AT_ONCE, column]] = True
            if space == TERM_SPACE:
                used[graphs] = True
            values.append(dictionary.take(np.flatnonzero(used[1:]) + 1))
            numbers.append(np.cumsum(used[1:], dtype=np.uint32))
        return Batch(
            values[0], values[1], values[2], renumbered(rows, *numbers), renumbered_graphs(graphs, numbers[TERM_SPACE])
        )

    def with_values(self, places: F64Table, spans: I64Table) -> tuple["Dictionaries", U32, U32]:
        """A version that knows these places and spans, and their ids; 0 for a missing one."""
        placed, timed = ~np.isnan(places[:, 0]), (spans[:, 0] != NO_DATE) | (spans[:, 1] != NO_DATE)
        location_ids, interval_ids = np.zeros(len(places), np.uint32), np.zeros(len(spans), np.uint32)
        locations, location_ids[placed] = self.locations.extended(Text.of_rows(places[placed]))
        intervals, interval_ids[timed] = self.intervals.extended(interval_keys(spans[timed]))
        return replace(self, locations=locations, intervals=intervals), location_ids, interval_ids

    def rehashed(self) -> "Dictionaries":
        """The same ids with hash tables of their own, which have no trace of a write that failed."""
        return Dictionaries(self.terms.rehashed(), self.locations.rehashed(), self.intervals.rehashed())
