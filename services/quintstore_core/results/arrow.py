"""Rows as an Arrow table. A column takes a type if all its values are of that kind and fit it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quintstore_core.model import keys
from quintstore_core.results.spelling import NUMERIC, plain
from quintstore_core.wire.v1.query_pb2 import Rows

_TEXT, _INTEGER, _FRACTION, _BOOLEAN, _DATE, _MOMENT = (1 << bit for bit in range(6))
_KINDS = dict.fromkeys(NUMERIC, _FRACTION) | {
    keys.DATATYPES[tag]: kind
    for tag, kind in [
        *((tag, _INTEGER) for tag in (keys.INTEGER, *keys.INTEGER_RANGES)),
        *((keys.BOOLEAN, _BOOLEAN), (keys.XSD_DATE, _DATE), (keys.DATE_TIME, _MOMENT)),
    ]
}
_TYPES = {
    _INTEGER: pa.int64(),
    _FRACTION: pa.float64(),
    _INTEGER | _FRACTION: pa.float64(),
    _BOOLEAN: pa.bool_(),
    _DATE: pa.date32(),
    _MOMENT: pa.timestamp("us", "UTC"),
}


def to_table(variables: Sequence[str], batches: Iterable[Rows]) -> Any:
    pieces, kinds = [list[Any]() for _ in variables], np.zeros(len(variables), np.int64)
    for rows in batches:
        texts: list[str | None] = [None]
        for group in rows.terms:
            texts += plain(group)
        sizes = [1, *(len(group.values) for group in rows.terms)]
        kind_of = np.repeat([0, *(_KINDS.get(group.datatype, _TEXT) for group in rows.terms)], sizes)
        values, cells = (
            pa.array(texts, pa.string()),
            np.array(rows.cells, np.uint32).reshape(rows.count, len(variables)),
        )
        kinds |= np.bitwise_or.reduce(kind_of[cells])
        for column, numbers in zip(pieces, cells.T, strict=True):
            column.append(values.take(numbers))
    return pa.table(list(map(_typed, pieces, kinds.tolist())), names=list(variables))


def _typed(pieces: list[Any], kind: int) -> Any:
    texts = pa.chunked_array(pieces, pa.string())
    if kind not in _TYPES:
        return texts
    # Arrow wants a zone, which here is UTC if there is none, and no plus sign.
    mend = (r"(T[\d:.]+)$", r"\1Z") if kind == _MOMENT else (r"^\+", "")
    try:
        return pc.replace_substring_regex(texts, *mend).cast(_TYPES[kind])
    except pa.ArrowInvalid:
        return texts
