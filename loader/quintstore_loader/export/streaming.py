"""Reads one revision page by page, and streams what a writer makes of it."""

import contextvars
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyoxigraph

from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.limits import MIB, Limits
from quintstore_core.model.schema import INTERVAL, LOCATION, TRIPLE, WIDTH
from quintstore_core.runtime.apis import IndexReader, begin_read
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import read_array, read_text
from quintstore_core.wire.graphs import ALL_GRAPHS, NAMED_GRAPHS, Graphs
from quintstore_core.wire.v1.index_pb2 import ReadRequest, StatementBatch
from quintstore_core.wire.v1.loader_pb2 import ExportRequest, ExportResponse
from quintstore_core.wire.v1.model_pb2 import DEFAULT_GRAPH_UNNAMED
from quintstore_loader.export.writers import TRIPLE_FORMATS, WRITERS, Page
from quintstore_loader.model.graphs import graph_key


def export(request: ExportRequest, reader: IndexReader, limits: Limits, call: Call) -> Iterator[ExportResponse]:
    if (write := WRITERS.get(request.format or "tsv")) is None:
        raise InvalidArgumentError(
            f"there is no export format {excerpt(request.format)}; they are {', '.join(WRITERS)}"
        )
    try:
        pyoxigraph.NamedNode(request.base or "urn:none")
    except ValueError as error:
        raise InvalidArgumentError(f"the base {excerpt(request.base)} is no absolute IRI: {error}") from None
    key, statements, warnings = graph_key(request, limits), 0, []
    is_one = bool(key) or request.default_graph == DEFAULT_GRAPH_UNNAMED
    listing = ReadRequest(list_graphs=(Graphs.one(key) if is_one else NAMED_GRAPHS).message())
    first = reader.ask(begin_read(listing, call, request.min_revision))
    revision, count = first.revision, read_text(first.list_graphs.names).size
    scan = ReadRequest(scan=True, graphs=Graphs.one(key).message() if is_one else None)
    named = request.format not in TRIPLE_FORMATS and bool(key if is_one else count)
    if key and not count:
        warnings.append(f"the graph {excerpt(request.graph.value)} has no statements")
    if count and not is_one and not named:
        scan.graphs.CopyFrom(ALL_GRAPHS.message())
        warnings.append(
            f"{request.format} has no graph names, so the file holds the union of all graphs, of which {count:,} "
            "are named; nq, trig, tsv and parquet keep them apart"
        )

    scanner, context = ThreadPoolExecutor(1, "scan"), contextvars.copy_context()
    coming = scanner.submit(context.run, reader.ask, scan)

    def next_page() -> Page:
        """The index service reads the page after it meanwhile."""
        nonlocal coming
        page = _page(batch := coming.result().scan, statements)
        if len(page.triples):
            coming = scanner.submit(context.run, reader.ask, scan)
        return _with_graphs(page, batch, key) if named and len(page.triples) else page

    def pages() -> Iterator[Page]:
        nonlocal statements
        page = next_page()
        while len(page.triples):
            statements += len(page.triples)
            following = next_page()
            if len(following.triples) and _triple(page, -1) == _triple(following, 0):
                # The twin may be in another graph, which only costs an annotation that was not needed.
                page.has_twin[(page.triples == page.triples[-1]).all(axis=1)] = True
            yield page
            page = following

    with scanner:
        for data in write(pages(), request.base, named):
            for start in range(0, len(data), MIB):
                call.check()
                yield ExportResponse(revision=revision, data=bytes(data[start : start + MIB]), statements=statements)
    yield ExportResponse(revision=revision, statements=statements, done=True, warnings=warnings)


def _page(batch: StatementBatch, first: int) -> Page:
    rows = read_array(batch.rows, np.uint32, WIDTH)
    points, spans = read_array(batch.locations, np.float64, 2), read_array(batch.intervals, np.int64, 2)
    locations, intervals = (rows[:, column].astype(np.int64) - 1 for column in (LOCATION, INTERVAL))
    counts = read_array(batch.counts, np.int64)
    triples = rows.take(TRIPLE, axis=1)
    has_twin = np.append(np.logical_and.reduce([column[1:] == column[:-1] for column in triples.T]), False)
    return Page(first, read_text(batch.terms), triples - 1, points, locations, spans, counts, intervals, has_twin)


def _with_graphs(page: Page, batch: StatementBatch, key: bytes) -> Page:
    """`key` names the graph if the scan is of a single one, whose batches then have no names."""
    if key:
        keys = Text.chained([page.keys, Text.of([key])])
        return page._replace(keys=keys, graphs=np.full(len(page.triples), page.keys.size))
    graphs = read_array(batch.graphs, np.uint32).astype(np.int64) if batch.graphs else np.zeros_like(page.intervals)
    triples = np.cumsum(np.append(False, ~page.has_twin[:-1]))
    _, quads, sizes = np.unique(triples << 32 | graphs, return_inverse=True, return_counts=True)
    return page._replace(graphs=graphs - 1, has_twin=sizes[quads] > 1)


def _triple(page: Page, row: int) -> list[bytes]:
    return page.keys.take(page.triples[row]).to_bytes()
