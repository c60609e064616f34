"""The keys, places, spans and shapes that come along with a page, so that the query service need not ask for them."""

from collections.abc import Sequence

import numpy as np

from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.kernels import I64
from quintstore_core.model.schema import LOCATION
from quintstore_core.wire.columns import write_text
from quintstore_core.wire.v1.index_pb2 import Facts, PruneRequest
from quintstore_index.storage import facts
from quintstore_index.storage.snapshot import Snapshot

# Where verification is likely to drop most candidates, their keys cost more than a second call for the rest.
MOST_KEYS_ALONG, MOST_DOUBTFUL_KEYS_ALONG = 30_000, 2500
_MOST_KEY_BYTES_ALONG, _WORTH_DEDUPLICATING = 1 << 20, 256
_UNBOUND = np.zeros(1, np.int64)


def write_facts(
    snapshot: Snapshot, request: PruneRequest, columns: dict[int, I64], most_keys: int, known: Facts, *, repeated: bool
) -> bool:
    """True if the keys were few enough to come along too. `repeated` says that the columns are likely to repeat ids."""

    def ids_of(variables: Sequence[int]) -> I64:
        if not (parts := [columns[variable] for variable in variables if variable in columns]):
            return _UNBOUND[:0]
        ids = np.concatenate([_UNBOUND, *parts])
        return distinct_ids(ids)[0] if repeated and len(ids) > _WORTH_DEDUPLICATING else ids

    place_ids, span_ids = ids_of(request.places_of), ids_of(request.spans_of)
    write_values(snapshot, place_ids, span_ids, known)
    known.place_ids, known.span_ids = place_ids.tobytes(), span_ids.tobytes()
    if len(shape_ids := ids_of(request.shapes_of)):
        shape_ids = np.unique(shape_ids[snapshot.derived(shape_ids, LOCATION) == 0])  # a point needs none
        known.shape_ids, known.shapes = shape_ids.tobytes(), snapshot.shapes.facts(shape_ids).tobytes()
    if repeated and any(_has_more_than(columns[each], most_keys) for each in request.keys_of if each in columns):
        return False
    if len(key_ids := ids_of(request.keys_of)) > most_keys + 1:
        return False
    keys = facts.keys_of(snapshot, key_ids)
    if keys.total_length > _MOST_KEY_BYTES_ALONG:
        return False
    known.key_ids = key_ids.tobytes()
    write_text(keys, known.keys)
    return True


def _has_more_than(ids: I64, most: int) -> bool:
    """Whether the beginning of a long column already has too many distinct ids, so that the rest need no hashing."""
    return len(ids) > 4 * most and len(distinct_ids(ids[: 2 * most])[0]) > most


def write_values(snapshot: Snapshot, place_ids: I64, span_ids: I64, message: Facts) -> None:
    if len(place_ids):
        message.places = facts.places_of(snapshot, place_ids).tobytes()
    if len(span_ids):
        message.spans = facts.spans_of(snapshot, span_ids).tobytes()
