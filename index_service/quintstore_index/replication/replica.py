"""Follows the replicated log: applies its commits in order, and tells the loaders what came of them.

A sequence number does not identify a commit, since a log that is restored from a copy gives numbers out again. So a
replica keeps the hash of its last record, and applies the next only while the log still holds that record.
"""

import hashlib
import json
import threading
import time
import uuid
import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from google.protobuf.message import DecodeError

from quintstore_core.errors import BadDataError, CancelledError, InvalidArgumentError, StoreError, UnavailableError
from quintstore_core.log.jet_stream import CHUNKS, COMMITS, OUTCOME, PROGRESS, JetStream
from quintstore_core.log.records import VERSION, digest_of, unframed
from quintstore_core.runtime import logs, status
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.tracing import Trace
from quintstore_core.wire.v1.log_pb2 import CommitRecord, OutcomeRequest, OutcomeResponse, ReplicaProgress
from quintstore_index.runtime import metrics
from quintstore_index.storage.idempotency import find_commit
from quintstore_index.storage.snapshot import Position, Snapshot
from quintstore_index.storage.store import Store
from quintstore_index.writes.ingestion import ingest

_SECONDS_BETWEEN_POLLS, _SECONDS_AFTER_A_FAILURE, _OUTCOMES_KEPT = 0.5, 1.0, 4096
_SECONDS_OF_DOUBT = 5.0  # a NATS server that has just lost the lead may deny having the newest entries
_MOST_LAG_WHEN_READY = 32  # commits that came while it caught up
_SKIP = "skip-"  # with a commit's number, a name in the log's metadata
_RESTORE = "Replace its folder with a backup of a running replica"
_REWOUND = (
    "The log has lost commits, as when it is restored from an older copy. "
    "Keep this folder, which has them: export it, and load that into empty replicas on a new log"
)

_Answer = Callable[[bytes], object]


class _CannotFollowError(StoreError):
    """The store and the log have diverged, or the log cannot be read, in a way that no retry can mend."""


class _Outcome(NamedTuple):
    digest: str
    response: OutcomeResponse


