"""The index service's RPCs, apart from their transport.

Reads go on to `reads/reader.py`, and writes to `writes/ingestion.py`. The head of `storage/store.py` follows a write
from here to the disk.
"""

import contextlib
import hashlib
import shutil
import time
from collections.abc import Generator, Iterator
from typing import BinaryIO

from quintstore_core.errors import StoreError
from quintstore_core.limits import MIB, Limits
from quintstore_core.runtime import logs
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.memory import release_freed_memory
from quintstore_core.runtime.metrics import record_call
from quintstore_core.runtime.reservations import Reservations
from quintstore_core.runtime.tracing import Trace
from quintstore_core.wire.v1 import index_pb2
from quintstore_core.wire.v1.index_pb2 import ReadRequest, ReadResponse
from quintstore_core.wire.v1.model_pb2 import BackupChunk, StoreInfo
from quintstore_index.reads.graphs import describe_graphs
from quintstore_index.reads.reader import Reader
from quintstore_index.runtime import metrics
from quintstore_index.storage.checkpoints import verified_checkpoint
from quintstore_index.storage.database import FORMAT_VERSION
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.store import Store
from quintstore_index.writes.ingestion import ingest

_CHUNK_BYTES = MIB


class IndexService:
    def __init__(self, store: Store, limits: Limits | None = None, *, replicated: bool = False) -> None:
        self._store, self._limits, self._replicated = store, limits or Limits(), replicated
        self._reservations = Reservations()

    def export_metrics(self) -> None:
        for figure in ("revision", "statements", "terms", "segments", "disk_bytes"):
            metrics.STORE.labels(figure).set_function(lambda f=figure: getattr(self._info(self._store.snapshot), f))  # type: ignore[misc]
        metrics.STORE.labels("disk_free_bytes").set_function(lambda: shutil.disk_usage(self._store.directory.path).free)
        for kind in ("merge", "repack"):
            metrics.COMPACTIONS.labels(kind)

    def reader(self, call: Call) -> Reader:
        return Reader(self._store, self._limits, call, self._replicated)

    def read(self, requests: Iterator[ReadRequest], call: Call) -> Iterator[ReadResponse]:
        reader = self.reader(call)
        call.idle = True
        for request in requests:
            call.idle, began = False, time.perf_counter()
            if request.HasField("begin"):
                call.set_timeout(request.begin.timeout_seconds or None)
                call.trace = Trace.from_message(request.begin.trace)
            if request.end:
                reader.close()
            else:
                yield reader.ask(request)
                name = (request.WhichOneof("call") or "begin").title().replace("_", "")
                method, seconds = f"IndexService/Read.{name}", time.perf_counter() - began
                record_call(method, "OK", seconds)
                logs.request("call", call.trace, method=method, code="OK", seconds=round(seconds, 6))
            if not reader.is_open:
                call.idle, call.deadline = True, None

    def ingest(self, requests: Iterator[index_pb2.IngestRequest], call: Call) -> index_pb2.IngestResponse:
        self._require_writable(call)
        return index_pb2.IngestResponse(commit=ingest(self._store, requests, call, reservations=self._reservations))

    def reserve(self, request: index_pb2.ReserveRequest, call: Call) -> index_pb2.ReserveResponse:
        self._require_writable(call)
        return self._reservations.reserve(request, call.check)

    def apply(self, request: index_pb2.ApplyRequest, call: Call) -> index_pb2.ApplyResponse:
        return index_pb2.ApplyResponse(commit=self.ingest(iter([request.change]), call).commit)

    def describe(self, request: index_pb2.DescribeRequest, call: Call) -> index_pb2.DescribeResponse:
        if not request.verify:
            info = self._info(snapshot := self._store.latest())
            if request.graphs:
                describe_graphs(snapshot, info)
            return index_pb2.DescribeResponse(store=info)
        with contextlib.ExitStack() as held:
            return index_pb2.DescribeResponse(store=self._verified_checkpoint(call, held)[0])

    def checkpoint(
        self, request: index_pb2.CheckpointRequest, call: Call
    ) -> Generator[index_pb2.CheckpointResponse, None, None]:
        with contextlib.ExitStack() as held:
            info, files = self._verified_checkpoint(call, held)
            for name, file in files:
                for chunk in _chunks(name, file):
                    call.check()
                    yield index_pb2.CheckpointResponse(chunk=chunk)
        yield index_pb2.CheckpointResponse(chunk=BackupChunk(store=info))

    def _require_writable(self, call: Call) -> None:
        call.require_write()
        if self._replicated:
            raise StoreError(
                "this index service is a replica, and takes writes only from its log: "
                "give --log to the loader, and for updates to the query service"
            )

    def _verified_checkpoint(
        self, call: Call, held: contextlib.ExitStack
    ) -> tuple[StoreInfo, Iterator[tuple[str, BinaryIO]]]:
        call.require_write_token()
        try:
            snapshot, files = verified_checkpoint(self._store, call, held)
            info = self._info(snapshot)
            del snapshot
            return info, files
        finally:
            release_freed_memory()

    def _info(self, snapshot: Snapshot) -> StoreInfo:
        return StoreInfo(
            revision=snapshot.revision,
            format_version=FORMAT_VERSION,
            statements=snapshot.statements,
            terms=snapshot.dictionaries.terms.size - 2,
            locations=snapshot.dictionaries.locations.size - 1,
            intervals=snapshot.dictionaries.intervals.size - 1,
            segments=len(snapshot.segments),
            disk_bytes=self._store.directory.disk_bytes(),
            time_point=snapshot.settings.time_point,
        )


def _chunks(name: str, file: BinaryIO) -> Iterator[BackupChunk]:
    digest = hashlib.sha256()
    while data := file.read(_CHUNK_BYTES):
        digest.update(data)
        yield BackupChunk(name=name, data=data)
    yield BackupChunk(name=name, sha256=digest.digest())
