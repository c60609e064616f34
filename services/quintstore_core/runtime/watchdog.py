"""Ends waits that outlast their deadline.

A stream carries many queries, so gRPC knows nothing of the deadline of one, and a frozen server will not report it.
A wait costs one entry in a dictionary. One thread looks at the entries now and then, and sleeps while there are none.
"""

import os
import threading
import time
from collections.abc import Callable

_TICK_SECONDS = 0.05
_GRACE_SECONDS = 0.1  # lets a healthy server report the deadline itself, so that its log names the right cause
_IDLE_TICKS = 100


class Watchdog:
    def __init__(self) -> None:
        self._reset()
        os.register_at_fork(after_in_child=self._reset)

    def watch(self, key: object, deadline: float, interrupt: Callable[[], object]) -> None:
        """Call `interrupt` from another thread soon after the deadline, unless `release` comes first."""
        self._waits[key] = deadline + _GRACE_SECONDS, interrupt
        if not self._needed.is_set():
            if self._unstarted.acquire(blocking=False):
                threading.Thread(target=self._run, name="watchdog", daemon=True).start()
            self._needed.set()

    def release(self, key: object) -> bool:
        """Returns False if the wait has been interrupted, or is about to be."""
        return self._waits.pop(key, None) is not None

    def _reset(self) -> None:
        self._waits: dict[object, tuple[float, Callable[[], object]]] = {}
        self._needed, self._unstarted = threading.Event(), threading.Lock()

    def _run(self) -> None:
        while self._needed.wait():
            for _ in range(_IDLE_TICKS):
                time.sleep(_TICK_SECONDS)
                self._interrupt_overdue()
            self._needed.clear()
            if self._waits:  # looked at after the clearing, so that no new wait is missed
                self._needed.set()

    def _interrupt_overdue(self) -> None:
        now = time.monotonic()
        for key, (deadline, interrupt) in self._waits.copy().items():
            if deadline < now and self.release(key):
                interrupt()


WATCHDOG = Watchdog()
