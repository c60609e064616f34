"""Writes an answer in a standard format, a batch at a time."""

import csv
import io
import itertools
import json
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.model.namespaces import RDF
from quintstore_core.results import geojson, spelling
from quintstore_core.results.batches import cells_of, in_rows, terms_of
from quintstore_core.wire.v1.query_pb2 import FORM_ASK, FORM_GRAPH, Head, Rows, TermGroup

_Writer = Callable[[Head, Iterable[Rows]], Iterator[str]]
_XML_OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'
_WIDEST_COLUMN, _ROWS_MEASURED = 60, 1000


class Format(NamedTuple):
    media_type: str
    write: _Writer
    graphs_only: bool = False


def serialize(name: str, head: Head, batches: Iterable[Rows]) -> Iterator[str]:
    if name not in FORMATS:
        raise InvalidArgumentError(f"there is no format {name!r}; the formats are {', '.join(FORMATS)}")
    if FORMATS[name].graphs_only and head.form != FORM_GRAPH:
        raise InvalidArgumentError(f"the format {name} is for CONSTRUCT and DESCRIBE")
    if head.form != FORM_ASK:
        return FORMATS[name].write(head, batches)
    answer = str(bool(list(batches))).lower()
    documents = {
        "json": f'{{"head":{{}},"boolean":{answer}}}\n',
        "xml": f"{_XML_OPENING}<head/>\n<boolean>{answer}</boolean>\n</sparql>\n",
    }
    return iter([documents.get(name, answer + "\n")])


def _rows(rows: Rows, spell: Callable[[TermGroup], Iterable[str]]) -> Iterator[tuple[str, ...]]:
    return in_rows(cells_of(rows, spell, ""), rows.count)


def _labelled(rows: Rows, spell: Callable[[TermGroup], Iterable[str]], labels: list[str]) -> Iterator[Iterable[str]]:
    """Each row's bound cells, put into their columns' templates."""
    cells, width = cells_of(rows, spell, ""), len(labels)
    for column, label in enumerate(labels):
        own = cells[column::width]
        cells[column::width] = map(str.__mul__, map(label.__mod__, own), map(bool, own))
    return map(filter, [None] * rows.count, in_rows(cells, rows.count))


def _json(head: Head, batches: Iterable[Rows]) -> Iterator[str]:
    labels, separator = [f"{json.dumps(name)}:%s" for name in head.variables], "\n"
    yield f'{{"head":{{"vars":{json.dumps(head.variables[:])}}},"results":{{"bindings":['
    for rows in batches:
        yield separator + "{" + "},\n{".join(map(",".join, _labelled(rows, spelling.sparql_json, labels))) + "}"
        separator = ",\n"
    yield "\n]}}\n"


def _xml(head: Head, batches: Iterable[Rows]) -> Iterator[str]:
    labels = [f'<binding name="{name}">%s</binding>' for name in head.variables]
    variables = "".join(f'<variable name="{name}"/>' for name in head.variables)
    yield f"{_XML_OPENING}<head>{variables}</head>\n<results>\n"
    for rows in batches:
        yield "".join(map("<result>%s</result>\n".__mod__, map("".join, _labelled(rows, spelling.sparql_xml, labels))))
    yield "</results>\n</sparql>\n"


def _tsv(head: Head, batches: Iterable[Rows]) -> Iterator[str]:
    yield "\t".join(f"?{name}" for name in head.variables) + "\n"
    for rows in batches:
        yield "\n".join(map("\t".join, _rows(rows, spelling.turtle))) + "\n"


def _csv(head: Head, batches: Iterable[Rows]) -> Iterator[str]:
    yield ",".join(head.variables) + "\r\n"
    for rows in batches:
        csv.writer(text := io.StringIO()).writerows(_rows(rows, spelling.csv_text))
        yield text.getvalue()


def _triples(_: Head, batches: Iterable[Rows]) -> Iterator[str]:
    for rows in batches:
        yield " .\n".join(map(" ".join, _rows(rows, spelling.turtle))) + " .\n"


def _rdf_xml(_: Head, batches: Iterable[Rows]) -> Iterator[str]:
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:rdf="{RDF}">\n'
    for rows in batches:
        triples = in_rows(cells_of(rows, terms_of, None), rows.count)
        yield "".join(itertools.starmap(spelling.rdf_xml, triples))
    yield "</rdf:RDF>\n"


def _geojson(head: Head, batches: Iterable[Rows]) -> Iterator[str]:
    separator, encode = "\n", json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
    yield '{"type":"FeatureCollection","features":['
    for rows in batches:
        yield separator + ",\n".join(map(encode, geojson.features(head.variables, rows)))
        separator = ",\n"
    yield "\n]}\n"


def _table(head: Head, batches: Iterable[Rows]) -> Iterator[str]:
    """The first rows set the widths."""
    blocks, first = (list(_rows(rows, spelling.on_screen)) for rows in batches), list[tuple[str, ...]]()
    while len(first) < _ROWS_MEASURED and (block := next(blocks, None)) is not None:
        first += block
    yield from aligned(tuple(head.variables), first, blocks)


def aligned(
    header: tuple[str, ...], rows: list[tuple[str, ...]], more: Iterable[list[tuple[str, ...]]] = ()
) -> Iterator[str]:
    widths = [min(max(map(_width, column)), _WIDEST_COLUMN) for column in zip(header, *rows, strict=True)]

    def lines(block: list[tuple[str, ...]]) -> str:
        padded = (
            (cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)) for row in block
        )
        return "".join("  ".join(row).rstrip() + "\n" for row in padded)

    yield lines([header, tuple("-" * width for width in widths), *rows])
    yield from map(lines, more)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum((unicodedata.east_asian_width(each) in "WF") + (not unicodedata.combining(each)) for each in text)


FORMATS = {
    "table": Format("text/plain", _table),
    "json": Format("application/sparql-results+json", _json),
    "xml": Format("application/sparql-results+xml", _xml),
    "csv": Format("text/csv", _csv),
    "tsv": Format("text/tab-separated-values", _tsv),
    "geojson": Format("application/geo+json", _geojson),
    "ttl": Format("text/turtle", _triples, graphs_only=True),
    "nt": Format("application/n-triples", _triples, graphs_only=True),
    "rdfxml": Format("application/rdf+xml", _rdf_xml, graphs_only=True),
}
