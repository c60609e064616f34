"""The metrics that every service has. Each process has one registry, with `quintstore_*` names only."""

import contextlib
from collections import deque
from collections.abc import Callable
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest

REGISTRY = CollectorRegistry()
SECONDS_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 600)

ProcessCollector(namespace="quintstore", registry=REGISTRY)
_CALLS = Counter("quintstore_rpcs", "Finished calls.", ["method", "code"], registry=REGISTRY)
_SECONDS = Histogram("quintstore_rpc_seconds", "Time per call.", ["method"], buckets=SECONDS_BUCKETS, registry=REGISTRY)
_UNRECORDED = deque[tuple[Callable[..., None], tuple[Any, ...]]]()


def later(record: Callable[..., None], *values: Any) -> None:
    """Metrics are recorded in batches. One at a time, with cold caches, would add a few percent to a short query."""
    _UNRECORDED.append((record, values))
    if len(_UNRECORDED) > 128:
        _catch_up()


def record_call(method: str, code: str, seconds: float) -> None:
    later(_record_call, method, code, seconds)


def exposition() -> bytes:
    _catch_up()
    return generate_latest(REGISTRY)


def _record_call(method: str, code: str, seconds: float) -> None:
    _CALLS.labels(method, code).inc()
    _SECONDS.labels(method).observe(seconds)


def _catch_up() -> None:
    with contextlib.suppress(IndexError):
        while True:
            record, values = _UNRECORDED.popleft()
            record(*values)
