"""Arrays that only grow, so that old and new versions can share one buffer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Growing:
    """The first `size` rows of a buffer. Only the newest version may be extended; older ones stay valid."""

    buffer: NDArray[Any]
    size: int

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Growing":
        return cls(array, len(array))

    @property
    def array(self) -> NDArray[Any]:
        return self.buffer[: self.size]

    def with_room(self, extra: int) -> NDArray[Any]:
        """A buffer with these rows and room for more. Pages that are never written take no memory."""
        if self.size + extra <= len(self.buffer):
            return self.buffer
        buffer = np.empty((2 * self.size + extra, *self.buffer.shape[1:]), self.buffer.dtype)
        buffer[: self.size] = self.array
        return buffer

    def extended(self, rows: NDArray[Any]) -> "Growing":
        if not len(rows):
            return self
        buffer = self.with_room(len(rows))
        buffer[self.size : self.size + len(rows)] = rows
        return Growing(buffer, self.size + len(rows))
