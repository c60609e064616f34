"""Decides which graph each row of a load is added to, or removed from."""

import numpy as np

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.limits import Limits
from quintstore_core.wire.graphs import Graphs
from quintstore_core.wire.v1.index_pb2 import IngestRequest, StatementBatch
from quintstore_core.wire.v1.loader_pb2 import LoadOptions
from quintstore_core.wire.v1.model_pb2 import DEFAULT_GRAPH_UNNAMED
from quintstore_loader.model.drafts import Draft, TermColumn
from quintstore_loader.model.graphs import graph_key
from quintstore_loader.sinks.batching import write_batch


class Placement:
    """Serves one load. With `confined`, a row that names another graph than the load's is a bad row."""

    def __init__(self, options: LoadOptions, limits: Limits, *, confined: bool = False) -> None:
        self._options, self._key, self._confined = options, graph_key(options, limits, options.base), confined
        self._only_unnamed, self._elsewhere = options.default_graph == DEFAULT_GRAPH_UNNAMED, 0
        if options.replace and options.delete:
            raise InvalidArgumentError("a load cannot both --replace a graph and --delete from it")
        if options.replace and not (self._key or self._only_unnamed):
            raise InvalidArgumentError("--replace needs --graph, or --default-graph unnamed for the unnamed graph")

    @property
    def graph(self) -> bytes:
        """The key of the load's graph, which is empty if it names none."""
        return self._key

    def clearing(self) -> list[IngestRequest]:
        """The message that empties the graph, if the load replaces it."""
        return [IngestRequest(clear=Graphs.one(self._key).message())] if self._options.replace else []

    def place(self, draft: Draft) -> None:
        """Put a file's rows that have no graph in that of the load. Folding comes later, and so sees them there."""
        if not (self._key or self._confined or self._options.replace):
            return
        key = b"" if self._options.delete else self._key  # a removal gets its graph last
        if draft.graphs is None:
            draft.graphs = TermColumn.repeated(key, len(draft.lines)) if key else None
            return
        keys, positions = graphs = draft.graphs
        is_own = keys.starts_with(self._key) & (keys.lengths == len(self._key)) if self._key else keys.lengths == 0
        elsewhere = ((keys.lengths > 0) & ~is_own)[positions]
        self._elsewhere += 0 if self._options.delete else int(elsewhere.sum())
        if self._confined:
            cause = "is not the graph that the request names"
            draft.faults.add(elsewhere, "graph", cause, lambda row: keys.item(positions[row])[1:].decode())
        rows = np.flatnonzero(~elsewhere)
        draft.graphs = graphs.with_rows(rows, TermColumn.repeated(key, len(rows)))

    def write(self, draft: Draft, batch: StatementBatch) -> None:
        """Fill a batch whose `remove` is already set. A removal heeds only the load's graph."""
        if batch.remove or draft.graphs is None:
            draft.graphs = TermColumn.repeated(self._key, len(draft.lines)) if self._key else None
        batch.only_unnamed = batch.remove and self._only_unnamed and not self._key
        write_batch(draft, batch)

    def warnings(self) -> list[str]:
        if not self._elsewhere:
            return []
        return [f"{self._elsewhere:,} of the statements name another graph than the load's, and were added to that one"]
