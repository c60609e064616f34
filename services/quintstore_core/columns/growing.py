"""Arrays that only grow, so that old and new versions can share one buffer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.mapped import MappedBuffer, bytes_of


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

    @property
    def mapped(self) -> MappedBuffer | None:
        return base if isinstance(base := self.buffer.base, MappedBuffer) else None

    def with_room(self, extra: int) -> NDArray[Any]:
        """A buffer with these rows and room for more. Pages that are never written take no memory."""
        if self.size + extra <= len(self.buffer):
            return self.buffer
        if self.mapped:
            return self.remapped(self.size // 4 + extra).buffer
        buffer = np.empty((2 * self.size + extra, *self.buffer.shape[1:]), self.buffer.dtype)
        buffer[: self.size] = self.array
        return buffer

    def extended(self, rows: NDArray[Any]) -> "Growing":
        if not len(rows):
            return self
        buffer = self.with_room(len(rows))
        buffer[self.size : self.size + len(rows)] = rows
        return Growing(buffer, self.size + len(rows))

    def remapped(self, extra: int = 0) -> "Growing":
        """These rows in a `MappedBuffer` of their own. Only those that lie in no file are copied."""
        extents = mapped.extents_within(self.array.nbytes) if (mapped := self.mapped) else []
        own = MappedBuffer(self.buffer.dtype, (self.size + extra, *self.buffer.shape[1:]), extents)
        buffer = np.asarray(own)
        bytes_of(buffer[: self.size])[own.mapped_bytes :] = bytes_of(self.array)[own.mapped_bytes :]
        return Growing(buffer, self.size)
