"""Stretches of the dictionaries of locations and intervals, which travel whole where a scan meets most of their ids.

Events that were loaded together have ids that lie together. Sending their blocks once saves both services a hash
lookup for each row, and no id needs to travel with its fact.
"""

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.kernels import I32, I64, I64Table, Mask, Out, kernel
from quintstore_core.wire.columns import ID_MASK, SPACE_SHIFT, read_array
from quintstore_core.wire.v1.index_pb2 import FactBlocks

_BLOCK_SHIFT = 10
BLOCK_IDS, _BYTES_PER_ID = 1 << _BLOCK_SHIFT, 16
FEWEST_ROWS = 8 * BLOCK_IDS  # for a smaller page, hashing costs little
_MOST_IDS_PER_ROW, _SHARE_OF_MEMORY = 2, 16


class BlockSender:
    """Knows which blocks of one dictionary a query has been sent. The dictionary has two words or more for each id."""

    def __init__(self, dictionary: I64Table, memory_bytes: int) -> None:
        self._dictionary, self._sent = dictionary, np.zeros(len(dictionary) // BLOCK_IDS + 1, np.bool_)
        self._allowed = memory_bytes // (_SHARE_OF_MEMORY * _BYTES_PER_ID * BLOCK_IDS)

    def send(self, ids: I64, message: FactBlocks) -> bool:
        """Adds the blocks that the ids need. False if those are not worth sending, or would take too much memory."""
        new = np.flatnonzero(_blocks_met(ids, len(self._sent)) & ~self._sent)
        if len(new) > min(self._allowed, _MOST_IDS_PER_ROW * len(ids) // BLOCK_IDS):
            return False
        self._sent[new], self._allowed = True, self._allowed - len(new)
        if len(values := _copy_equal_words(self._dictionary, new)):
            message.halved_numbers += new.tobytes()
            message.halved_values += values.tobytes()
        else:
            message.numbers += new.tobytes()
            message.values += _copy_blocks(self._dictionary, new).tobytes()
        return True


class ReceivedBlocks:
    """The blocks of one dictionary that a query has. `absent` is the word that stands for no value."""

    _positions, _values = np.empty(0, np.int32), Growing(np.empty((0, 2), np.int64), 0)

    def __init__(self, space: int, absent: int) -> None:
        self._space, self._absent = space, absent

    @property
    def bytes(self) -> int:
        return int(self._values.buffer.nbytes + self._positions.nbytes)

    def add(self, message: FactBlocks) -> None:
        if message.numbers:
            self._add(read_array(message.numbers, np.int64), read_array(message.values, np.int64, 2))
        if message.halved_numbers:
            values = _doubled(read_array(message.halved_values, np.int64))
            self._add(read_array(message.halved_numbers, np.int64), values)

    def _add(self, numbers: I64, values: I64Table) -> None:
        missing = max(int(numbers.max()) + 1 - len(self._positions), 0)
        self._positions = np.append(self._positions, np.full(missing, -1, np.int32))
        self._positions[numbers] = self._values.size // BLOCK_IDS + np.arange(len(numbers))
        self._values = self._values.extended(values) if self._values.size else Growing.of(values)

    def get(self, ids: I64) -> I64Table | None:
        """The two words of each id, unless one lies in no block."""
        if not self._values.size:
            return None
        found = np.empty((len(ids), 2), np.int64)
        ids = np.ascontiguousarray(ids)
        return found if _gather(self._values.array, self._positions, self._space, self._absent, ids, found) else None


@kernel
def _blocks_met(ids: I64, blocks: int) -> Mask:
    """Which blocks hold any of the ids, which must all lie within them. One pass."""
    met = np.zeros(blocks, np.bool_)
    for row in range(len(ids)):
        met[(ids[row] & ID_MASK) >> _BLOCK_SHIFT] = True
    return met


@kernel
def _copy_blocks(dictionary: I64Table, numbers: I64) -> I64Table:
    """The first two words of each id in some blocks. The dictionary's last block is padded. One pass."""
    values = np.empty((len(numbers) * BLOCK_IDS, 2), np.int64)
    for at in range(len(values)):
        source = min((numbers[at >> _BLOCK_SHIFT] << _BLOCK_SHIFT) + at % BLOCK_IDS, len(dictionary) - 1)
        values[at, 0], values[at, 1] = dictionary[source, 0], dictionary[source, 1]
    return values


@kernel
def _copy_equal_words(dictionary: I64Table, numbers: I64) -> I64:
    """As `_copy_blocks`, with one word for each id. Nothing, as soon as a block has an id whose two words differ."""
    values = np.empty(len(numbers) * BLOCK_IDS, np.int64)
    for block in range(len(numbers)):
        differences = 0
        for at in range(BLOCK_IDS):
            source = np.uint64(min((numbers[block] << _BLOCK_SHIFT) + at, len(dictionary) - 1))
            values[np.uint64(block * BLOCK_IDS + at)] = dictionary[source, 0]
            differences |= dictionary[source, 0] ^ dictionary[source, 1]
        if differences:
            return values[:0]
    return values


@kernel
def _doubled(words: I64) -> I64Table:
    """Each word twice. One pass."""
    values = np.empty((len(words), 2), np.int64)
    for at in range(len(words)):
        values[at, 0] = values[at, 1] = words[at]
    return values


@kernel
def _gather(values: I64Table, positions: I32, space: int, absent: int, ids: I64, found: Out[I64Table]) -> bool:
    """Fills `found`, and stops with False at an id of another space or of a missing block. Any ids are safe."""
    for row in range(len(ids)):
        block = (ids[row] ^ space << SPACE_SHIFT) >> _BLOCK_SHIFT
        if not ids[row]:
            found[row, 0] = found[row, 1] = absent
        elif 0 <= block < len(positions) and positions[np.uint64(block)] >= 0:
            source = np.uint64(positions[np.uint64(block)] * BLOCK_IDS + (ids[row] & BLOCK_IDS - 1))
            found[row, 0], found[row, 1] = values[source, 0], values[source, 1]
        else:
            return False
    return True
