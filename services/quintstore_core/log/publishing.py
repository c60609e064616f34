"""Writes changes to the replicated log, in place of sending them to one index service."""

import threading
import time
import uuid
import zlib
from collections.abc import Iterator

from quintstore_core.errors import CancelledError, StoreError, UnavailableError
from quintstore_core.limits import Limits
from quintstore_core.log.jet_stream import CHUNKS, COMMITS, RESERVE, SECONDS_OF_PATIENCE, JetStream
from quintstore_core.log.records import CHUNK_BYTES, digest_of, framed, version_for
from quintstore_core.runtime import status
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.reservations import Reservations
from quintstore_core.wire.v1.index_pb2 import (
    ApplyRequest,
    ApplyResponse,
    IngestRequest,
    IngestResponse,
    ReserveRequest,
    ReserveResponse,
)
from quintstore_core.wire.v1.log_pb2 import CommitRecord, OutcomeRequest, OutcomeResponse, ReplicaProgress
from quintstore_core.wire.v1.model_pb2 import Commit

_SECONDS_WARY = 30.0  # not for ever, since replicas of older releases answer no poll


class Publisher:
    def __init__(self, log: JetStream, limits: Limits | None = None) -> None:
        self._log, self._limits = log, limits or Limits()
        self._wary_until = 0.0  # after a write that no replica acknowledged
        self._reservations, self._is_listening, self._lock = Reservations(), False, threading.Lock()

    def ingest(self, requests: Iterator[IngestRequest], call: Call) -> IngestResponse:
        """Chunks that no record follows are never read, so a load that fails changes nothing."""
        if time.monotonic() < self._wary_until:
            self._require_a_replica()
        record, held = CommitRecord(version=1, nonce=uuid.uuid4().bytes), bytearray()
        for request in requests:
            if request.commit:
                request.idempotency_key = request.idempotency_key or uuid.uuid4().hex
            held += framed(request)
            record.version = max(record.version, version_for(request))
            # A replica stages a commit in memory, and one that does not fit holds up all that follow it.
            self._limits.enforce("commit_bytes", len(record.chunks) * CHUNK_BYTES + len(held))
            while len(held) > CHUNK_BYTES:
                chunk = bytes(held[:CHUNK_BYTES])
                record.chunks.append(self._log.append(CHUNKS, chunk, call.check))
                record.checksums.append(zlib.crc32(chunk))
                del held[:CHUNK_BYTES]
            if request.commit:
                record.tail = bytes(held)
                return IngestResponse(commit=self._commit(record, request.idempotency_key, call))
        raise CancelledError("the change ended without a commit, so nothing was stored")

    def apply(self, request: ApplyRequest, call: Call) -> ApplyResponse:
        return ApplyResponse(commit=self.ingest(iter([request.change]), call).commit)

    def reserve(self, request: ReserveRequest, call: Call) -> ReserveResponse:
        """Every writer keeps its own queue. This one's comes first, so that no two reservations wait for each other."""
        self._listen(call)
        self._reservations.note(request)
        self._log.announce(RESERVE, request.SerializeToString())
        return self._reservations.reserve(request, call.check)

    def _listen(self, call: Call) -> None:
        while not self._is_listening:
            call.check()
            if self._lock.acquire(timeout=0.05):
                try:
                    if not self._is_listening:
                        self._log.listen(RESERVE, self._on_reservation, call.check)
                        self._is_listening = True
                finally:
                    self._lock.release()

    def _on_reservation(self, data: bytes, _answer: object) -> None:
        self._reservations.note(ReserveRequest.FromString(data))

    def _commit(self, record: CommitRecord, key: str, call: Call) -> Commit:
        self._listen(call)
        self._reservations.await_turn(key, call.check)
        if record.chunks and self._log.extent(CHUNKS, call.check).first > record.chunks[0]:
            raise StoreError(
                "the log has already dropped the start of this load, so nothing was stored; let it keep more"
            )
        call.trace.write(record.trace)
        data = record.SerializeToString()
        sequence = self._log.append(COMMITS, data, call.check)
        outcome = self._await(OutcomeRequest(sequence=sequence, idempotency_key=key, digest=digest_of(data)), call)
        if outcome.refusal:
            raise status.from_bytes(outcome.refusal) or StoreError("a replica refused the change")
        outcome.commit.replicated = True
        return outcome.commit

    def _await(self, question: OutcomeRequest, call: Call) -> OutcomeResponse:
        """A large commit may take minutes, so the clock runs only while no replica is working towards this one."""
        give_up, cause = time.monotonic() + SECONDS_OF_PATIENCE, "none answers for it"
        while (answer := self._log.ask(question.SerializeToString())) is None:
            call.check()
            for replica in map(ReplicaProgress.FromString, self._log.poll()):
                if replica.applying and replica.position < question.sequence:
                    give_up = time.monotonic() + SECONDS_OF_PATIENCE
                cause = replica.failure or cause
            if time.monotonic() > give_up:
                self._wary_until = time.monotonic() + _SECONDS_WARY
                raise UnavailableError(
                    f"the write is commit {question.sequence} of the log and may still be applied, "
                    f"but no replica has acknowledged it: {cause}"
                )
            time.sleep(0.05)
        return OutcomeResponse.FromString(answer)

    def _require_a_replica(self) -> None:
        """Spares a client that retries a second long wait, and keeps writes from piling up behind a bad commit."""
        failures = [ReplicaProgress.FromString(answer).failure for answer in self._log.poll()]
        if all(failures):
            raise UnavailableError(f"no replica applies writes: {failures[0] if failures else 'none answers'}")
        self._wary_until = 0.0
