"""How a change lies in the log."""

import hashlib
import struct
from collections.abc import Iterable, Iterator

from quintstore_core.wire.v1.index_pb2 import IngestRequest

VERSION = 2
CHUNK_BYTES = 512 << 10  # a message of NATS has at most 1 MiB
_LAST_FIELD_OF_1 = IngestRequest.IDEMPOTENCY_KEY_FIELD_NUMBER
_LENGTH = struct.Struct("<I")


def digest_of(record: bytes) -> str:
    """Identifies a record. Its number does not: a log that is restored from a copy gives numbers out again."""
    return hashlib.sha256(record).hexdigest()


def version_for(request: IngestRequest) -> int:
    """The least that a replica must know. One of version 1 would pass over the newer fields, and so diverge."""
    has_graphs = any(batch.graphs or batch.only_unnamed or batch.whole_triples for batch in request.batches)
    return 2 if has_graphs or any(field.number > _LAST_FIELD_OF_1 for field, _ in request.ListFields()) else 1


def framed(request: IngestRequest) -> bytes:
    data = request.SerializeToString()
    return _LENGTH.pack(len(data)) + data


def unframed(chunks: Iterable[bytes]) -> Iterator[IngestRequest]:
    held = bytearray()
    for chunk in chunks:
        held += chunk
        while len(held) >= _LENGTH.size and len(held) >= (end := _LENGTH.size + _LENGTH.unpack_from(held)[0]):
            yield IngestRequest.FromString(bytes(held[_LENGTH.size : end]))
            del held[:end]
