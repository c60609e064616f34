"""What every request passes on its way in and out: its token, the limit on concurrency, metrics and logs."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable

from quintstore_core.errors import LimitExceededError, QuintstoreError
from quintstore_core.limits import Limits, exceeded
from quintstore_core.runtime import logs, metrics
from quintstore_core.runtime.access import Tokens
from quintstore_core.runtime.call import Call

MOST_SECONDS_QUEUED = 30.0


class Admission:
    """Runs up to `concurrent_requests` calls at once. Up to `queued_requests` more wait, in order of arrival.

    A call that ends hands its place straight to the first in the queue, so a newcomer cannot overtake.
    """

    def __init__(self, tokens: Tokens, limits: Limits, *, read_only: bool = False) -> None:
        self._read_only = read_only
        self.tokens, self._most_running, self._most_queued = tokens, limits.concurrent_requests, limits.queued_requests
        self._lock = threading.Lock()  # guards both dictionaries
        self._running = dict[Call, float]()  # with the time of arrival
        self._queue = dict[Call, tuple[float, Callable[[], object]]]()  # with that, and what wakes the call

    def authenticate(self, call: Call, authorization: str) -> None:
        if self.tokens:
            call.has_write_token = self.tokens.may_write(authorization)
        if self._read_only:
            call.write_ban = "this server takes no writes, as it was started with --read-only"

    def admit(self, call: Call) -> None:
        """Wait until the call may run, or raise. Either way, `finish` must follow."""
        if self._enter(call):
            return
        turn = threading.Event()
        if not self._enter(call, turn.set):
            call.on_cancel(turn.set)
            turn.wait(_patience(call))
            call.on_cancel(None)
            self._require_turn(call)

    async def admit_async(self, call: Call) -> None:
        """Like `admit`, for an event loop."""
        if self._enter(call):
            return
        turn, loop = asyncio.Event(), asyncio.get_running_loop()
        if not self._enter(call, lambda: loop.call_soon_threadsafe(turn.set)):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(turn.wait(), _patience(call))
            self._require_turn(call)

    def finish(self, call: Call, method: str, failure: Exception | None) -> QuintstoreError | None:
        """Record how a call ended. Returns the error that its caller should see, if any."""
        began, now = self._leave(call), time.perf_counter()
        error = None if failure is None else _catalogued(failure, call, method)
        code = error.code if error else "CANCELLED" if call.cancelled and began is not None else "OK"
        metrics.record_call(method, code, now - (began or now))
        if error and not call.idle:
            logs.info("call failed", method=method, code=code, reason=error.reason, **call.trace.log_fields)
        elif began is not None:
            logs.request("call", call.trace, method=method, code=code, seconds=round(now - began, 6))
        return error

    def _enter(self, call: Call, wake: Callable[[], object] | None = None) -> bool:
        """Whether the call may run at once. If not, and `wake` is given, it joins the queue."""
        with self._lock:
            if len(self._running) < self._most_running:
                self._running[call] = time.perf_counter()
                return True
            if wake:
                if len(self._queue) >= self._most_queued:
                    raise self._refusal(f"the queue is full (queued_requests is {self._most_queued:,})")
                self._queue[call] = time.perf_counter(), wake
            return False

    def _require_turn(self, call: Call) -> None:
        call.check()
        if call not in self._running:
            raise self._refusal(f"no turn came in {MOST_SECONDS_QUEUED:g} s")

    def _leave(self, call: Call) -> float | None:
        """Returns the call's time of arrival, if it ran or waited."""
        with self._lock:
            if (began := self._running.pop(call, None)) is None:
                return self._queue.pop(call)[0] if call in self._queue else None
            if self._queue:
                first = next(iter(self._queue))
                self._running[first], wake = self._queue.pop(first)
                wake()
            return began

    def _refusal(self, cause: str) -> LimitExceededError:
        return exceeded("concurrent_requests", self._most_running + 1, self._most_running, f"{cause}, and ")


def _patience(call: Call) -> float:
    return min(call.remaining() or MOST_SECONDS_QUEUED, MOST_SECONDS_QUEUED)


def _catalogued(failure: Exception, call: Call, method: str) -> QuintstoreError:
    if isinstance(failure, QuintstoreError):
        return failure
    if isinstance(failure, MemoryError):
        return LimitExceededError("the server is out of memory", limit="memory")
    try:
        call.check()
    except QuintstoreError as cause:
        return cause
    logs.exception("unexpected failure", failure, method=method, **call.trace.log_fields)
    return QuintstoreError(f"internal error ({type(failure).__name__}); the server's log has the details")
