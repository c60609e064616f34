"""Names a geometry by a hash of its key. Unlike an id, that holds in every store and revision."""

import hashlib
from collections.abc import Iterable

DIGEST_BYTES = 16


def digests_of(keys: Iterable[bytes]) -> list[bytes]:
    """The hash function is part of the stored format."""
    return [hashlib.blake2b(key, digest_size=DIGEST_BYTES).digest() for key in keys]
