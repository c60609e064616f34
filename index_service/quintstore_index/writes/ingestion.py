"""Stages the messages of one change, and commits it."""

from collections.abc import Iterator

from quintstore_core.errors import BadDataError, CancelledError
from quintstore_core.runtime import logs
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.memory import release_freed_memory
from quintstore_core.runtime.reservations import Reservations
from quintstore_core.wire.graphs import Graphs
from quintstore_core.wire.v1.index_pb2 import WITHDRAWAL_IF_LAST, IngestRequest, Withdrawal
from quintstore_core.wire.v1.model_pb2 import Commit
from quintstore_index.runtime import metrics
from quintstore_index.storage.purging import purge
from quintstore_index.storage.snapshot import OUTSIDE_A_LOG, Position
from quintstore_index.storage.staging import Staging
from quintstore_index.storage.steps import StagedStep
from quintstore_index.storage.store import Store
from quintstore_index.writes.validation import read_batch, read_copy

_LARGE_CHANGE = 100_000


def ingest(
    store: Store,
    requests: Iterator[IngestRequest],
    call: Call,
    position: Position = OUTSIDE_A_LOG,
    reservations: Reservations | None = None,
) -> Commit:
    """Stage requests up to the one that says `commit`, and write them as one change. With none, store nothing."""
    steps = [StagedStep()]
    try:
        for request in requests:
            call.check()
            with store.budget.applied(sum(step.size for step in steps), call.check) as check:
                stage(request, steps[-1])
                check()
            if request.commit:
                if request.compact:
                    # A replica applies nothing else meanwhile, so it must not wait for a slow backup.
                    purge(store, call, await_checkpoints=not position.log)
                if reservations:
                    reservations.await_turn(request.idempotency_key, call.check)
                precondition = request.precondition if request.HasField("precondition") else None
                commit = store.write(steps, request.idempotency_key, call, position, precondition)
                metrics.CHANGED.labels("added").inc(commit.added)
                metrics.CHANGED.labels("removed").inc(commit.removed)
                if _is_large(steps):
                    figures = {"revision": commit.revision, "added": commit.added, "removed": commit.removed}
                    logs.info("loaded", **figures, **call.trace.log_fields)
                return commit
            if request.end_step:
                steps.append(StagedStep())
        raise CancelledError("the change ended without a commit, so nothing was stored")
    finally:
        if _is_large(steps):
            del steps
            release_freed_memory()


def stage(request: IngestRequest, step: StagedStep) -> None:
    for batch in request.batches:
        staging = step.additions
        if batch.remove:
            staging = step.removals.setdefault((batch.only_unnamed, batch.whole_triples), Staging())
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
        for staging in step.stagings:
            staging.scope_blank_nodes(placeholder, scope)
    if request.HasField("clear"):
        step.cleared = step.cleared.united(Graphs.read(request.clear))
    if request.HasField("copy"):
        if step.copy is not None:
            raise BadDataError("a step copies at most one graph")
        step.copy = read_copy(request.copy)


def _is_large(steps: list[StagedStep]) -> bool:
    return sum(step.size for step in steps) >= _LARGE_CHANGE
