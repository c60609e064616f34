"""The index service's calls."""

import hashlib
import time
from collections.abc import Generator, Iterator
from pathlib import Path

from prometheus_client import Counter, Gauge

from quintstore_core.errors import CancelledError
from quintstore_core.limits import MIB, Limits
from quintstore_core.runtime import logs, metrics
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.memory import release_freed_memory
from quintstore_core.wire.v1 import index_pb2
from quintstore_core.wire.v1.index_pb2 import ReadRequest, ReadResponse
from quintstore_core.wire.v1.model_pb2 import BackupChunk, StoreInfo
from quintstore_index.batches import read_batch
from quintstore_index.reader import Reader
from quintstore_index.storage.database import FORMAT_VERSION
from quintstore_index.storage.staging import Staging
from quintstore_index.storage.store import Store
from quintstore_index.storage.verification import verify_checkpoint
from quintstore_index.storage.view import View

_LARGE_CHANGE = 100_000
_CHANGED = Counter("quintstore_statements_changed", "Statements written.", ["change"], registry=metrics.REGISTRY)
_STORE = Gauge("quintstore_store", "Figures of the latest revision.", ["figure"], registry=metrics.REGISTRY)


class IndexService:
    def __init__(self, store: Store, limits: Limits | None = None) -> None:
        self._store, self._limits = store, limits or Limits()

    def export_metrics(self) -> None:
        for figure in ("revision", "statements", "terms", "segments", "disk_bytes"):
            _STORE.labels(figure).set_function(lambda f=figure: getattr(self._info(self._store.view), f))  # type: ignore[misc]

    def reader(self, call: Call) -> Reader:
        return Reader(self._store, self._limits, call)

    def read(self, requests: Iterator[ReadRequest], call: Call) -> Iterator[ReadResponse]:
        reader = self.reader(call)
        call.idle = True
        for request in requests:
            call.idle, began = False, time.perf_counter()
            if request.HasField("begin"):
                call.set_timeout(request.begin.timeout_seconds or None)
            if request.end:
                reader.close()
            else:
                yield reader.ask(request)
                name = (request.WhichOneof("call") or "begin").title().replace("_", "")
                metrics.record_call(f"IndexService/Read.{name}", "OK", time.perf_counter() - began)
            if not reader.is_open:
                call.idle, call.deadline = True, None

    def ingest(self, requests: Iterator[index_pb2.IngestRequest], call: Call) -> index_pb2.IngestResponse:
        call.require_write()
        removals, additions = Staging(), Staging()
        try:
            for request in requests:
                call.check()
                for batch in request.batches:
                    staging = removals if batch.remove else additions
                    if batch.withdrawal:
                        staging.withdraw(read_batch(batch), if_last=batch.withdrawal == index_pb2.WITHDRAWAL_IF_LAST)
                    else:
                        staging.add(read_batch(batch))
                if request.HasField("blank_scope"):
                    for staging in (removals, additions):
                        staging.scope_blank_nodes(
                            *(s.encode() for s in (request.blank_scope.placeholder, request.blank_scope.scope))
                        )
                if request.commit:
                    commit = self._store.write(removals, additions, request.idempotency_key, call)
                    _CHANGED.labels("added").inc(commit.added)
                    _CHANGED.labels("removed").inc(commit.removed)
                    if removals.size + additions.size >= _LARGE_CHANGE:
                        logs.info("loaded", revision=commit.revision, added=commit.added, removed=commit.removed)
                    return index_pb2.IngestResponse(commit=commit)
            raise CancelledError("the change ended without a commit, so nothing was stored")
        finally:
            if removals.size + additions.size >= _LARGE_CHANGE:
                del removals, additions
                release_freed_memory()

    def apply(self, request: index_pb2.ApplyRequest, call: Call) -> index_pb2.ApplyResponse:
        return index_pb2.ApplyResponse(commit=self.ingest(iter([request.change]), call).commit)

    def describe(self, request: index_pb2.DescribeRequest, call: Call) -> index_pb2.DescribeResponse:
        if not request.verify:
            return index_pb2.DescribeResponse(store=self._info(self._store.view))
        with self._store.folder.scratch() as scratch:
            return index_pb2.DescribeResponse(store=self._verified_checkpoint(scratch / "store", call))

    def checkpoint(
        self, request: index_pb2.CheckpointRequest, call: Call
    ) -> Generator[index_pb2.CheckpointResponse, None, None]:
        with self._store.folder.scratch() as scratch:
            info = self._verified_checkpoint(scratch / "store", call)
            for path in sorted((scratch / "store").iterdir()):
                for chunk in _chunks(path):
                    call.check()
                    yield index_pb2.CheckpointResponse(chunk=chunk)
        yield index_pb2.CheckpointResponse(chunk=BackupChunk(store=info))

    def _verified_checkpoint(self, target: Path, call: Call) -> StoreInfo:
        call.require_write()
        self._store.checkpoint(target, call)
        try:
            return self._info(verify_checkpoint(target, call.check))
        finally:
            release_freed_memory()

    def _info(self, view: View) -> StoreInfo:
        return StoreInfo(
            revision=view.revision,
            format_version=FORMAT_VERSION,
            statements=view.statements,
            terms=view.dictionaries.terms.size - 2,
            locations=view.dictionaries.locations.size - 1,
            intervals=view.dictionaries.intervals.size - 1,
            segments=len(view.segments),
            disk_bytes=self._store.folder.disk_bytes(),
            time_point=view.settings.time_point,
        )


def _chunks(path: Path) -> Iterator[BackupChunk]:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while data := file.read(MIB):
            digest.update(data)
            yield BackupChunk(name=path.name, data=data)
    yield BackupChunk(name=path.name, sha256=digest.digest())
