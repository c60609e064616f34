"""Reads Turtle. Oxigraph's parser turns it into N-Triples, a batch at a time."""

import itertools
import uuid
from collections.abc import Iterator

import numpy as np
import pyoxigraph

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.text import Text
from quintstore_core.errors import BadDataError, InvalidArgumentError, LimitExceededError, QuintstoreError, excerpt
from quintstore_core.limits import MIB
from quintstore_loader.drafts import Draft, TermColumn
from quintstore_loader.readers.blocks import Block, Source
from quintstore_loader.readers.cells import BLANK_PLACEHOLDER, CellReader
from quintstore_loader.readers.n_triples import draft_of_lines

_BLANK = f"_{BLANK_PLACEHOLDER}".encode()


def read_turtle(source: Source) -> Iterator[Draft]:
    # The parser insists on a base. This one is taken off again, so that relative IRIs stay as they are.
    host = f"relative://{uuid.uuid4().hex}"
    cells, labels = CellReader("", escapes=True), _BlankLabels()
    for text in _as_n_triples(source, source.base or f"{host}/here/"):
        text = text.replace(f"<{host}/here/".encode(), b"<").replace(f"<{host}".encode(), b"<")
        if draft := draft_of_lines(source, Block(text, text, True), len(text), cells):
            draft.terms, draft.unit = list(map(labels.numbered, draft.terms)), "triple"
            source.line += len(draft.lines)
            yield draft


def _as_n_triples(source: Source, base: str) -> Iterator[bytes]:
    file, count = _File(source), 16
    try:
        triples = pyoxigraph.parse(file, pyoxigraph.RdfFormat.TURTLE, base_iri=base)  # type: ignore[arg-type]
        while text := pyoxigraph.serialize(itertools.islice(triples, count), format=pyoxigraph.RdfFormat.N_TRIPLES):
            count = min(max(count * MIB // len(text), 1), 2 * count, 16_384)
            yield text
    except SyntaxError as error:
        where = f"{source.name}, line {error.lineno}, column {error.offset}"
        cause = excerpt(error.msg.partition(": ")[2] or error.msg, 200)[1:-1]
        advice = "Nothing was stored. Turtle cannot be read past a syntax error, so --skip-bad does not help."
        raise file.failure or BadDataError(f"{where}: {cause}\n{advice}", file=source.name, line=error.lineno) from None
    except MemoryError:
        raise LimitExceededError(
            f"{source.name}: a token is too long for the Turtle parser", limit="line_bytes"
        ) from None
    except ValueError as error:
        raise file.failure or InvalidArgumentError(f"the base cannot be used for Turtle: {error}") from None
    if file.failure:
        raise file.failure


class _File:
    """Keeps an error in reading, which the parser would hide in one of its own."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.failure: QuintstoreError | None = None

    def read(self, size: int) -> bytes:
        try:
            return self._source.read(size)
        except QuintstoreError as failure:
            self.failure = failure
            return b""


class _BlankLabels:
    """The parser labels `[]` at random. Numbering by first appearance makes a second load of a file change nothing."""

    def __init__(self) -> None:
        self._seen = Dictionary.empty()

    def numbered(self, column: TermColumn) -> TermColumn:
        blanks = np.flatnonzero(column.keys.starts_with(_BLANK))
        self._seen, numbers = self._seen.extended(column.keys.take(blanks))
        labels = Text.of([_BLANK]).followed_by(Text.of_fixed(numbers.astype("S10")))
        rows = np.arange(column.keys.size)
        rows[blanks] = column.keys.size + np.arange(len(blanks))
        return column._replace(keys=Text.chained([column.keys, labels]).take(rows)) if len(blanks) else column
