"""Rewrites a store so that none of its files holds a removed term, location or interval.

A removal only sets tombstones. What it removed stays in three places, and each has its own remedy:

- The dictionaries. A major compaction builds new ones, in a new column family, from the live statements.
- The old column family's tables, and the write-ahead logs. RocksDB deletes them when it sees fit, but at the latest
  when it opens, so it is reopened.
- The checkpoint of a running check or backup, which links to the old tables. It goes when that ends.
"""

import contextlib
import time

from quintstore_core.errors import CancelledError
from quintstore_core.runtime.call import Call
from quintstore_index.storage.store import Store

_SECONDS_BETWEEN_TRIES = 0.05


def purge(store: Store, call: Call, *, await_checkpoints: bool) -> None:
    """Covers all that was removed before the call. Reads and writes go on meanwhile."""
    while not _compacted(store, call):
        _pause(call)
    checkpoints = store.directory.scratches() if await_checkpoints else []
    while any(each.exists() for each in checkpoints):
        _pause(call)


def _compacted(store: Store, call: Call) -> bool:
    """False if a bulk load overtook it, or if another is running, which may have begun before the removal."""
    with contextlib.suppress(CancelledError):
        return store.compact_major(call=call, reopen=True)
    return False


def _pause(call: Call) -> None:
    call.check()
    time.sleep(_SECONDS_BETWEEN_TRIES)
