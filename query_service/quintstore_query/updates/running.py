"""Commits an update as one serialisable change, by optimistic concurrency control.

A try reads one revision, and its change says what it has read. The store refuses the change if that may have changed
since, and the update then runs again. From its second try on it holds a reservation, for which other writers wait, so
that they cannot starve it. The query service keeps nothing from one request to the next.
"""

import contextlib
import itertools
import threading
import uuid
from collections.abc import Callable, Iterator

from prometheus_client import Counter

from quintstore_core.errors import InvalidArgumentError, QuintstoreError
from quintstore_core.limits import MIB
from quintstore_core.runtime import metrics
from quintstore_core.runtime.apis import Writer
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.failover import failing_over
from quintstore_core.runtime.reservations import SECONDS_PER_RENEWAL, SECONDS_RESERVED
from quintstore_core.wire.v1.index_pb2 import ApplyRequest, IngestRequest, ReadRequest, ReserveRequest
from quintstore_core.wire.v1.model_pb2 import Commit
from quintstore_core.wire.v1.query_pb2 import UpdateRequest
from quintstore_query.updates.attempts import Attempt

_CONFLICTS = Counter("quintstore_update_conflicts", "Tries of updates that met a conflict.", registry=metrics.REGISTRY)


def commit_update(
    request: UpdateRequest, begin: Callable[[UpdateRequest], Attempt], writer: Writer, call: Call
) -> Commit:
    own = UpdateRequest()
    own.CopyFrom(request)
    own.idempotency_key = request.idempotency_key or uuid.uuid4().hex

    def attempt() -> Commit:
        try:
            with contextlib.closing(begin(own)) as running:
                commit = running.dry_run() if own.dry_run else _send(running.messages(), writer, call)
        except InvalidArgumentError:
            # A repeated request may fail on its own outcome, as MOVE does once its source is gone.
            with contextlib.closing(begin(own)) as asking:
                if (found := asking.ask(ReadRequest(find_commit=own.idempotency_key))).HasField("find_commit"):
                    return found.find_commit
            raise
        commit.warnings[:0] = running.warnings
        return commit

    if not (commit := failing_over(attempt)).conflict:
        return commit
    with _reservation(writer, own.idempotency_key, call):
        while commit.conflict:
            _CONFLICTS.inc()
            own.min_revision = commit.revision
            commit = failing_over(attempt)
    return commit


def _send(messages: Iterator[IngestRequest], writer: Writer, call: Call) -> Commit:
    """A small change of one step goes in one message, which is quicker than a stream."""
    first, size = IngestRequest(), 0
    for message in messages:
        first.MergeFrom(message)
        if first.end_step or (size := size + message.ByteSize()) > MIB:
            return writer.ingest(itertools.chain([first], messages), call).commit
    return writer.apply(ApplyRequest(change=first), call).commit


@contextlib.contextmanager
def _reservation(writer: Writer, key: str, call: Call) -> Iterator[None]:
    """Waits for its turn, and renews it in the background. If this process dies, it lapses within seconds."""
    request, is_over = ReserveRequest(idempotency_key=key, seconds=SECONDS_RESERVED), threading.Event()

    def renew() -> None:
        while not is_over.wait(SECONDS_PER_RENEWAL):
            with contextlib.suppress(QuintstoreError):
                writer.reserve(request, Call(SECONDS_RESERVED))

    renewing = threading.Thread(target=renew, name="reservation", daemon=True)
    try:
        while not writer.reserve(request, call).first:
            call.check()
        renewing.start()
        yield
    finally:
        is_over.set()
        if renewing.is_alive():
            renewing.join()
        with contextlib.suppress(QuintstoreError):
            writer.reserve(ReserveRequest(idempotency_key=key), Call(SECONDS_RESERVED))
