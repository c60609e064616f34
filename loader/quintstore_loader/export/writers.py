"""Writes pages of statements in each export format."""

import io
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from quintstore_core.columns.arrow import from_arrow
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, F64Table, I64Table, Mask, U32Table
from quintstore_core.model.namespaces import EXPORT_MARK, HOLDS, PREFIXES, RDF, XSD
from quintstore_core.time.counts import print_count
from quintstore_loader.export.spelling import joined, spell_dates, spell_terms

_COLUMNS = ("subject", "predicate", "object", "lat", "lon", "start", "end", "holds")
_ANNOTATIONS = ("wgs84:lat", "wgs84:long", "schema:startDate", "schema:endDate", "quintstore:holds")
_PREFIXES = {name: PREFIXES[name] for name in ("schema", "wgs84")} | {"quintstore": HOLDS.removesuffix("holds")}


class Page(NamedTuple):
    first: int  # how many statements came before
    keys: Text
    triples: U32Table  # positions among the keys
    points: F64Table
    spans: I64Table
    counts: I64
    has_twin: Mask  # a later statement has the same triple and graph
    graphs: I64 | None = None  # the position of each one's graph among the keys, or -1; None if there are no names

    def terms(self, base: str, *, escapes: bool = True) -> list[Any]:
        """The subjects, predicates, objects and graphs. The unnamed graph is null."""
        spelt = spell_terms(self.keys, base, escapes=escapes)
        triples = [spelt.take(column) for column in self.triples.T.copy()]
        if self.graphs is None:
            return [*triples, pa.nulls(len(self.triples), spelt.type)]
        return [*triples, spelt.take(pa.array(self.graphs, mask=self.graphs < 0))]

    def columns(self, base: str, *, escapes: bool) -> list[Any]:
        """Those of the statement table."""
        *triples, graphs = self.terms(base, escapes=escapes)
        return [*triples, *self.values(typed=False), *[graphs] * (self.graphs is not None)]

    def values(self, *, typed: bool) -> list[Any]:
        """Null where there is none."""
        counts, positions = np.unique(self.counts, return_inverse=True)
        holds = pa.array([print_count(count) or None for count in counts.tolist()], pa.string()).take(positions)
        degrees = (pa.array(column, from_pandas=True) for column in self.points.T.copy())
        return [*degrees, *(spell_dates(side, typed=typed) for side in self.spans.T.copy()), holds]


def _text(*parts: Any) -> bytes:
    """Row after row. A part that is null is left out."""
    filled = (part if isinstance(part, str) else part.cast(pa.large_string()).fill_null("") for part in parts)
    return from_arrow(joined(*filled)).pack()[0].tobytes()


def _header(named: bool) -> tuple[str, ...]:
    return (*_COLUMNS, "graph") if named else _COLUMNS


def _tsv(pages: Iterator[Page], base: str, named: bool) -> Iterator[bytes]:
    yield "\t".join(_header(named)).encode() + b"\n"
    for page in pages:
        cells = [part for column in page.columns(base, escapes=True) for part in (column, "\t")]
        yield _text(*cells[:-1], "\n")


def _parquet(pages: Iterator[Page], base: str, named: bool) -> Iterator[bytes]:
    schema = pa.schema((name, pa.float64() if name in ("lat", "lon") else pa.string()) for name in _header(named))
    sink = io.BytesIO()

    def written() -> bytes:
        data = sink.getvalue()
        sink.truncate(sink.seek(0))
        return data

    with pyarrow.parquet.ParquetWriter(sink, schema, compression="zstd") as writer:
        for page in pages:
            writer.write_table(pa.table(page.columns(base, escapes=False), schema))
            yield written()
    yield written()


def _annotated(page: Page, base: str) -> tuple[Any, Any, Any, Any, list[Any]]:
    """Each statement's triple and graph, whether it is asserted, its reifier or null, and its annotations' objects.

    A statement with no annotation gets one if it has a twin with some, as those would otherwise replace it.
    """
    (subjects, predicates, objects, graphs), (*degrees, start, end, holds) = page.terms(base), page.values(typed=True)
    plain = np.logical_and.reduce([np.asarray(each.is_null()) for each in (degrees[0], start, end, holds)])
    holds = pc.if_else(plain & page.has_twin, "throughout", holds)
    reifiers = joined("_:s", pa.array(page.first + np.arange(len(plain)), mask=plain & ~page.has_twin))
    values = [*(joined('"', each, f'"^^<{XSD}double>') for each in degrees), start, end, joined('"', holds, '"')]
    return joined(subjects, " ", predicates, " ", objects), graphs, pa.array(page.counts >= 0), reifiers, values


def _n_quads(pages: Iterator[Page], base: str, named: bool) -> Iterator[bytes]:
    yield EXPORT_MARK
    predicates = [f" <{_PREFIXES[prefix]}{name}> " for prefix, name in (each.split(":") for each in _ANNOTATIONS)]
    for page in pages:
        triples, graphs, asserted, reifiers, values = _annotated(page, base)
        end = joined(" ", graphs, " .\n").fill_null(" .\n") if named else " .\n"
        notes = (joined(reifiers, predicate, value, end) for predicate, value in zip(predicates, values, strict=True))
        naming = joined(reifiers, f" <{RDF}reifies> <<( ", triples, " )>>", end)
        yield _text(pc.if_else(asserted, joined(triples, end), None), naming, *notes)


def _trig(pages: Iterator[Page], base: str, named: bool) -> Iterator[bytes]:
    yield (
        EXPORT_MARK
        + "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in (_PREFIXES | {"xsd": XSD}).items()).encode()
    )
    for page in pages:
        triples, graphs, asserted, reifiers, values = _annotated(page, base)
        short = (pc.replace_substring_regex(value, f"<{XSD}(\\w+)>$", r"xsd:\1") for value in values)
        notes = joined(
            *(joined(f" {name} ", value, " ;").fill_null("") for name, value in zip(_ANNOTATIONS, short, strict=True))
        )
        notes, reified = pc.utf8_rtrim(notes, ";"), joined(triples, " ~ ", reifiers)
        annotated = pc.if_else(
            asserted, joined(reified, " {|", notes, "|} ."), joined("<< ", reified, " >>", notes, ".")
        )
        lines = pc.coalesce(annotated, joined(triples, " ."))
        yield _in_braces(lines, graphs, page.graphs) if named and page.graphs is not None else _text(lines, "\n")


def _in_braces(lines: Any, names: Any, graphs: I64) -> bytes:
    """A page's lines by graph, with one block for each named one."""
    order = np.argsort(graphs, kind="stable")
    names, edges = names.take(order), np.diff(graphs[order], prepend=-1, append=-1) != 0
    opening = pc.if_else(edges[:-1], joined(names, " {\n"), None)
    closing = pc.if_else(edges[1:] & (graphs[order] >= 0), "}\n", None)
    return _text(opening, lines.take(order), "\n", closing)


# A writer takes the pages, the base, and whether the pages have graphs' names.
WRITERS: dict[str, Callable[[Iterator[Page], str, bool], Iterator[bytes]]] = {
    "tsv": _tsv,
    "parquet": _parquet,
    "nt": _n_quads,
    "ttl": _trig,
    "nq": _n_quads,
    "trig": _trig,
}
TRIPLE_FORMATS = ("nt", "ttl")
