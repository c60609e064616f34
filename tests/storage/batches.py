"""Messages for the index service, made without the loader and its checks."""

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.model.schema import INTERVAL, LOCATION, TRIPLE, TRIPLE_WIDTH, WIDTH
from quintstore_core.wire.columns import write_text
from quintstore_core.wire.v1.index_pb2 import IngestRequest, StatementBatch


def batch_of(triples, points=(), spans=(), counts=(), **fields):
    """Of triples of keys. The first few get the points and the spans."""
    rows = np.zeros((len(triples), WIDTH), np.uint32)
    rows[:, TRIPLE] = np.arange(1, TRIPLE_WIDTH * len(triples) + 1).reshape(-1, TRIPLE_WIDTH)
    rows[: len(points), LOCATION] = np.arange(1, len(points) + 1)
    rows[: len(spans), INTERVAL] = np.arange(1, len(spans) + 1)
    batch = StatementBatch(
        rows=rows.tobytes(),
        locations=np.array(points, np.float64).tobytes(),
        intervals=np.array(spans, np.int64).tobytes(),
        counts=np.array(counts, np.int64).tobytes(),
        **fields,
    )
    write_text(Text.of([key for triple in triples for key in triple]), batch.terms)
    return batch


def change_of(*batches, key="", **fields):
    return IngestRequest(batches=batches, commit=True, idempotency_key=key, **fields)
