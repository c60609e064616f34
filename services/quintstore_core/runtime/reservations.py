"""A queue of the changes that others should wait for, so that a stream of writes cannot starve an update.

It is only advice. A change's precondition alone makes it correct, so a reservation may be lost or come late.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable

from quintstore_core.wire.v1.index_pb2 import ReserveRequest, ReserveResponse

SECONDS_PER_RENEWAL, SECONDS_RESERVED = 1.0, 4.0
_SECONDS_BETWEEN_CHECKS = 0.05


class Reservations:
    """Each is known by its change's idempotency key, and lapses unless it is renewed. They are served in order."""

    def __init__(self) -> None:
        self._lapsing: dict[str, float] = {}
        self._changed = threading.Condition()

    def note(self, request: ReserveRequest) -> None:
        """Makes, renews or ends a reservation."""
        with self._changed:
            now = time.monotonic()
            self._lapsing[request.idempotency_key] = now + min(request.seconds, SECONDS_RESERVED)
            self._lapsing = {key: end for key, end in self._lapsing.items() if end > now}
            self._changed.notify_all()

    def reserve(self, request: ReserveRequest, check: Callable[[], None]) -> ReserveResponse:
        self.note(request)
        is_first = request.seconds > 0 and self.await_turn(request.idempotency_key, check, SECONDS_PER_RENEWAL)
        return ReserveResponse(first=is_first)

    def await_turn(self, key: str, check: Callable[[], None], seconds: float = math.inf) -> bool:
        """Waits for the reservations before that of the key, or if it has none, for those that there are now."""
        if not self._lapsing:
            return True
        with self._changed:
            ahead, give_up = list(itertools.takewhile(key.__ne__, self._lapsing)), time.monotonic() + seconds
            while any(self._lapsing.get(each, 0) > time.monotonic() for each in ahead):
                if time.monotonic() > give_up:
                    return False
                check()
                self._changed.wait(_SECONDS_BETWEEN_CHECKS)
        return True
