"""Reads are tried again at once when the index service is unavailable, since the next try may reach another replica."""

from collections.abc import Callable, Generator
from typing import TypeVar

from quintstore_core.errors import UnavailableError

_T = TypeVar("_T")
_TRIES = 3


def failing_over(read: Callable[[], _T]) -> _T:
    errors = []
    for _ in range(_TRIES):
        try:
            return read()
        except UnavailableError as error:
            if error.details.get("replicated") == str(False):  # it did answer, and there is no other
                raise
            errors.append(error)
    raise max(errors, key=lambda each: "replicated" in each.details)  # an answer says more than a failed connection


def stream_failing_over(read: Callable[[], Generator[_T, None, None]]) -> Generator[_T, None, None]:
    """Until the first item. After it, another replica might go on in another order."""
    first, rest = failing_over(lambda: (next(items := read()), items))
    try:
        yield first
        yield from rest
    finally:
        rest.close()
