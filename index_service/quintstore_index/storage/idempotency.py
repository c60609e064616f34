"""Remembers the outcome of recent changes by their idempotency keys, so that a retry is not applied twice."""

import hashlib

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.wire.v1.model_pb2 import Commit

REMEMBERED = 50_000


def no_keys() -> Growing:
    """An empty table. Each row is two words of a key's hash, the revision, and the statements added and removed."""
    return Growing.of(np.empty((0, 5), np.int64))


def with_key(idempotency_keys: Growing, key: str, commit: Commit) -> Growing:
    """The table with a commit's result under its key. An empty key is not kept."""
    if not key:
        return idempotency_keys
    return idempotency_keys.extended(np.array([[*_digest(key), commit.revision, commit.added, commit.removed]]))


def find_commit(idempotency_keys: Growing, key: str) -> Commit | None:
    """The result of an earlier write with this key, if it is among the last `REMEMBERED`."""
    if not key:
        return None
    recent, (first, second) = idempotency_keys.array[-REMEMBERED:], _digest(key)
    for _, other, revision, added, removed in recent[recent[:, 0] == first].tolist():
        if other == second:
            return Commit(revision=revision, added=added, removed=removed)
    return None


def recent_keys(idempotency_keys: Growing) -> Growing:
    """A copy without the keys that are too old to be found, for a new generation."""
    return Growing.of(idempotency_keys.array[-REMEMBERED:].copy())


def _digest(key: str) -> list[int]:
    words: list[int] = np.frombuffer(hashlib.sha256(key.encode()).digest(), np.int64, 2).tolist()
    return words
