"""Hash partitions on disk. Rows that agree on a key go to the same one, and keep their order."""

from collections.abc import Callable

import numpy as np

from quintstore_core.kernels import I64Table
from quintstore_query.execution.spill_file import Spool
from quintstore_query.solutions.tables import Table

_BITS = 4
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)  # of SplitMix64


class Partitions:
    """Each `depth` has another hash function, so that a partition that is still too large can be split again."""

    def __init__(self, key: tuple[str, ...], depth: int, new_spool: Callable[[], Spool]) -> None:
        self._key, self._depth = key, depth
        self.spools = [new_spool() for _ in range(1 << _BITS)]

    def add(self, batch: Table) -> None:
        numbers = _numbers(batch.project(self._key).ids, self._depth)
        rows, sizes = np.argsort(numbers, kind="stable"), np.bincount(numbers, minlength=len(self.spools))
        for spool, own in zip(self.spools, np.split(rows, np.cumsum(sizes)[:-1]), strict=True):
            spool.append(batch.take(own))


def _numbers(keys: I64Table, depth: int) -> np.ndarray:
    state = np.full(keys.shape[1], (depth + 1) * 0x9E3779B97F4A7C15 % 2**64, np.uint64)
    for column in keys:
        state ^= column.view(np.uint64)
        for multiplier in _MULTIPLIERS:
            state ^= state >> np.uint64(29)
            state *= multiplier
    return (state >> np.uint64(64 - _BITS)).astype(np.uint8)
