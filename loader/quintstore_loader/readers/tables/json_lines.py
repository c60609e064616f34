"""Decodes JSON that has a value on each line, a block at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_loader.readers.tables.json_bounds import OUT_OF_BOUNDS, out_of_bounds
from quintstore_loader.sources.blocks import NOT_UTF8, Source

_HALF_A_CHARACTER = re.compile(rb"(?<!\\)\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)(?<!\\)\\ud[c-f]", re.IGNORECASE)
# The number of each record, the records, their text, and the rows that have each flaw.
Records = tuple[np.ndarray, list[Any], Text | None, list[tuple[np.ndarray, str]]]


def decoded_lines(source: Source, decoder: json.JSONDecoder) -> Iterator[Records]:
    def decoded(line: bytes) -> Any:
        try:
            return decoder.decode(line.decode().strip("\x1e"))
        except (ValueError, RecursionError):
            return None

    for block in source.whole_lines():
        data = np.frombuffer(block.data, np.uint8)
        breaks = np.flatnonzero(data == ord("\n"))
        lines = Text(data, np.append(0, breaks + 1), np.append(breaks, len(data)))
        texts = lines.to_bytes()
        rows = np.flatnonzero(list(map(len, map(bytes.strip, texts))))
        if len(rows):
            lines, texts = lines.take(rows), list(filter(bytes.strip, texts))
            source.limit_lines(lines, rows + source.line)
            for row in np.flatnonzero(excessive := out_of_bounds(lines)):
                texts[row] = b"null"
            records = decoded(b"[%b]" % b",\n".join(texts))  # all at once, if none is broken
            records = records if records and len(records) == len(texts) else list(map(decoded, texts))
            flaws = [(block.invalid(lines), NOT_UTF8), (excessive, OUT_OF_BOUNDS)]
            if _HALF_A_CHARACTER.search(block.data):
                flaws.append(
                    (np.array([bool(_HALF_A_CHARACTER.search(each)) for each in texts]), "has half of a surrogate pair")
                )
            yield rows + source.line, records, lines, flaws
