"""Tells whether what an update has read may have changed since, for optimistic concurrency control.

The keys of changed subjects, predicates, objects and graphs are hashed into slots, and each slot holds the revision
of its last change. A change can match a pattern only if it has touched the slot of each of the pattern's constants.
Two keys may share a slot, which costs an update a second try, and never its correctness.

Every replica must come to the same verdict. So the slots go by keys and not by ids, and they are stored. They are
first kept when the first precondition arrives, at which point all replicas are at one revision.
"""

from collections.abc import Iterable

import numpy as np

from quintstore_core.columns.dictionary import hash_bytes
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, U32, U32Table, kernel
from quintstore_core.model.schema import TRIPLE
from quintstore_core.wire.v1.index_pb2 import Precondition, ReadPattern
from quintstore_index.segments.dictionaries import Dictionaries

_SLOTS_PER_COLUMN, _COLUMNS = 128, ("subject", "predicate", "object", "graph")
_DERIVED_SLOT = _SLOTS_PER_COLUMN * len(_COLUMNS)  # for entities' places and life spans
EVERY_SLOT = frozenset(range(_DERIVED_SLOT + 1))
_MOST_HASHED_ROWS = 1 << 12  # a larger change is taken to touch every subject and object
Revisions = tuple[int, ...]  # one for each slot, or none if they are not kept


def slots_touched(dictionaries: Dictionaries, rows: U32Table, graphs: U32, changes_derived: bool) -> frozenset[int]:
    slots = {_DERIVED_SLOT} if changes_derived else set()
    for column, ids in enumerate((*(rows[:, each] for each in TRIPLE), graphs)):
        first = column * _SLOTS_PER_COLUMN
        if len(rows) > _MOST_HASHED_ROWS and _COLUMNS[column] in ("subject", "object"):
            slots.update(range(first, first + _SLOTS_PER_COLUMN))
        else:
            slots.update((first + _slots_of(*dictionaries.terms.take(np.unique(ids)))).tolist())
    return frozenset(slots)


def noted(revisions: Revisions, slots: Iterable[int], revision: int) -> Revisions:
    changed = list(revisions)
    for slot in slots if revisions else ():
        changed[slot] = revision
    return tuple(changed)


def kept_from(revision: int) -> Revisions:
    """Nothing is known of the changes before the slots were first kept, so each may have touched them all."""
    return (revision,) * len(EVERY_SLOT)


def may_have_changed(revisions: Revisions, read: Precondition) -> bool:
    is_newer = np.array(revisions) > read.revision
    if not is_newer.any():
        return False
    if read.derived and is_newer[_DERIVED_SLOT]:
        return True
    return any(is_newer[_slots_in(each)].all() for each in read.patterns)


def _slots_in(pattern: ReadPattern) -> I64:
    keys = Text.of([getattr(pattern, name) for name in _COLUMNS])
    slots: I64 = (np.arange(len(_COLUMNS)) * _SLOTS_PER_COLUMN + _slots_of(*keys))[keys.lengths > 0]
    return slots


@kernel
def _slots_of(data: U8, starts: I64, ends: I64) -> I64:
    """Each key's slot within a column. Linear in the bytes."""
    slots = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        slots[row] = hash_bytes(data, starts[row], ends[row]) & _SLOTS_PER_COLUMN - 1
    return slots
