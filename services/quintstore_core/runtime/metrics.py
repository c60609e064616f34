"""The metrics that every service has. Each process has one registry, with `quintstore_*` names only."""

import functools

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
SECONDS_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 600)

ProcessCollector(namespace="quintstore", registry=REGISTRY)
_CALLS = Counter("quintstore_rpcs", "Finished calls.", ["method", "code"], registry=REGISTRY)
_SECONDS = Histogram("quintstore_rpc_seconds", "Time per call.", ["method"], buckets=SECONDS_BUCKETS, registry=REGISTRY)


def record_call(method: str, code: str, seconds: float) -> None:
    calls, times = _series(method, code)
    calls.inc()
    times.observe(seconds)


@functools.cache
def _series(method: str, code: str) -> tuple[Counter, Histogram]:
    return _CALLS.labels(method, code), _SECONDS.labels(method)
