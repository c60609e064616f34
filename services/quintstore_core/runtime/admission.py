"""What every request passes on its way in and out: its token, the limit on concurrency, metrics and logs."""

import threading
import time

from quintstore_core.errors import LimitExceededError, QuintstoreError
from quintstore_core.limits import Limits, exceeded
from quintstore_core.runtime import logs, metrics
from quintstore_core.runtime.access import Tokens
from quintstore_core.runtime.call import Call


class Admission:
    """Keeps track of the calls that a process is serving."""

    def __init__(self, tokens: Tokens, limits: Limits) -> None:
        self.tokens, self._most = tokens, limits.concurrent_requests
        self._lock, self._began = threading.Lock(), dict[Call, float]()

    def authenticate(self, call: Call, authorization: str) -> None:
        if self.tokens:
            call.may_write = self.tokens.may_write(authorization)

    def admit(self, call: Call) -> None:
        """Count a call as running, or raise. Either way, `finish` must follow."""
        with self._lock:
            if len(self._began) >= self._most:
                raise exceeded("concurrent_requests", len(self._began) + 1, self._most)
            self._began[call] = time.perf_counter()

    def finish(self, call: Call, method: str, failure: Exception | None) -> QuintstoreError | None:
        """Record how a call ended. Returns the error that its caller should see, if any."""
        began, now = self._began.pop(call, None), time.perf_counter()
        error = None if failure is None else _catalogued(failure, call, method)
        code = error.code if error else "CANCELLED" if call.cancelled and began is not None else "OK"
        metrics.record_call(method, code, now - (began or now))
        if error and not call.idle:
            logs.info("call failed", method=method, code=code, reason=error.reason, **call.trace.log_fields)
        elif began is not None:
            logs.request("call", call.trace, method=method, code=code, seconds=round(now - began, 6))
        return error


def _catalogued(failure: Exception, call: Call, method: str) -> QuintstoreError:
    if isinstance(failure, QuintstoreError):
        return failure
    if isinstance(failure, MemoryError):
        return LimitExceededError("the server is out of memory", limit="memory")
    try:
        call.check()
    except QuintstoreError as cause:
        return cause
    logs.exception("unexpected failure", method=method, **call.trace.log_fields)
    return QuintstoreError(f"internal error ({type(failure).__name__}); the server's log has the details")
