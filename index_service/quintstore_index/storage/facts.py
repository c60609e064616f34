"""Decodes ids to keys, places and spans, and encodes keys as ids.

These are the ids that pass between services, whose upper bits name their dictionary, or space.
"""

import numpy as np

from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.geo.points import print_points
from quintstore_core.kernels import I64, F64Table, I64Table, kernel
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import INTERVAL, INTERVAL_SPACE, LOCATION, LOCATION_SPACE, SPACES, TERM_SPACE
from quintstore_core.time.printing import print_intervals
from quintstore_core.values.literals import literal_places, literal_spans
from quintstore_core.wire.columns import ID_MASK, SPACE_SHIFT
from quintstore_index.segments.dictionaries import interval_keys
from quintstore_index.segments.language_tags import find_in_any_case
from quintstore_index.segments.rows import COUNT, DERIVED
from quintstore_index.storage.snapshot import Snapshot


def keys_of(snapshot: Snapshot, ids: I64) -> Text:
    """The key of each id. Locations and intervals are printed as literals."""
    if _spaces(snapshot, ids) <= 1 << TERM_SPACE:
        return snapshot.dictionaries.terms.take(ids)
    terms, locations, intervals = (np.flatnonzero(ids >> SPACE_SHIFT == space) for space in SPACES)
    parts = (
        snapshot.dictionaries.terms.take(ids[terms]),
        tagged(tags.WKT, print_points(snapshot.dictionaries.points[ids[locations] & ID_MASK])),
        tagged(tags.INTERVAL, print_intervals(snapshot.dictionaries.spans[ids[intervals] & ID_MASK, :COUNT])),
    )
    positions = np.empty(len(ids), np.int64)
    positions[np.concatenate((terms, locations, intervals))] = np.arange(len(ids))
    return Text.chained(parts).take(positions)


def places_of(snapshot: Snapshot, ids: I64) -> F64Table:
    """The (lat, lon) of each location, or of each term's derived place; NaN if there is none."""
    words = snapshot.dictionaries.points.view(np.int64)
    return _pairs(words, ids, LOCATION_SPACE, _derived(snapshot, ids, LOCATION)).view(np.float64)


def spans_of(snapshot: Snapshot, ids: I64) -> I64Table:
    """The (start, end) of each interval, or of each term's derived life span; NO_DATE if there is none."""
    return _pairs(snapshot.dictionaries.spans, ids, INTERVAL_SPACE, _derived(snapshot, ids, INTERVAL))


def ids_of(snapshot: Snapshot, keys: Text, space: int) -> I64:
    """The id of each key in one space, or 0 for a value that is not stored."""
    dictionaries = snapshot.dictionaries
    if space == LOCATION_SPACE:
        ids = dictionaries.locations.find(Text.of_rows(literal_places(keys)))
    elif space == INTERVAL_SPACE:
        ids = dictionaries.intervals.find(interval_keys(literal_spans(keys)))
    else:
        ids = find_in_any_case(keys, dictionaries.terms)
        return np.where(ids > DERIVED, ids, 0).astype(np.int64)
    return np.where(ids, ids.astype(np.int64) | space << SPACE_SHIFT, 0)


def _derived(snapshot: Snapshot, ids: I64, column: int) -> I64:
    return snapshot.derived(ids, column) if _spaces(snapshot, ids) & 1 << TERM_SPACE else np.zeros(len(ids), np.int64)


def _spaces(snapshot: Snapshot, ids: I64) -> int:
    dictionaries = snapshot.dictionaries
    found = _spaces_among(ids, dictionaries.terms.size, dictionaries.locations.size, dictionaries.intervals.size)
    if found < 0:
        raise InvalidArgumentError("an id is not from this query's revision")
    return found


@kernel
def _spaces_among(ids: I64, terms: int, locations: int, intervals: int) -> int:
    """A bit for each space that occurs, or -1 if an id is beyond its dictionary or in no space.

    The other arguments are the sizes of the dictionaries. Any ids are safe to pass. It makes one pass.
    """
    found = 0
    for number in ids:
        space = number >> SPACE_SHIFT
        valid = TERM_SPACE <= space <= INTERVAL_SPACE and number & ID_MASK < (terms, locations, intervals)[space]
        found |= 1 << space if valid else -1
    return found


@kernel
def _pairs(table: I64Table, ids: I64, space: int, derived: I64) -> I64Table:
    """The first two columns of `table`: at each id that is of this space, and otherwise at its entry in `derived`.

    The ids must have passed `_spaces_among`, and `derived` must be as long. It costs one random read for each id.
    """
    pairs = np.empty((len(ids), 2), np.int64)
    for row in range(len(ids)):
        number = ids[row] & ID_MASK if ids[row] >> SPACE_SHIFT == space else derived[row]
        pairs[row, 0], pairs[row, 1] = table[number, 0], table[number, 1]
    return pairs
