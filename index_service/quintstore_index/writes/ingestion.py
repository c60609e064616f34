"""Stages the messages of one change, and commits it."""

from collections.abc import Iterator

from quintstore_core.errors import BadDataError, CancelledError
from quintstore_core.runtime import logs
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.memory import release_freed_memory
from quintstore_core.wire.v1.index_pb2 import WITHDRAWAL_IF_LAST, IngestRequest, Withdrawal
from quintstore_core.wire.v1.model_pb2 import Commit
from quintstore_index.runtime import metrics
from quintstore_index.storage.snapshot import OUTSIDE_A_LOG, Position
from quintstore_index.storage.staging import Staging
from quintstore_index.storage.store import Store
from quintstore_index.writes.validation import read_batch

_LARGE_CHANGE = 100_000


def ingest(store: Store, requests: Iterator[IngestRequest], call: Call, position: Position = OUTSIDE_A_LOG) -> Commit:
    """Stage requests up to the one that says `commit`, and write them as one change. With none, store nothing."""
    removals, additions = Staging(), Staging()
    try:
        for request in requests:
            call.check()
            _stage(request, removals, additions)
            if request.commit:
                commit = store.write(removals, additions, request.idempotency_key, call, position)
                metrics.CHANGED.labels("added").inc(commit.added)
                metrics.CHANGED.labels("removed").inc(commit.removed)
                if removals.size + additions.size >= _LARGE_CHANGE:
                    logs.info(
                        "loaded",
                        revision=commit.revision,
                        added=commit.added,
                        removed=commit.removed,
                        **call.trace.log_fields,
                    )
                return commit
        raise CancelledError("the change ended without a commit, so nothing was stored")
    finally:
        if removals.size + additions.size >= _LARGE_CHANGE:
            del removals, additions
            release_freed_memory()


def _stage(request: IngestRequest, removals: Staging, additions: Staging) -> None:
    for batch in request.batches:
        staging = removals if batch.remove else additions
        if batch.withdrawal:
            if batch.withdrawal not in Withdrawal.values():
                raise BadDataError(f"a batch has the withdrawal {batch.withdrawal}, which this release does not know")
            staging.withdraw(read_batch(batch), if_last=batch.withdrawal == WITHDRAWAL_IF_LAST)
        else:
            staging.add(read_batch(batch))
    if request.HasField("blank_scope"):
        placeholder, scope = request.blank_scope.placeholder.encode(), request.blank_scope.scope.encode()
        if len(placeholder) != len(scope):
            raise BadDataError("a scope of blank nodes must be as long as its placeholder")
        for staging in (removals, additions):
            staging.scope_blank_nodes(placeholder, scope)
