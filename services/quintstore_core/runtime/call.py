"""The lifetime of one request, the same over gRPC and in process."""

import time
from collections.abc import Callable

from quintstore_core import compiling
from quintstore_core.errors import CancelledError, DeadlineExceededError, PermissionDeniedError
from quintstore_core.runtime.tracing import NO_TRACE, Trace

DEFAULT_TIMEOUT = 600.0


class Call:
    """Long work calls `check` between bounded steps, so that it stops soon after nobody waits for it."""

    __slots__ = (
        "_compile_seconds",
        "_on_cancel",
        "cancelled",
        "deadline",
        "has_write_token",
        "idle",
        "timeout",
        "trace",
        "write_ban",
    )

    def __init__(self, timeout: float | None = None, *, may_write: bool = True, trace: Trace = NO_TRACE) -> None:
        self.set_timeout(timeout)
        self.has_write_token, self.trace = may_write, trace
        self.write_ban = ""  # why it may not write, whatever its token
        self.cancelled = False
        self.idle = False  # a stream between two queries, which a stopping server need not wait for
        self._on_cancel: Callable[[], object] | None = None

    def set_timeout(self, timeout: float | None) -> None:
        self.timeout, self.deadline = timeout, None if timeout is None else time.monotonic() + timeout
        self._compile_seconds = compiling.seconds()

    def remaining(self) -> float | None:
        return None if self.deadline is None else max(self._postponed(self.deadline) - time.monotonic(), 1e-6)

    def check(self) -> None:
        deadline = self.deadline
        if deadline is not None and (now := time.monotonic()) >= deadline and now >= self._postponed(deadline):
            raise DeadlineExceededError("the time limit passed before the work was done")
        if self.cancelled:
            raise CancelledError("the caller gave up")

    def _postponed(self, deadline: float) -> float:
        """The time that the process spends on loading and compiling kernels does not count."""
        return deadline + compiling.seconds() - self._compile_seconds

    @property
    def may_write(self) -> bool:
        return self.has_write_token and not self.write_ban

    def require_write(self) -> None:
        if self.write_ban:
            raise PermissionDeniedError(self.write_ban)
        self.require_write_token()

    def require_write_token(self) -> None:
        """For a check or a backup. They change nothing, but they are costly, and the files hold removed data."""
        if not self.has_write_token:
            raise PermissionDeniedError("this token is read-only")

    def cancel(self) -> None:
        self.cancelled = True
        if action := self._on_cancel:
            action()

    def on_cancel(self, action: Callable[[], object] | None) -> None:
        """Name what must be interrupted on cancellation, in place of what was named before."""
        self._on_cancel = action
        if action and self.cancelled:
            action()
