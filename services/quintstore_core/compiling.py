"""Tells the user of kernels that turn out not to be cached, and keeps the time that kernels take to load."""

import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator

# The kernels lie below `runtime/`, so this writes to the logger of `runtime.logs` without importing that module.
_LOGGER = logging.getLogger("quintstore")
_pending: list[Callable[[], object]] = [lambda: _LOGGER.info("compiling kernels, which can take a few minutes")]
_ERASE_LINE = "\x1b[K"


class _Progress:
    """Only the thread that holds the compiler's lock changes the clock and the line."""

    # The seconds of finished loads, and the start of a running one. Other threads read both in one step.
    clock: tuple[float, float | None] = (0.0, None)
    compiled = 0
    position = ""
    is_shown = False


def on_start(notify: Callable[[], object]) -> None:
    """Call `notify` when this process begins to compile, besides writing to the log."""
    _pending.append(notify)


def announce() -> None:
    """Each listener hears of it once."""
    while _pending:
        _pending.pop()()


def seconds() -> float:
    """How long this process has been loading and compiling kernels, up to this moment."""
    finished, since = _Progress.clock
    return finished if since is None else finished + time.monotonic() - since


@contextlib.contextmanager
def timed() -> Iterator[None]:
    """Spans the loading of a kernel, which may include that of others."""
    finished, since = _Progress.clock
    if since is not None:
        yield
        return
    _Progress.clock = finished, time.monotonic()
    try:
        yield
    finally:
        if _Progress.is_shown:
            _draw("")
        _Progress.clock = seconds(), None


@contextlib.contextmanager
def step(number: int, total: int) -> Iterator[None]:
    """For a caller that knows how many kernels are to come."""
    _Progress.position = f"{number} of {total}"
    try:
        yield
    finally:
        _Progress.position = ""


def show(kernel: str) -> None:
    """Report that a kernel is being compiled."""
    announce()
    _Progress.compiled += 1
    _draw(f"Compiling kernel {_Progress.position or _Progress.compiled} ({seconds():.0f} s): {kernel}")


def _draw(line: str) -> None:
    """Only on a terminal. The cursor returns to the margin, so that any other output overwrites the line."""
    with contextlib.suppress(OSError, ValueError):
        if sys.stderr and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            sys.stderr.write(f"{_ERASE_LINE}{line[: width - 1]}\r")
            sys.stderr.flush()
            _Progress.is_shown = bool(line)
