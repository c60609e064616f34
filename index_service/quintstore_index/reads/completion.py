"""Finds stored names by how they begin. A pass over the dictionary is quick enough for a person who types."""

import numpy as np

from quintstore_core.kernels import I64, U8, inline, kernel, wide
from quintstore_core.model.keys import IRI_TAG
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.index_pb2 import CompleteRequest, CompleteResponse
from quintstore_index.storage.snapshot import Snapshot

_OFFERED, _ENOUGH_TO_CHOOSE_FROM, _AT_ONCE = 12, 1000, 1 << 18
_SLASH, _HASH, _COLON = b"/#:"


def complete(snapshot: Snapshot, request: CompleteRequest, response: CompleteResponse, call: Call) -> None:
    terms, prefix = snapshot.dictionaries.terms, np.frombuffer(request.prefix.encode().lower(), np.uint8)

    def matching(ids: I64) -> I64:
        return _matching(terms.data.buffer, terms.offsets.buffer, ids, prefix)

    def shortest(ids: I64) -> list[str]:
        keys = terms.take(ids)
        return [key[1:].decode() for key in keys.take(np.argsort(keys.lengths, kind="stable")[:_OFFERED]).to_bytes()]

    predicates = np.unique(np.concatenate([segment.predicates for segment in snapshot.segments])).astype(np.int64)
    entities = np.empty(0, np.int64)
    for first in range(1, terms.size, _AT_ONCE):
        call.check()
        entities = np.concatenate([entities, matching(np.arange(first, min(first + _AT_ONCE, terms.size)))])
        if len(entities) >= _ENOUGH_TO_CHOOSE_FROM:
            break
    response.predicates.extend(shortest(matching(predicates)))
    response.entities.extend(shortest(entities[~np.isin(entities, predicates)]))


@inline
def _begins(data: U8, start: int, end: int, prefix: U8) -> bool:
    """Whether the bytes from `start` to `end` begin with a lower-case prefix, whatever the case of ASCII letters."""
    if end - start < len(prefix):
        return False
    for offset in range(len(prefix)):
        byte = wide(data[start + offset])
        if byte + 32 * (65 <= byte <= 90) != prefix[offset]:
            return False
    return True


@kernel
def _matching(data: U8, offsets: I64, ids: I64, prefix: U8) -> I64:
    """Those ids that are IRIs and begin with the prefix, as a whole or in their local name.

    `data` and `offsets` are those of the dictionary of terms, which must hold the ids, and the prefix must be in lower
    case. Each id costs the length of its local name and of the prefix.
    """
    found, count = np.empty(len(ids), np.int64), 0
    for term in ids:
        start, end = offsets[term] + 1, offsets[term + 1]
        if data[start - 1] == IRI_TAG:
            last = end
            while last > start and data[last - 1] != _SLASH and data[last - 1] != _HASH and data[last - 1] != _COLON:
                last -= 1
            found[count] = term
            count += _begins(data, last, end, prefix) or _begins(data, start, end, prefix)
    return found[:count]
