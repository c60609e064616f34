"""Validates the batches that a loader sends. Kernels trust ids and dates, so nothing unchecked may reach them."""

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.errors import BadDataError
from quintstore_core.kernels import U32, U32Table, kernel, wide
from quintstore_core.model.schema import IS_OPTIONAL, SPACE_OF, WIDTH
from quintstore_core.wire.columns import read_array, read_text
from quintstore_core.wire.v1.index_pb2 import GraphCopy, StatementBatch
from quintstore_index.segments.dictionaries import Batch, interval_keys
from quintstore_index.storage.validity import fault_in_graphs, fault_in_keys, fault_in_triples, fault_in_values


def read_batch(message: StatementBatch) -> Batch:
    """The batch in a message. Raises BadDataError unless a store may hold all of it."""
    terms, rows = read_text(message.terms), read_array(message.rows, np.uint32, WIDTH)
    points, spans = read_array(message.locations, np.float64, 2), read_array(message.intervals, np.int64, 2)
    counts = read_array(message.counts, np.int64) if message.counts else np.zeros(len(spans), np.int64)
    graphs = read_array(message.graphs, np.uint32)
    if len(graphs) not in (0, len(rows)):
        raise BadDataError("a batch must have a graph for each of its rows, or for none")
    if not _refers_to_each(rows, graphs, terms.size, len(points), len(spans)) or len(counts) != len(spans):
        raise BadDataError("a batch's rows must refer to each of its values, and to no others")
    fault = fault_in_keys(terms) or fault_in_triples(rows, terms, 1) or fault_in_values(points, spans, counts)
    if len(graphs) and not fault:
        fault = fault_in_graphs(terms.take(np.unique(graphs[graphs > 0]) - 1))
    if fault:
        raise BadDataError(f"a batch is invalid, and nothing was stored: {fault}")
    # Locations are told apart by their bytes, and the sum turns -0.0 into 0.0.
    return Batch(terms, Text.of_rows(points + 0.0), interval_keys(spans, counts), rows, graphs)


def read_copy(message: GraphCopy) -> tuple[bytes, bytes]:
    names = Text.of([key for key in (message.source, message.target) if key])
    if fault := fault_in_keys(names) or fault_in_graphs(names):
        raise BadDataError(f"a copy of a graph is invalid, and nothing was stored: {fault}")
    return message.source, message.target


@kernel
def _refers_to_each(rows: U32Table, graphs: U32, terms: int, locations: int, intervals: int) -> bool:
    """Whether every id is in range, only graphs and optional columns hold 0, and every value is used.

    The other arguments count the batch's values, which are numbered from 1. Any rows are safe to pass. It makes one
    pass, and takes a byte for each value.
    """
    used, count = np.zeros(terms + locations + intervals, np.bool_), 0
    for row in range(len(rows)):
        for column in range(WIDTH):
            first, size = ((0, terms), (terms, locations), (terms + locations, intervals))[SPACE_OF[column]]
            number = wide(rows[row, column])
            if number > size or (number == 0 and not IS_OPTIONAL[column]):
                return False
            if number:
                count, used[first + number - 1] = count + (not used[first + number - 1]), True
    for number in graphs:
        if number > terms:
            return False
        if number:
            count, used[number - 1] = count + (not used[number - 1]), True
    return count == len(used)
