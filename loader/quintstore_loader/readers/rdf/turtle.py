"""Reads Turtle, TriG and RDF/XML. Oxigraph's parser turns them into N-Quads, a batch at a time."""

import itertools
import re
from collections.abc import Iterator

import numpy as np
import pyoxigraph
from pyoxigraph import RdfFormat

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError, LimitExceededError
from quintstore_core.limits import MIB
from quintstore_loader.model.drafts import BLANK_PLACEHOLDER, Draft, TermColumn, rewritten
from quintstore_loader.readers.rdf.escaping import Escaper
from quintstore_loader.readers.rdf.lines import LineReader
from quintstore_loader.readers.rdf.recovery import Recovery, cause_of
from quintstore_loader.readers.rdf.xml_checks import XmlChecker
from quintstore_loader.sources.blocks import Block, Source
from quintstore_loader.sources.upload import Pipe

_BLANK = f"_{BLANK_PLACEHOLDER}".encode()
_XML_DECLARATION = re.compile(rb"\A\s*<\?xml[^>]*\?>")


def read_turtle(source: Source) -> Iterator[Draft]:
    escaper, options = Escaper(), source.upload.options
    base = checked_base(options.base or escaper.base)
    if options.skip_bad:
        return quad_drafts(source, escaper, Recovery(source, escaper, base).parsed())
    return quad_drafts(
        source, escaper, _parsed(source, map(escaper.escape, _whole_tokens(source)), RdfFormat.TRIG, base)
    )


def read_rdf_xml(source: Source) -> Iterator[Draft]:
    escaper = Escaper()
    base = checked_base(source.upload.options.base or escaper.base)
    return quad_drafts(source, escaper, _parsed(source, _xml_in_utf8(source), RdfFormat.RDF_XML, base))


def quad_drafts(source: Source, escaper: Escaper, parsed: Iterator[bytes | Draft]) -> Iterator[Draft]:
    reader, count = LineReader(source, "", _BlankLabels().numbered), 1
    for each in parsed:
        if isinstance(each, Draft):
            yield each
            continue
        text = escaper.unescape(each)
        for draft in reader.drafts(Block(text, text, True), count):
            draft.unit, count = "triple", count + text.count(b"\n")
            yield draft


def checked_base(base: str) -> str:
    try:
        return pyoxigraph.NamedNode(base).value
    except ValueError as error:
        raise InvalidArgumentError(f"the base cannot be used for RDF: {error}") from None


def _whole_tokens(source: Source) -> Iterator[bytes]:
    rest = b""
    for chunk in source.rest():
        end = max(chunk.rfind(b"\n"), chunk.rfind(b" ")) + 1 or len(chunk)
        yield rest + chunk[:end]
        rest = chunk[end:]
    yield rest


def _xml_in_utf8(source: Source) -> Iterator[bytes]:
    """Without the declaration, whose encoding is outdated."""
    chunks = source.rest()
    return XmlChecker(source.upload).checked(itertools.chain([_XML_DECLARATION.sub(b"", next(chunks, b""))], chunks))


def in_n_quads(quads: Iterator[pyoxigraph.Quad]) -> Iterator[bytes]:
    """About a megabyte at a time."""
    count = 16
    while text := pyoxigraph.serialize(itertools.islice(quads, count), format=RdfFormat.N_QUADS):
        count = min(max(count * MIB // len(text), 1), 2 * count, 16_384)
        yield text


def _parsed(source: Source, chunks: Iterator[bytes], syntax: RdfFormat, base: str) -> Iterator[bytes]:
    upload, pipe = source.upload, Pipe(chunks)
    try:
        yield from in_n_quads(pyoxigraph.parse(pipe, syntax, base_iri=base))  # type: ignore[arg-type]
    except SyntaxError as error:
        pipe.check()
        advice = "; --skip-bad leaves out such statements" * (syntax == RdfFormat.TRIG)
        raise upload.refusal(
            f"{f'column {error.offset}: ' * bool(error.offset)}{cause_of(error)}{advice}", error.lineno
        ) from None
    except MemoryError:
        raise LimitExceededError(f"{upload.name}: a token is too long for the parser", limit="line_bytes") from None
    pipe.check()


class _BlankLabels:
    """The parser labels `[]` at random. Numbering by first appearance makes a second load of a file change nothing."""

    def __init__(self) -> None:
        self._seen = Dictionary.empty()

    def numbered(self, column: TermColumn) -> TermColumn:
        if not len(blanks := np.flatnonzero(column.keys.starts_with(_BLANK))):
            return column
        self._seen, numbers = self._seen.extended(column.keys.take(blanks))
        labels = Text.of([_BLANK]).followed_by(Text.of_fixed(numbers.astype("S10")))
        return column._replace(keys=rewritten(column.keys, blanks, labels))
