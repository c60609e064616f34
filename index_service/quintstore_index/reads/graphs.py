"""Answers what is asked about graphs: their list, and which of them hold the candidates of a pattern."""

from functools import partial

import numpy as np

from quintstore_core.kernels import U32, U32Table
from quintstore_core.model.keys import from_key
from quintstore_core.model.schema import TRIPLE_WIDTH, WIDTH
from quintstore_core.wire.columns import write_text
from quintstore_core.wire.graphs import ALL_GRAPHS, Graphs
from quintstore_core.wire.terms import write_term
from quintstore_core.wire.v1.index_pb2 import GraphList
from quintstore_core.wire.v1.model_pb2 import StoreInfo
from quintstore_index.prune.access import hidden_rows
from quintstore_index.prune.query_graph import Edge
from quintstore_index.segments.memberships import Quads, are_in, first_of, pairs_of, second_of
from quintstore_index.storage.graphs import graph_sizes, stored_quads
from quintstore_index.storage.snapshot import Snapshot


def list_graphs(snapshot: Snapshot, graphs: Graphs, message: GraphList) -> None:
    ids, sizes = graph_sizes(snapshot, graphs)
    write_text(snapshot.dictionaries.terms.take(ids), message.names)
    message.sizes = sizes.tobytes()


def describe_graphs(snapshot: Snapshot, info: StoreInfo) -> None:
    ids, sizes = graph_sizes(snapshot, ALL_GRAPHS)
    for key, size in sorted(zip(snapshot.dictionaries.terms.take(ids).to_bytes(), sizes.tolist(), strict=True)):
        graph = info.graphs.add(statements=size)
        if key:
            write_term(from_key(key), graph.name)


def in_each_graph(snapshot: Snapshot, edge: Edge, rows: U32Table, graphs: U32) -> Quads:
    """An edge's rows, each once for each of some sorted graphs that has its statement, or its triple."""
    width = WIDTH if edge.per_statement else TRIPLE_WIDTH
    origins, found = stored_quads(snapshot, rows, width, partial(hidden_rows, edge=edge))
    pairs = pairs_of(origins, found.each_graph())
    pairs = pairs[are_in(second_of(pairs).astype(np.int64), graphs.astype(np.int64))]
    return Quads(rows[first_of(pairs)], second_of(pairs))
