"""The loader service's RPCs: load, write and export.

A file travels through the folders in this order, driven by `pipeline/loading`. `sources/` decompresses and decodes its
bytes. `readers/` parses them into drafts (`model/drafts`), which are columns of statements with their bad rows marked.
`pipeline/validation` refuses or skips those rows. `folding/` keeps the rows that may describe another statement, and
joins them when the load ends. `sinks/` makes column batches for the index service or the log.

A write of typed statements starts at `readers/typed` and is not folded. `export/` goes the other way.
`http/` offers loads and exports of one graph as the Graph Store Protocol.
"""

import contextlib
import itertools
from collections import deque
from collections.abc import Generator, Iterator

from prometheus_client import Counter

from quintstore_core.errors import BadDataError
from quintstore_core.limits import Limits
from quintstore_core.runtime import metrics
from quintstore_core.runtime.apis import IndexApi, Writer, begin_read
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.failover import failing_over, stream_failing_over
from quintstore_core.wire.graphs import Graphs
from quintstore_core.wire.v1 import loader_pb2
from quintstore_core.wire.v1.index_pb2 import ApplyRequest, ReadRequest
from quintstore_core.wire.v1.loader_pb2 import LoadOptions, LoadRequest, LoadResponse, WriteRequest, WriteResponse
from quintstore_core.wire.v1.model_pb2 import Commit
from quintstore_loader.model.graphs import graph_key
from quintstore_loader.pipeline.loading import Load

_ROWS = Counter("quintstore_loader_rows", "Rows read.", registry=metrics.REGISTRY)
_REFUSED = Counter("quintstore_loader_changes_refused", "Changes that bad data failed.", registry=metrics.REGISTRY)
_SKIPPED = Counter("quintstore_loader_rows_skipped", "Bad rows left out.", registry=metrics.REGISTRY)


class LoaderService:
    def __init__(self, index: IndexApi, limits: Limits | None = None, log: Writer | None = None) -> None:
        self._index, self._writer, self._limits = index, log or index, limits or Limits()

    def load(self, requests: Iterator[LoadRequest], call: Call, *, confined: bool = False) -> LoadResponse:
        """With `confined`, no file may name another graph than the load's."""
        call.require_write()
        first = list(itertools.islice(requests, 1))
        options = first.pop().options if first and first[0].HasField("options") else LoadOptions()
        load = Load(options, self._limits, call, confined=confined)
        with (
            _REFUSED.count_exceptions(BadDataError),
            contextlib.closing(load.messages(itertools.chain(first, requests))) as messages,
        ):
            if options.dry_run:
                deque(messages, maxlen=0)
                return load.report(Commit())
            return _counted(load.report(self._writer.ingest(messages, call).commit))

    def write(self, request: WriteRequest, call: Call) -> WriteResponse:
        call.require_write()
        graph = request.graph if request.HasField("graph") else None
        load = Load(LoadOptions(graph=graph, default_graph=request.default_graph), self._limits, call)
        with _REFUSED.count_exceptions(BadDataError):
            message = load.typed(request.changes)
        message.commit, message.idempotency_key = True, request.idempotency_key
        return WriteResponse(
            commit=_counted(load.report(self._writer.apply(ApplyRequest(change=message), call).commit)).commit
        )

    def export(self, request: loader_pb2.ExportRequest, call: Call) -> Generator[loader_pb2.ExportResponse, None, None]:
        from quintstore_loader.export.streaming import export  # only this needs Arrow

        def attempt() -> Generator[loader_pb2.ExportResponse, None, None]:
            with contextlib.closing(self._index.reader(call)) as reader:
                yield from export(request, reader, self._limits, call)

        return stream_failing_over(attempt)

    def has_graph(self, options: LoadOptions, call: Call) -> bool:
        """Whether the graph of such a load has statements."""
        graphs = Graphs.one(graph_key(options, self._limits, options.base)).message()

        def attempt() -> bool:
            with contextlib.closing(self._index.reader(call)) as reader:
                return bool(reader.ask(begin_read(ReadRequest(list_graphs=graphs), call, 0)).list_graphs.sizes)

        return failing_over(attempt)


def _counted(report: LoadResponse) -> LoadResponse:
    _ROWS.inc(report.rows + report.skipped)
    _SKIPPED.inc(report.skipped)
    return report
