"""Checks a place search, and puts it in the index service's terms."""

from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.limits import Limits
from quintstore_core.places.words import distinct_words
from quintstore_core.time.calendar import DAY_MS, last_instants
from quintstore_core.time.parsing import ABSENT, INVALID, parse_dates
from quintstore_core.wire.v1.index_pb2 import ExploreRequest
from quintstore_core.wire.v1.query_pb2 import SearchPlacesRequest

_DEFAULT_K = 5
_OPEN_DAY = 1 << 30


def to_exploration(request: SearchPlacesRequest, limits: Limits, explore: ExploreRequest) -> None:
    limits.enforce("query_bytes", request.ByteSize())
    words, k = distinct_words(request.words), request.k if request.HasField("k") else _DEFAULT_K
    if not words:
        raise InvalidArgumentError("a place search needs at least one keyword with a letter or digit")
    limits.enforce("keywords", len(words))
    if k < 1:
        raise InvalidArgumentError(f"k must be at least 1, not {k}")
    if not request.HasField("near"):
        raise InvalidArgumentError("a place search needs a location to be near")
    timed = distinct_words(request.timed_words)
    if stray := [word for word in timed if word not in words]:
        raise InvalidArgumentError(f"the timed word {excerpt(stray[0])} is not among the keywords")
    if request.HasField("at"):
        explore.first_day, _ = _days(request.at, may_be_open=False)
    elif request.HasField("between"):
        start, end = request.between.start, request.between.end
        explore.first_day, explore.last_day = _days(start)[0], _days(end)[1]
        if explore.first_day > explore.last_day:
            raise InvalidArgumentError(f"the range from {excerpt(start)} to {excerpt(end)} ends before it starts")
    elif timed:
        raise InvalidArgumentError("timed words need a date or a range of dates")
    explore.words.extend(words)
    explore.timed.extend(request.HasField("time") and word in (timed or words) for word in words)
    explore.k = k
    explore.near.CopyFrom(request.near)
    explore.scoring.CopyFrom(request.scoring)
    explore.hints.CopyFrom(request.hints)


def _days(text: str, *, may_be_open: bool = True) -> tuple[int, int]:
    """A date's first and last day."""
    dates, outcomes = parse_dates(*Text.of([b"" if text == ".." else text.encode()]))
    if outcomes[0] == INVALID or (outcomes[0] == ABSENT and not may_be_open):
        raise InvalidArgumentError(f"{excerpt(text)} is no date; write one as 1921, 1921-05 or 1921-05-03")
    if outcomes[0] == ABSENT:
        return -_OPEN_DAY, _OPEN_DAY
    return (dates.item() >> 4) // DAY_MS, last_instants(dates).item() // DAY_MS
