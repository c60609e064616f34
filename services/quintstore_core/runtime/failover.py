"""Reads are tried again at once when the index service is unavailable, since the next try may reach another replica."""

import math
import time
from collections.abc import Callable, Generator
from typing import TypeVar

from quintstore_core.errors import UnavailableError

_T = TypeVar("_T")
_TRIES = 3
_SECONDS_TO_FIND_ANOTHER, _PAUSE_SECONDS = 2.0, 0.05


class OneOfSeveralError(UnavailableError):
    """The address is a list or a name, so another server may be a look-up and a connection away."""


def failing_over(read: Callable[[], _T]) -> _T:
    errors, give_up = list[UnavailableError](), math.inf
    while True:
        try:
            return read()
        except UnavailableError as error:
            if error.details.get("replicated") == str(False):  # it did answer, and there is no other
                raise
            errors.append(error)
        give_up = min(give_up, time.monotonic() + _SECONDS_TO_FIND_ANOTHER)
        if len(errors) >= _TRIES:
            last = errors[-1]
            if not isinstance(last, OneOfSeveralError) or "replicated" in last.details or time.monotonic() > give_up:
                break
            time.sleep(_PAUSE_SECONDS)
    raise max(errors, key=lambda each: "replicated" in each.details)  # an answer says more than a failed connection


def stream_failing_over(read: Callable[[], Generator[_T, None, None]]) -> Generator[_T, None, None]:
    """Until the first item. After it, another replica might go on in another order."""
    first, rest = failing_over(lambda: (next(items := read()), items))
    try:
        yield first
        yield from rest
    finally:
        rest.close()
