"""Tells the user that a start will be slow, if and when a kernel turns out not to be cached."""

import logging
from collections.abc import Callable

# The kernels lie below `runtime/`, so this writes to the logger of `runtime.logs` without importing that module.
_LOGGER = logging.getLogger("quintstore")
_pending: list[Callable[[], object]] = [lambda: _LOGGER.info("compiling kernels, which can take a few minutes")]


def on_start(notify: Callable[[], object]) -> None:
    """Call `notify` when this process begins to compile, besides writing to the log."""
    _pending.append(notify)


def announce() -> None:
    """Each listener hears of it once."""
    while _pending:
        _pending.pop()()
