"""The loader service's calls."""

import hashlib
from collections.abc import Iterator

from prometheus_client import Counter

from quintstore_core.errors import CancelledError, InvalidArgumentError
from quintstore_core.limits import Limits
from quintstore_core.runtime import metrics
from quintstore_core.runtime.apis import IndexApi
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.index_pb2 import ApplyRequest, BlankScope, IngestRequest
from quintstore_core.wire.v1.loader_pb2 import (
    Changes,
    LoadOptions,
    LoadRequest,
    LoadResponse,
    WriteRequest,
    WriteResponse,
)
from quintstore_loader.batching import Batcher
from quintstore_loader.readers.blocks import Source
from quintstore_loader.readers.cells import BLANK_PLACEHOLDER
from quintstore_loader.readers.formats import read_file
from quintstore_loader.readers.typed import read_changes

_ROWS = Counter("quintstore_loader_rows", "Rows read.", registry=metrics.REGISTRY)
_SKIPPED = Counter("quintstore_loader_rows_skipped", "Bad rows left out.", registry=metrics.REGISTRY)


class LoaderService:
    def __init__(self, index: IndexApi, limits: Limits | None = None) -> None:
        self._index, self._limits = index, limits or Limits()

    def load(self, requests: Iterator[LoadRequest], call: Call) -> LoadResponse:
        call.require_write()
        load = _Load(self._limits, call)
        commit = self._index.ingest(load.messages(requests), call).commit
        commit.warnings[:0] = load.batcher.warnings()
        _SKIPPED.inc(load.batcher.skipped)
        return LoadResponse(commit=commit, skipped=load.batcher.skipped)

    def write(self, request: WriteRequest, call: Call) -> WriteResponse:
        call.require_write()
        load = _Load(self._limits, call)
        message = load.typed(request.changes)
        message.commit, message.idempotency_key = True, request.idempotency_key
        commit = self._index.apply(ApplyRequest(change=message), call).commit
        commit.warnings[:0] = load.batcher.warnings()
        return WriteResponse(commit=commit)


class _Load:
    """Translates one client's stream into the index service's."""

    def __init__(self, limits: Limits, call: Call) -> None:
        self._limits, self._call, self._options = limits, call, LoadOptions()
        self.batcher = Batcher(limits, skip_bad=False)
        self._next: LoadRequest | None = None

    def messages(self, requests: Iterator[LoadRequest]) -> Iterator[IngestRequest]:
        self._next = next(requests, None)
        if self._next is not None and self._next.HasField("options"):
            self._options, self._next = self._next.options, next(requests, None)
            self.batcher = Batcher(self._limits, skip_bad=self._options.skip_bad)
        while (request := self._next) is not None:
            self._call.check()
            if request.HasField("file"):
                yield from self._file(request.file.name or "the file", requests)
            elif request.HasField("changes"):
                yield self.typed(request.changes)
                self._next = next(requests, None)
            elif request.commit:
                yield IngestRequest(commit=True, idempotency_key=self._options.idempotency_key)
                return
            else:
                raise InvalidArgumentError("a load is options, then files with their data or changes, and then commit")
        raise CancelledError("the load ended without a commit, so nothing was stored")

    def typed(self, changes: Changes) -> IngestRequest:
        drafts = zip(read_changes(changes), (True, False), strict=True)
        _ROWS.inc(len(changes.add) + len(changes.remove))
        return IngestRequest(
            batches=[self.batcher.batch(draft, None, remove=remove) for draft, remove in drafts if draft]
        )

    def _file(self, name: str, requests: Iterator[LoadRequest]) -> Iterator[IngestRequest]:
        digest = hashlib.sha256()

        def chunks() -> Iterator[bytes]:
            for self._next in requests:
                if not self._next.HasField("data"):
                    return
                self._call.check()
                digest.update(data := self._next.data)
                yield data
            raise CancelledError("the load ended within a file, so nothing was stored")

        for draft in read_file(Source(name, chunks(), self._options.base, self._limits)):
            self._call.check()
            _ROWS.inc(len(draft.lines))
            yield IngestRequest(batches=[self.batcher.batch(draft, name, remove=self._options.delete)])
        scope = digest.hexdigest()[: len(BLANK_PLACEHOLDER) - 1] + "_"
        yield IngestRequest(blank_scope=BlankScope(placeholder=BLANK_PLACEHOLDER, scope=scope))