class Replica:
    """Applies the log to a store on a thread of its own. `_lock` guards the outcomes and the loaders that wait."""

    def __init__(
        self, store: Store, log: JetStream, on_failure: Callable[[], object], skip_commit: int | None = None
    ) -> None:
        self._store, self._log, self._on_failure, self._life = store, log, on_failure, Call()
        self._log_id, self._last, self._heard_at, self._caught_up_at = "", 0, time.monotonic(), time.monotonic()
        self._wake, self._settled, self._lock = threading.Event(), threading.Event(), threading.Lock()
        self._first_seen_digest, self._polled_at, self._trouble = "", 0.0, ""
        self._skip_commit, self._to_skip = skip_commit, set[int]()
        self._outcomes, self._dealt_with = OrderedDict[int, _Outcome](), self._position
        self._waiting_loaders: dict[int, tuple[OutcomeRequest, _Answer]] = {}
        self._thread = threading.Thread(target=self._follow, name="replica", daemon=True)
        self.failure: StoreError | None = None

    def catch_up(self) -> None:
        """Returns once it has applied all that the log holds, and goes on following."""
        metrics.REPLICA.labels("position").set_function(lambda: self._position)
        metrics.REPLICA.labels("lag_commits").set_function(lambda: max(self._last - self._position, 0))
        metrics.REPLICA.labels("lag_seconds").set_function(lambda: time.monotonic() - self._caught_up_at)
        metrics.REPLICA.labels("seconds_without_log").set_function(lambda: time.monotonic() - self._heard_at)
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
        return self._store.snapshot.position.sequence

    def _follow(self) -> None:
        while not self._life.cancelled:
            try:
                self._log_id = self._log_id or self._join()
                # A loader's question tells of a record, which spares asking the log.
                overdue = time.monotonic() > self._polled_at + _SECONDS_BETWEEN_POLLS
                if overdue or not self._wake.is_set() or not self._settled.is_set():
                    self._poll_log()
                self._wake.clear()
                while self._position < self._last:
                    self._apply(self._position + 1)
                    self._trouble = ""
                self._caught_up_at, self._trouble = self._heard_at, ""
                if self._settled.is_set() or self._poll_log() <= self._position + _MOST_LAG_WHEN_READY:
                    self._settled.set()
                    self._wake.wait(_SECONDS_BETWEEN_POLLS)
            except _CannotFollowError as failure:
                self.failure = StoreError(f"the store in {self._store.directory.path} cannot follow the log: {failure}")
                self._trouble = f"one cannot follow the log: {failure}"
                self._settled.set()
                self._on_failure()
                return
            except CancelledError:
                return
            except Exception as failure:
                commit, cause = (
                    self._position + 1,
                    "out of memory" if isinstance(failure, MemoryError) else str(failure),
                )
                self._trouble = f"one is stuck at commit {commit}: {cause}"
                (logs.warning if isinstance(failure, UnavailableError) else logs.exception)(
                    "cannot follow the log for now", commit=commit, cause=cause
                )
                time.sleep(_SECONDS_AFTER_A_FAILURE)

    def _join(self) -> str:
        """Create or join the log, and return its id. It starts from the state of the store of its first replica."""
        snapshot = self._store.snapshot
        if not snapshot.position.log:
            self._log.create({"id": uuid.uuid4().hex, "start": _state_of(snapshot)}, self._life.check)
        _, last, noted = self._log.extent(COMMITS, self._life.check)
        if snapshot.position.log not in ("", noted.get("id")):
            raise _CannotFollowError(f"it has followed another one. {_RESTORE}")
        if not snapshot.position.log and noted.get("start") != _state_of(snapshot):
            raise _CannotFollowError(f"the log starts from other statements or settings than it has. {_RESTORE}")
        if self._skip_commit and not snapshot.position.sequence < self._skip_commit <= last:
            # A flag that was left in place must not hit a later commit, such as one of a new log.
            logs.warning("ignoring --skip-commit, as no such commit waits to be applied", commit=self._skip_commit)
            self._skip_commit = None
        self._log.listen(OUTCOME, self._on_outcome_request, self._life.check)
        self._log.listen(PROGRESS, self._on_progress_request, self._life.check)
        return noted["id"]

    def _poll_log(self) -> int:
        """Check that the store can still follow the log, and return the number of the log's last record."""
        first, last, noted = self._log.extent(COMMITS, self._life.check)
        if noted.get("id") != self._log_id:
            raise _CannotFollowError("the log was replaced by another")
        if first > self._position + 1:
            raise _CannotFollowError(f"it needs commit {self._position + 1}, and the log starts at {first}. {_RESTORE}")
        self._verify_last_record(first)
        self._to_skip = {int(name.removeprefix(_SKIP)) for name in noted if name.startswith(_SKIP)}
        for sequence in self._to_skip.difference(self._store.snapshot.position.skipped):
            if sequence <= self._position:
                raise _CannotFollowError(f"it has applied commit {sequence}, which the others skip. {_RESTORE}")
        self._last = max(self._last, last)
        self._heard_at = self._polled_at = time.monotonic()
        return last

    def _verify_last_record(self, first: int = 1) -> None:
        """Check that the log still holds the record last applied, unless that has expired or lies before `first`."""
        if self._position < max(first, 1) or (data := self._read(COMMITS, self._position)) is None:
            return
        # A store of an older release has no digest until its next commit, and trusts the record that it first sees.
        self._first_seen_digest = self._first_seen_digest or digest_of(data)
        if digest_of(data) != (self._store.snapshot.position.digest or self._first_seen_digest):
            raise _CannotFollowError(f"commit {self._position} of the log is not the one that it applied. {_REWOUND}")

    def _apply(self, sequence: int) -> None:
        data, skipped = self._entry(COMMITS, sequence), self._store.snapshot.position.skipped
        # Verifying after the read also catches a log that was restored just before it.
        self._verify_last_record()
        position = Position(self._log_id, sequence, digest_of(data), skipped)
        if sequence == self._skip_commit and sequence not in self._to_skip:
            self._note_skip(sequence)
        if sequence in self._to_skip:
            self._store.pass_over(position._replace(skipped=(*skipped, sequence)), self._life)
            logs.warning("skipped a commit", position=sequence)
            refusal = StoreError(f"commit {sequence} was skipped by --skip-commit, so nothing was stored")
            response = OutcomeResponse(refusal=status.to_bytes(refusal))
        else:
            response = self._ingest(data, position)
        with self._lock:
            self._outcomes[sequence], self._dealt_with = _Outcome(position.digest, response), sequence
            if len(self._outcomes) > _OUTCOMES_KEPT:
                self._outcomes.popitem(last=False)
            if loader := self._waiting_loaders.pop(sequence, None):
                self._answer(*loader)

    def _ingest(self, data: bytes, position: Position) -> OutcomeResponse:
        try:
            record = CommitRecord.FromString(data)
            if record.version > VERSION:
                raise _CannotFollowError(f"commit {position.sequence} is of a newer format: use a newer Quintstore")
            self._life.trace = Trace.from_message(record.trace)
            commit = ingest(self._store, unframed(self._chunks(record)), self._life, position)
            logs.request("applied", self._life.trace, position=position.sequence, revision=commit.revision)
            return OutcomeResponse(commit=commit)
        except (InvalidArgumentError, DecodeError, CancelledError) as fault:
            # Every replica refuses it alike, and goes on.
            self._store.pass_over(position, self._life)
            logs.warning("refused a commit", position=position.sequence, cause=str(fault))
            return OutcomeResponse(refusal=status.to_bytes(BadDataError(str(fault))))

    def _note_skip(self, sequence: int) -> None:
        """The log keeps the decision, so that all replicas make the same one, also those that join later."""
        passed = any(ReplicaProgress.FromString(answer).position >= sequence for answer in self._log.poll())
        self._poll_log()
        if passed and sequence not in self._to_skip:
            raise _CannotFollowError(f"it may not skip commit {sequence}, as another replica applied it. {_RESTORE}")
        self._log.note(f"{_SKIP}{sequence}", "by --skip-commit", self._life.check)
        self._to_skip.add(sequence)

    def _chunks(self, record: CommitRecord) -> Iterator[bytes]:
        for number, sequence in enumerate(record.chunks):
            chunk = self._entry(CHUNKS, sequence)
            if number < len(record.checksums) and zlib.crc32(chunk) != record.checksums[number]:
                raise _CannotFollowError(
                    f"chunk {sequence} is not the one that commit {self._position + 1} was written with. {_RESTORE}"
                )
            yield chunk
        yield record.tail

    def _entry(self, stream: str, sequence: int) -> bytes:
        if (data := self._read(stream, sequence)) is None:
            raise _CannotFollowError(
                f"commit {self._position + 1} needs entry {sequence} of the {stream}, which has expired. {_RESTORE}"
            )
        return data

    def _read(self, stream: str, sequence: int) -> bytes | None:
        """An entry that the log once had, or None if it has expired."""
        doubts = 0
        while (data := self._log.read(stream, sequence, self._life.check)) is None:
            extent = self._log.extent(stream, self._life.check)
            if extent.first > sequence:
                return None
            # Counting tries keeps a pause of this process from passing for a long absence.
            doubts += 1
            if doubts * _SECONDS_BETWEEN_POLLS > _SECONDS_OF_DOUBT:
                advice = _REWOUND if stream == COMMITS and sequence <= self._position else _RESTORE
                raise _CannotFollowError(
                    f"entry {sequence} is gone from the {stream}, which end at {extent.last}. {advice}"
                )
            time.sleep(_SECONDS_BETWEEN_POLLS)
        self._heard_at = time.monotonic()
        return data

    def _on_outcome_request(self, question: bytes, answer: _Answer) -> None:
        request = OutcomeRequest.FromString(question)
        with self._lock:
            if request.sequence > self._dealt_with:
                self._waiting_loaders[request.sequence], self._last = (
                    (request, answer),
                    max(self._last, request.sequence),
                )
                self._wake.set()
            else:
                self._answer(request, answer)

    def _answer(self, request: OutcomeRequest, answer: _Answer) -> None:
        """Tell a loader the outcome of its change. Stays silent if another change was applied under that number."""
        outcome = self._outcomes.get(request.sequence)
        if outcome and outcome.digest == request.digest:
            answer(outcome.response.SerializeToString())
        elif (commit := find_commit(self._store.snapshot.idempotency_keys, request.idempotency_key)) is not None:
            answer(OutcomeResponse(commit=commit).SerializeToString())
        elif outcome and outcome.response.refusal and not request.digest:  # an older loader asks
            answer(outcome.response.SerializeToString())

    def _on_progress_request(self, _question: bytes, answer: _Answer) -> None:
        applying = self._position < self._last and not self._trouble
        answer(ReplicaProgress(position=self._position, applying=applying, failure=self._trouble).SerializeToString())


def _state_of(snapshot: Snapshot) -> str:
    state = [snapshot.revision, snapshot.statements, snapshot.settings.time_point, snapshot.settings.vocabulary.lists]
    if snapshot.last_changes:  # they decide which updates are applied
        state.append(snapshot.last_changes)
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()
