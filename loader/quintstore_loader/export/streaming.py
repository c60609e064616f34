"""Reads one revision page by page, and streams what a writer makes of it."""

from collections.abc import Iterator

import numpy as np
import pyoxigraph

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.limits import MIB
from quintstore_core.model.schema import INTERVAL, LOCATION, TRIPLE, WIDTH
from quintstore_core.runtime.apis import IndexReader, begin_read
from quintstore_core.runtime.call import Call
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.wire.columns import read_array, read_text
from quintstore_core.wire.v1.index_pb2 import ReadRequest, StatementBatch
from quintstore_core.wire.v1.loader_pb2 import ExportRequest, ExportResponse
from quintstore_loader.export.writers import WRITERS, Page


def export(request: ExportRequest, reader: IndexReader, call: Call) -> Iterator[ExportResponse]:
    if (write := WRITERS.get(request.format or "tsv")) is None:
        raise InvalidArgumentError(
            f"there is no export format {excerpt(request.format)}; they are {', '.join(WRITERS)}"
        )
    try:
        pyoxigraph.NamedNode(request.base or "urn:none")
    except ValueError as error:
        raise InvalidArgumentError(f"the base {excerpt(request.base)} is no absolute IRI: {error}") from None
    revision, statements = reader.ask(begin_read(ReadRequest(), call, request.min_revision)).revision, 0

    def pages() -> Iterator[Page]:
        nonlocal statements
        page = _page(reader.ask(ReadRequest(scan=True)).scan, 0)
        while len(page.triples):
            statements += len(page.triples)
            following = _page(reader.ask(ReadRequest(scan=True)).scan, statements)
            page.has_twin[-1] = _triple(page, -1) == _triple(following, 0) if len(following.triples) else False
            yield page
            page = following

    for data in write(pages(), request.base):
        for start in range(0, len(data), MIB):
            call.check()
            yield ExportResponse(revision=revision, data=data[start : start + MIB], statements=statements)
    yield ExportResponse(revision=revision, statements=statements, done=True)


def _page(batch: StatementBatch, first: int) -> Page:
    rows = read_array(batch.rows, np.uint32, WIDTH)
    points = np.vstack(((np.nan, np.nan), read_array(batch.locations, np.float64, 2)))[rows[:, LOCATION]]
    spans = np.vstack(((NO_DATE, NO_DATE), read_array(batch.intervals, np.int64, 2)))[rows[:, INTERVAL]]
    counts = np.append(0, read_array(batch.counts, np.int64))[rows[:, INTERVAL]]
    triples = rows.take(TRIPLE, axis=1)
    has_twin = np.append((triples[1:] == triples[:-1]).all(axis=1), False)
    return Page(first, read_text(batch.terms), triples - 1, points, spans, counts, has_twin)


def _triple(page: Page, row: int) -> list[bytes]:
    return page.keys.take(page.triples[row]).to_bytes()
