"""The index service's metrics."""

import functools
from collections.abc import Iterable

from prometheus_client import Counter, Gauge, Summary

from quintstore_core.runtime.metrics import REGISTRY, later

CHANGED = Counter("quintstore_statements_changed", "Statements written.", ["change"], registry=REGISTRY)
STORE = Gauge("quintstore_store", "Figures of the latest revision.", ["figure"], registry=REGISTRY)
# The kind "merge" is a minor compaction, and "repack" a major one.
COMPACTIONS = Summary("quintstore_merge_seconds", "Merges and repacks in the background.", ["kind"], registry=REGISTRY)
REPLICA = Gauge("quintstore_replica", "Where this replica stands in the log.", ["figure"], registry=REGISTRY)
_CANDIDATES = Counter(
    "quintstore_candidates", "What went into a pruning rule, and out.", ["rule", "side"], registry=REGISTRY
)
Pruning = tuple[str, int, int]  # a rule, and the candidates before and after it


def record_pruning(counts: Iterable[Pruning]) -> None:
    later(_record_pruning, counts)


def _record_pruning(counts: Iterable[Pruning]) -> None:
    for rule, before, after in counts:
        entering, leaving = _counters(rule)
        entering.inc(before)
        leaving.inc(after)


@functools.cache
def _counters(rule: str) -> tuple[Counter, Counter]:
    return _CANDIDATES.labels(rule, "in"), _CANDIDATES.labels(rule, "out")
