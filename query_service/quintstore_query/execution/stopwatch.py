"""Times the stages of each query, for the metrics and the slow-query log."""

import time
from collections.abc import Callable

from prometheus_client import Histogram

from quintstore_core.runtime import logs, metrics
from quintstore_core.runtime.call import Call

STAGES = PARSE, INDEX, VERIFY, ENCODE = "parse", "index", "verify", "encode"
_SECONDS = Histogram(
    "quintstore_query_stage_seconds",
    "Time per query and stage.",
    ["stage"],
    buckets=metrics.SECONDS_BUCKETS,
    registry=metrics.REGISTRY,
)
_OF_STAGE = {stage: _SECONDS.labels(stage) for stage in STAGES}
_MOST_LOGGED = 2000


class Stopwatch:
    """Time goes to one stage at a time, or with None to no stage, as while a slow client reads."""

    def __init__(self) -> None:
        self._seconds, self._since = dict.fromkeys(STAGES, 0.0), time.perf_counter()
        self._stage: str | None = PARSE

    def switch(self, stage: str | None) -> str | None:
        """Returns the stage before."""
        before, now = self._stage, time.perf_counter()
        if before:
            self._seconds[before] += now - self._since
        self._stage, self._since = stage, now
        return before

    def stop(self, call: Call, slow_seconds: float, shape: Callable[[], str]) -> None:
        self.switch(None)
        metrics.later(_record, self._seconds)
        if (seconds := sum(self._seconds.values())) >= slow_seconds:
            stages = {stage: round(each, 6) for stage, each in self._seconds.items()}
            logs.warning(
                "slow query",
                seconds=round(seconds, 6),
                stages=stages,
                shape=shape()[:_MOST_LOGGED],
                **call.trace.log_fields,
            )


def _record(seconds: dict[str, float]) -> None:
    for stage, each in seconds.items():
        _OF_STAGE[stage].observe(each)
