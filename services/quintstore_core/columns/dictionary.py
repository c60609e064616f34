"""Numbers byte strings from 1 up, in the order in which they are first seen."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.growing import Growing
from quintstore_core.columns.text import Text, copy_bytes, same_bytes
from quintstore_core.kernels import I64, U8, U32, Out, inline, kernel, mix, prefetch, wide, word_at

_MOST_LOAD = 0.6
_AHEAD = 8  # lookups miss the cache three times, so each miss is started this many strings early


def _no_slots() -> U32:
    return np.zeros(8, np.uint32)


@dataclass(frozen=True, slots=True)
class Dictionary:
    """An immutable version of an append-only dictionary. String 0 is a placeholder that is never found.

    Versions share the hash table `slots`. Each takes a slot with an id beyond its own size to be empty, so
    readers of old versions need no lock while the newest is extended. The ids below `frozen_size` are in
    `frozen_slots` instead, which never changes and so can be mapped from a file.
    """

    data: Growing
    offsets: Growing
    slots: U32
    frozen_slots: U32 = field(default_factory=_no_slots)
    frozen_size: int = 1

    @classmethod
    def empty(cls, placeholder: bytes = b"") -> "Dictionary":
        data = Growing.of(np.frombuffer(placeholder, np.uint8).copy())
        return cls(data, Growing.of(np.array([0, len(placeholder)])), _no_slots())

    @classmethod
    def restored(cls, data: Growing, offsets: Growing, frozen_slots: U32, frozen_size: int) -> "Dictionary":
        """From stored arrays. The ids that came after it was frozen are hashed again."""
        return cls(data, offsets, _no_slots(), frozen_slots, frozen_size).rehashed()

    @property
    def size(self) -> int:
        """One more than the greatest id."""
        return self.offsets.size - 1

    @property
    def strings(self) -> Text:
        """Every string, at the position of its id."""
        offsets = self.offsets.array
        return Text(self.data.array, offsets[:-1], offsets[1:])

    def take(self, ids: NDArray[Any]) -> Text:
        return Text(self.data.buffer, *_spans_of(self.offsets.buffer, ids.astype(np.int64, copy=False)))

    def find(self, strings: Text) -> U32:
        """The id of each string, or 0."""
        if self.frozen_size == 1:
            return self._find(strings, self.slots)
        ids = self._find(strings, self.frozen_slots)
        if self.size > self.frozen_size and len(others := np.flatnonzero(ids == 0)):
            ids[others] = self._find(strings.take(others), self.slots)
        return ids

    def extended(self, strings: Text) -> tuple["Dictionary", U32]:
        """A version that holds these strings too, and their ids."""
        if self.frozen_size == 1:
            return self._extended(strings)
        ids, dictionary = self._find(strings, self.frozen_slots), self
        if len(others := np.flatnonzero(ids == 0)):
            dictionary, ids[others] = self._extended(strings.take(others))
        return dictionary, ids

    def frozen(self) -> "Dictionary":
        """The same strings, with their hash table set aside, so that later ones go into another. Only once."""
        assert self.frozen_size == 1
        return Dictionary(self.data, self.offsets, _no_slots(), self.slots, self.size)

    def rehashed(self, extra: int = 0) -> "Dictionary":
        """The same strings with a table of their own, clear of anything that an abandoned version left."""
        slots = np.zeros(1 << int((self._slots_taken + extra) / _MOST_LOAD + 1).bit_length(), np.uint32)
        _insert(self.data.buffer, self.offsets.buffer, self.frozen_size, self.size, slots)
        return replace(self, slots=slots)

    @property
    def _slots_taken(self) -> int:
        """With one that stays free, at which a search ends."""
        return self.size - self.frozen_size + 1

    def _find(self, strings: Text, slots: U32) -> U32:
        return _number(self.data.buffer, self.offsets.buffer, self.size, slots, *strings, False)[0]

    def _extended(self, strings: Text) -> tuple["Dictionary", U32]:
        """None of the strings may be frozen."""
        has_room = self._slots_taken + strings.size <= _MOST_LOAD * len(self.slots)
        slots = self.slots if has_room else self.rehashed(strings.size).slots
        data, offsets = self.data.with_room(strings.total_length), self.offsets.with_room(strings.size)
        ids, size = _number(data, offsets, self.size, slots, *strings, True)
        grown = Growing(data, int(offsets[size])), Growing(offsets, size + 1)
        return Dictionary(*grown, slots, self.frozen_slots, self.frozen_size), ids


def distinct(strings: Text) -> tuple[Text, U32]:
    """The distinct strings, and for each given one its position among them."""
    firsts, positions = _distinct(*strings)
    return strings.take(firsts), positions


@inline
def hash_bytes(data: U8, start: int, end: int) -> int:
    """Hash a span, eight bytes at a time. Hash tables are stored, so the function is part of the stored format."""
    state = mix(end - start)
    if end - start < 8:
        if start + 8 <= len(data):
            return mix(state ^ word_at(data, start) & (1 << 8 * (end - start)) - 1)
        word = 0
        for at in range(start, end):
            word |= wide(data[at]) << 8 * (at - start)
        return mix(state ^ word)
    for at in range(start, end - 8, 8):
        state = mix(state ^ word_at(data, at))
    return mix(state ^ word_at(data, end - 8))


@kernel
def _spans_of(offsets: I64, ids: I64) -> tuple[I64, I64]:
    """Where the string of each id starts and ends. Every id must be in the dictionary. O(ids)."""
    starts, ends = np.empty(len(ids), np.int64), np.empty(len(ids), np.int64)
    for row in range(len(ids)):
        starts[row], ends[row] = offsets[ids[row]], offsets[ids[row] + 1]
    return starts, ends


@kernel
def _insert(data: U8, offsets: I64, first: int, size: int, slots: Out[U32]) -> None:
    """Enter the ids from `first` up to `size` in the hash table, by linear probing.

    Their strings must be distinct and not yet in the table, whose length is a power of two and leaves a slot free.
    Expected time is linear in their bytes. Ids go in blocks, so that the cache misses of a block overlap.
    """
    mask, homes = len(slots) - 1, np.empty(256, np.int64)
    for block in range(first, size, len(homes)):
        count = min(len(homes), size - block)
        for step in range(count):
            homes[step] = hash_bytes(data, offsets[block + step], offsets[block + step + 1]) & mask
            prefetch(slots, homes[step])
        for step in range(count):
            slot = homes[step]
            while slots[slot]:
                slot = (slot + 1) & mask
            slots[slot] = block + step


@kernel
def _number(
    data: Out[U8], offsets: Out[I64], size: int, slots: Out[U32], text: U8, starts: I64, ends: I64, add: bool
) -> tuple[U32, int]:
    """Look up the id of each string. A new string gets the next id if `add` is set, and 0 if not.

    Returns the ids and the new size. With `add`, `data`, `offsets` and `slots` must have room for every string, and
    there must be no other writer. An id below `size` never changes its slot or its bytes, which keeps older versions
    valid. Expected time is linear in the bytes of the strings.
    """
    mask, count = len(slots) - 1, len(starts)
    ids = np.empty(count, np.uint32)
    for row in range(count):
        ids[row] = hash_bytes(text, starts[row], ends[row]) & mask
    for row in range(count):
        if row + 3 * _AHEAD < count:
            prefetch(slots, ids[row + 3 * _AHEAD])
            prefetch(offsets, slots[ids[row + 2 * _AHEAD]])
            prefetch(data, offsets[min(wide(slots[ids[row + _AHEAD]]), size)])
        slot, length = wide(ids[row]), ends[row] - starts[row]
        while True:
            known = wide(slots[slot])
            if known == 0 or known >= size:
                known = 0
                if add:
                    offsets[size + 1] = copy_bytes(text, starts[row], ends[row], data, offsets[size])
                    slots[slot] = known = size
                    size += 1
                break
            at = offsets[known]
            if offsets[known + 1] - at == length and same_bytes(data, at, text, starts[row], length):
                break
            slot = (slot + 1) & mask
        ids[row] = known
    return ids, size


@kernel
def _distinct(data: U8, starts: I64, ends: I64) -> tuple[I64, U32]:
    """The first row of each distinct string, and for each row the position of its string among those.

    There must be fewer than 2**31 rows. A slot of the hash table holds 32 bits of hash above the position plus one, so
    different strings are seldom compared. Expected time is linear in the bytes.
    """
    mask, count = 7, len(starts)
    while mask < 2 * count:
        mask = 2 * mask + 1
    slots, positions, firsts, size = (
        np.zeros(mask + 1, np.int64),
        np.empty(count, np.uint32),
        np.empty(count, np.int64),
        0,
    )
    for row in range(count):
        positions[row] = hash_bytes(data, starts[row], ends[row])
    for row in range(count):
        prefetch(slots, positions[min(row + 2 * _AHEAD, count - 1)] & mask)
        code, length = wide(positions[row]), ends[row] - starts[row]
        slot = code & mask
        while slots[slot]:
            if slots[slot] >> 31 == code:
                first = firsts[(slots[slot] & 0x7FFFFFFF) - 1]
                if ends[first] - starts[first] == length and same_bytes(data, starts[first], data, starts[row], length):
                    break
            slot = (slot + 1) & mask
        if not slots[slot]:
            firsts[size] = row
            size += 1
            slots[slot] = code << 31 | size
        positions[row] = (slots[slot] & 0x7FFFFFFF) - 1
    return firsts[:size], positions
