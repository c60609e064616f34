"""The loader service's calls."""

import hashlib
from collections.abc import Iterable, Iterator

from prometheus_client import Counter

from quintstore_core.errors import CancelledError, InvalidArgumentError
from quintstore_core.limits import Limits
from quintstore_core.runtime import metrics
from quintstore_core.runtime.apis import IndexApi
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.index_pb2 import BlankScope, IngestRequest
from quintstore_core.wire.v1.loader_pb2 import (
    Changes,
    LoadOptions,
    LoadRequest,
    LoadResponse,
    WriteRequest,
    WriteResponse,
)
from quintstore_loader.batching import Batcher
from quintstore_loader.drafts import Draft
from quintstore_loader.readers.cells import BLANK_PLACEHOLDER
from quintstore_loader.readers.table import TableReader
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
        commit = self._index.ingest(iter([message]), call).commit
        commit.warnings[:0] = load.batcher.warnings()
        return WriteResponse(commit=commit)


class _Load:
    """Translates one client's stream into the index service's."""

    def __init__(self, limits: Limits, call: Call) -> None:
        self._limits, self._call, self._options = limits, call, LoadOptions()
        self.batcher = Batcher(limits, skip_bad=False)
        self._reader: TableReader | None = None
        self._file, self._digest = "", hashlib.sha256()

    def messages(self, requests: Iterator[LoadRequest]) -> Iterator[IngestRequest]:
        for number, request in enumerate(requests):
            self._call.check()
            part = request.WhichOneof("part")
            if part == "options" and number == 0:
                self._options, self.batcher = request.options, Batcher(self._limits, skip_bad=request.options.skip_bad)
            elif part == "data" and self._reader:
                self._digest.update(data := request.data)
                yield from self._batches(self._reader.feed(data))
            elif part == "file":
                yield from self._end_file()
                self._file, self._digest = request.file.name or "the file", hashlib.sha256()
                self._reader = TableReader(self._file, self._options.base, self._limits)
            elif part == "changes":
                yield from self._end_file()
                yield self.typed(request.changes)
            elif request.commit:
                yield from self._end_file()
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

    def _batches(self, drafts: Iterable[Draft]) -> Iterator[IngestRequest]:
        for draft in drafts:
            self._call.check()
            _ROWS.inc(len(draft.lines))
            yield IngestRequest(batches=[self.batcher.batch(draft, self._file, remove=self._options.delete)])

    def _end_file(self) -> Iterator[IngestRequest]:
        if self._reader:
            yield from self._batches(self._reader.finish())
            scope = self._digest.hexdigest()[: len(BLANK_PLACEHOLDER) - 1] + "_"
            yield IngestRequest(blank_scope=BlankScope(placeholder=BLANK_PLACEHOLDER, scope=scope))
        self._reader = None
