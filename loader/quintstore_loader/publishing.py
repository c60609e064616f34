"""Writes changes to the replicated log, in place of sending them to one index service."""

import uuid
from collections.abc import Iterator

from quintstore_core.errors import CancelledError, StoreError
from quintstore_core.log.jet_stream import CHUNKS, COMMITS, JetStream
from quintstore_core.log.records import CHUNK_BYTES, VERSION, framed
from quintstore_core.runtime import status
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.index_pb2 import ApplyRequest, ApplyResponse, IngestRequest, IngestResponse
from quintstore_core.wire.v1.log_pb2 import CommitRecord, OutcomeRequest, OutcomeResponse
from quintstore_core.wire.v1.model_pb2 import Commit


class Publisher:
    def __init__(self, log: JetStream) -> None:
        self._log = log

    def ingest(self, requests: Iterator[IngestRequest], call: Call) -> IngestResponse:
        """Chunks that no record follows are never read, so a load that fails changes nothing."""
        record, held = CommitRecord(version=VERSION), bytearray()
        for request in requests:
            if request.commit:
                request.idempotency_key = request.idempotency_key or uuid.uuid4().hex
            held += framed(request)
            while len(held) > CHUNK_BYTES:
                record.chunks.append(self._log.append(CHUNKS, bytes(held[:CHUNK_BYTES]), call.check))
                del held[:CHUNK_BYTES]
            if request.commit:
                record.tail = bytes(held)
                return IngestResponse(commit=self._commit(record, request.idempotency_key, call))
        raise CancelledError("the change ended without a commit, so nothing was stored")

    def apply(self, request: ApplyRequest, call: Call) -> ApplyResponse:
        return ApplyResponse(commit=self.ingest(iter([request.change]), call).commit)

    def _commit(self, record: CommitRecord, key: str, call: Call) -> Commit:
        if record.chunks and self._log.extent(CHUNKS, call.check).first > record.chunks[0]:
            raise StoreError(
                "the log has already dropped the start of this load, so nothing was stored; let it keep more"
            )
        call.trace.write(record.trace)
        sequence = self._log.append(COMMITS, record.SerializeToString(), call.check)
        question = OutcomeRequest(sequence=sequence, idempotency_key=key).SerializeToString()
        while (answer := self._log.ask(question, call.check)) is None:
            pass
        outcome = OutcomeResponse.FromString(answer)
        if outcome.refusal:
            raise status.from_bytes(outcome.refusal) or StoreError("a replica refused the change")
        outcome.commit.replicated = True
        return outcome.commit
