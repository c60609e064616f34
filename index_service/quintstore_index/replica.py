"""Follows the replicated log: applies its commits in order, and tells the loaders what came of them."""

import hashlib
import json
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable, Iterator

from google.protobuf.message import DecodeError

from quintstore_core.errors import BadDataError, CancelledError, InvalidArgumentError, StoreError, UnavailableError
from quintstore_core.log.jet_stream import CHUNKS, COMMITS, JetStream
from quintstore_core.log.records import VERSION, unframed
from quintstore_core.runtime import logs, status
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.tracing import Trace
from quintstore_core.wire.v1.log_pb2 import CommitRecord, OutcomeRequest, OutcomeResponse
from quintstore_core.wire.v1.model_pb2 import Commit
from quintstore_index import figures
from quintstore_index.ingestion import ingest
from quintstore_index.storage.receipts import find_receipt
from quintstore_index.storage.store import Store
from quintstore_index.storage.view import Position, View

_SECONDS_BETWEEN_LOOKS, _SECONDS_AFTER_A_FAILURE, _OUTCOMES_KEPT = 0.5, 1.0, 4096
_NEARLY_LEVEL = 32  # commits that came while it caught up
_RESTORE = "Replace its folder with a backup of a running replica"


class _CannotFollowError(StoreError):
    """No second try can help."""


class Replica:
    def __init__(self, store: Store, log: JetStream, on_failure: Callable[[], object]) -> None:
        self._store, self._log, self._on_failure, self._life = store, log, on_failure, Call()
        self._log_id, self._last, self._heard_at, self._level_at = "", 0, time.monotonic(), time.monotonic()
        self._wake, self._settled, self._lock = threading.Event(), threading.Event(), threading.Lock()
        self._outcomes, self._first_to_apply = OrderedDict[int, bytes](), self._position + 1
        self._askers: dict[int, Callable[[bytes], object]] = {}
        self._thread = threading.Thread(target=self._follow, name="replica", daemon=True)
        self.failure: StoreError | None = None

    def catch_up(self) -> None:
        """Returns once it has applied all that the log holds, and goes on following."""
        figures.REPLICA.labels("position").set_function(lambda: self._position)
        figures.REPLICA.labels("lag_commits").set_function(lambda: max(self._last - self._position, 0))
        figures.REPLICA.labels("lag_seconds").set_function(lambda: time.monotonic() - self._level_at)
        figures.REPLICA.labels("seconds_without_log").set_function(lambda: time.monotonic() - self._heard_at)
        logs.info("catching up with the log", position=self._position)
        self._thread.start()
        self._settled.wait()
        if self.failure:
            raise self.failure

    def close(self) -> None:
        self._life.cancel()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()

    @property
    def _position(self) -> int:
        return self._store.view.position.sequence

    def _follow(self) -> None:
        while not self._life.cancelled:
            try:
                self._log_id = self._log_id or self._join()
                # A loader's question tells of a record, which spares asking the log.
                if not self._wake.is_set() or not self._settled.is_set():
                    self._look()
                self._wake.clear()
                while self._position < self._last:
                    self._apply(self._position + 1)
                self._level_at = self._heard_at
                if self._settled.is_set() or self._look() <= self._position + _NEARLY_LEVEL:
                    self._settled.set()
                    self._wake.wait(_SECONDS_BETWEEN_LOOKS)
            except _CannotFollowError as failure:
                self.failure = StoreError(f"the store in {self._store.folder.path} cannot follow the log: {failure}")
                self._settled.set()
                self._on_failure()
                return
            except CancelledError:
                return
            except Exception as failure:
                (logs.warning if isinstance(failure, UnavailableError) else logs.exception)(
                    "cannot follow the log for now", cause=str(failure)
                )
                time.sleep(_SECONDS_AFTER_A_FAILURE)

    def _join(self) -> str:
        """The log's id. A log starts from one state of a store, which its first replica notes."""
        view = self._store.view
        if not view.position.log:
            self._log.create({"id": uuid.uuid4().hex, "start": _state_of(view)}, self._life.check)
        noted = self._log.extent(COMMITS, self._life.check).metadata
        if view.position.log not in ("", noted.get("id")):
            raise _CannotFollowError(f"it has followed another one. {_RESTORE}")
        if not view.position.log and noted.get("start") != _state_of(view):
            raise _CannotFollowError(f"the log starts from other statements or settings than it has. {_RESTORE}")
        self._log.listen(self._asked, self._life.check)
        return noted["id"]

    def _look(self) -> int:
        """The number of the log's last record."""
        first, last, noted = self._log.extent(COMMITS, self._life.check)
        if noted.get("id") != self._log_id:
            raise _CannotFollowError("the log was replaced by another")
        if last < self._position:
            raise UnavailableError(f"the log ends at {last}, before this replica's position {self._position}")
        if first > self._position + 1:
            raise _CannotFollowError(f"it needs commit {self._position + 1}, and the log starts at {first}. {_RESTORE}")
        self._last, self._heard_at = max(self._last, last), time.monotonic()
        return last

    def _apply(self, sequence: int) -> None:
        data, position = self._entry(COMMITS, sequence), Position(self._log_id, sequence)
        try:
            record = CommitRecord.FromString(data)
            if record.version > VERSION:
                raise _CannotFollowError(f"commit {sequence} is of a newer format: use a newer Quintstore")
            self._life.trace = Trace.from_message(record.trace)
            outcome = OutcomeResponse(commit=ingest(self._store, unframed(self._chunks(record)), self._life, position))
            logs.request("applied", self._life.trace, position=sequence, revision=outcome.commit.revision)
        except (InvalidArgumentError, DecodeError, CancelledError) as fault:
            # Every replica refuses it alike, and goes on.
            self._store.pass_over(position, self._life)
            logs.warning("refused a commit", position=sequence, cause=str(fault))
            outcome = OutcomeResponse(refusal=status.to_bytes(BadDataError(str(fault))))
        with self._lock:
            self._outcomes[sequence] = outcome.SerializeToString()
            if len(self._outcomes) > _OUTCOMES_KEPT:
                self._outcomes.popitem(last=False)
            if asker := self._askers.pop(sequence, None):
                asker(self._outcomes[sequence])

    def _chunks(self, record: CommitRecord) -> Iterator[bytes]:
        yield from (self._entry(CHUNKS, sequence) for sequence in record.chunks)
        yield record.tail

    def _entry(self, stream: str, sequence: int) -> bytes:
        while (data := self._log.read(stream, sequence, self._life.check)) is None:
            if (extent := self._log.extent(stream, self._life.check)).first > sequence:
                raise _CannotFollowError(
                    f"it needs entry {sequence} of the {stream}, which start at {extent.first}. {_RESTORE}"
                )
            time.sleep(0.001)
        self._heard_at = time.monotonic()
        return data

    def _asked(self, question: bytes, answer: Callable[[bytes], object]) -> None:
        request, view = OutcomeRequest.FromString(question), self._store.view
        with self._lock:
            if request.sequence in self._outcomes:
                answer(self._outcomes[request.sequence])
            elif request.sequence < next(iter(self._outcomes), self._first_to_apply):
                commit = find_receipt(view.receipts, request.idempotency_key) or Commit(revision=view.revision)
                answer(OutcomeResponse(commit=commit).SerializeToString())
            else:
                self._askers[request.sequence], self._last = answer, max(self._last, request.sequence)
                self._wake.set()


def _state_of(view: View) -> str:
    state = [view.revision, view.statements, view.settings.time_point, view.settings.vocabulary.lists]
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()
