"""Writes pages of statements in each export format."""

import io
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from quintstore_core.columns.arrow import from_arrow, to_arrow
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, F64Table, I64Table, Mask, U32Table
from quintstore_core.model.namespaces import EXPORT_MARK, HOLDS, PREFIXES, RDF, XSD
from quintstore_core.model.schema import TRIPLE_WIDTH
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.time.counts import print_count
from quintstore_core.time.printing import print_dates
from quintstore_loader.export.joining import Cells, Clause, join_rows
from quintstore_loader.export.spelling import date_closings, spell_dates, spell_terms

_COLUMNS = ("subject", "predicate", "object", "lat", "lon", "start", "end", "holds")
_ANNOTATIONS = ("wgs84:lat", "wgs84:long", "schema:startDate", "schema:endDate", "quintstore:holds")
_SPACE = Text.of([b" "])
_PREFIXES = {name: PREFIXES[name] for name in ("schema", "wgs84")} | {"quintstore": HOLDS.removesuffix("holds")}


class Page(NamedTuple):
    first: int  # how many statements came before
    keys: Text
    triples: U32Table  # positions among the keys
    points: F64Table
    locations: I64  # the position of each one's point, or -1
    spans: I64Table
    counts: I64  # of the spans
    intervals: I64  # the position of each one's span, or -1
    has_twin: Mask  # a later statement has the same triple and graph
    graphs: I64 | None = None  # the position of each one's graph among the keys, or -1; None if there are no names

    def terms(self, base: str, *, escapes: bool = True) -> list[Cells]:
        """The subjects, predicates and objects, and the graphs if there are names."""
        spelt = spell_terms(self.keys, base, escapes=escapes)
        graphs = [] if self.graphs is None else [self.graphs]
        return [Cells(spelt, column) for column in (*np.ascontiguousarray(self.triples.T, np.int64), *graphs)]

    def degrees(self) -> list[Cells]:
        return [Cells(from_arrow(pa.array(column)), self.locations) for column in self.points.T.copy()]

    def dates(self, spell: Callable[[I64], Text]) -> list[Cells]:
        return [
            self._of_spans(spell(side), np.where(side == NO_DATE, -1, np.arange(len(side))))
            for side in self.spans.T.copy()
        ]

    def holds(self) -> Cells:
        counts, positions = np.unique(self.counts, return_inverse=True)
        texts = Text.of([print_count(count).encode() for count in counts.tolist()])
        return self._of_spans(texts, np.where(self.counts == 0, -1, positions))

    def _of_spans(self, texts: Text, positions: I64) -> Cells:
        return Cells(texts, np.append(positions, -1)[self.intervals])


def _header(named: bool) -> tuple[str, ...]:
    return (*_COLUMNS, "graph") if named else _COLUMNS


def _tsv(pages: Iterator[Page], base: str, named: bool) -> Iterator[bytes | memoryview]:
    yield "\t".join(_header(named)).encode() + b"\n"
    for page in pages:
        terms = page.terms(base)
        columns = *terms[:TRIPLE_WIDTH], *page.degrees(), *page.dates(spell_dates), page.holds(), *terms[TRIPLE_WIDTH:]
        cells: list[Cells | str] = [part for column in columns for part in (column, "\t")]
        yield join_rows([(None, [*cells[:-1], "\n"])], len(page.triples))


def _parquet(pages: Iterator[Page], base: str, named: bool) -> Iterator[bytes]:
    schema = pa.schema((name, pa.float64() if name in ("lat", "lon") else pa.string()) for name in _header(named))
    sink = io.BytesIO()

    def written() -> bytes:
        data = sink.getvalue()
        sink.truncate(sink.seek(0))
        return data

    with pyarrow.parquet.ParquetWriter(sink, schema, compression="zstd") as writer:
        for page in pages:
            writer.write_table(pa.table(_arrow_columns(page, base), schema))
            yield written()
    yield written()


def _arrow_columns(page: Page, base: str) -> list[Any]:
    def taken(values: Any, positions: I64) -> Any:
        return values.take(pa.array(positions, mask=absent if (absent := positions < 0).any() else None))

    cells = page.terms(base, escapes=False)
    spelt = to_arrow(cells[0].texts).cast(pa.string())
    terms = [taken(spelt, each.positions) for each in cells]
    degrees = [taken(pa.array(column), page.locations) for column in page.points.T.copy()]
    times = [taken(to_arrow(texts).cast(pa.string()), rows) for texts, rows in (*page.dates(spell_dates), page.holds())]
    return [*terms[:TRIPLE_WIDTH], *degrees, *times, *terms[TRIPLE_WIDTH:]]


def _annotations(page: Page, xsd: str) -> tuple[Mask, Cells, list[tuple[Cells, str]]]:
    """Which statements are asserted, their reifiers' numbers, and each annotation's text after its opening quote.

    That text is a column and a constant. A statement with no annotation gets one if it has a twin with some, as those
    would otherwise replace it.
    """
    closings, holds = date_closings(xsd), page.holds()
    dates = page.dates(lambda side: print_dates(side).followed_by(closings.take(side & 15)))
    plain = (page.locations < 0) & ~(dates[0].present | dates[1].present | holds.present)
    holds = Cells(
        Text.chained([holds.texts, Text.of([b"throughout"])]),
        np.where(plain & page.has_twin, holds.texts.size, holds.positions),
    )
    reified = ~plain | page.has_twin
    numbers = from_arrow(pa.array(page.first + np.flatnonzero(reified)))
    values = [*((each, '"^^' + xsd.format("double")) for each in page.degrees()), *((each, "") for each in dates)]
    asserted = np.append(page.counts >= 0, True)[page.intervals]
    return asserted, Cells(numbers, np.cumsum(reified) * reified - 1), [*values, (holds, '"')]


def _n_quads(pages: Iterator[Page], base: str, named: bool) -> Iterator[bytes | memoryview]:
    yield EXPORT_MARK
    predicates = [f' <{_PREFIXES[prefix]}{name}> "' for prefix, name in (each.split(":") for each in _ANNOTATIONS)]
    for page in pages:
        subjects, properties, objects, *graphs = page.terms(base)
        asserted, reifiers, values = _annotations(page, f"<{XSD}{{}}>")
        triple: list[Cells | str] = [subjects, " ", properties, " ", objects]
        graph = [part for each in graphs for part in (Cells(_SPACE, np.minimum(each.positions, 0)), each)]
        clauses: list[Clause] = [
            (asserted, [*triple, *graph, " .\n"]),
            (reifiers.present, ["_:s", reifiers, f" <{RDF}reifies> <<( ", *triple, " )>>", *graph, " .\n"]),
        ]
        for predicate, (value, closing) in zip(predicates, values, strict=True):
            clauses.append((value.present, ["_:s", reifiers, predicate, value, closing, *graph, " .\n"]))
        yield join_rows(clauses, len(page.triples))


def _trig(pages: Iterator[Page], base: str, named: bool) -> Iterator[bytes | memoryview]:
    yield (
        EXPORT_MARK
        + "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in (_PREFIXES | {"xsd": XSD}).items()).encode()
    )
    for page in pages:
        subjects, properties, objects, *graphs = page.terms(base)
        asserted, reifiers, values = _annotations(page, "xsd:{}")
        clauses: list[Clause] = [
            (~asserted, ["<< "]),
            (None, [subjects, " ", properties, " ", objects]),
            (asserted & reifiers.present, [" ~ _:s", reifiers, " {|"]),
            (~asserted, [" ~ _:s", reifiers, " >>"]),
        ]
        earlier = np.zeros(len(asserted), np.int64)
        for name, (value, closing) in zip(_ANNOTATIONS, values, strict=True):
            opening = Cells(Text.of([f' {name} "'.encode(), f' ; {name} "'.encode()]), earlier)
            clauses.append((value.present, [opening, value, closing]))
            earlier = earlier | value.present
        clauses += [(asserted & reifiers.present, [" |}"]), (None, [" .\n"])]
        yield join_rows(_in_braces(clauses, *graphs) if graphs else clauses, len(asserted))


def _in_braces(clauses: list[Clause], graphs: Cells) -> list[Clause]:
    """A page's lines by graph, with one block for each named one."""
    order = np.argsort(graphs.positions, kind="stable")

    def ordered(part: Cells | str) -> Cells | str:
        return part if isinstance(part, str) else Cells(part.texts, part.positions[order])

    edges = np.diff(graphs.positions[order], prepend=-1, append=-1) != 0
    return [
        (edges[:-1] & graphs.present[order], [ordered(graphs), " {\n"]),
        *((None if rows is None else rows[order], list(map(ordered, parts))) for rows, parts in clauses),
        (edges[1:] & graphs.present[order], ["}\n"]),
    ]


# A writer takes the pages, the base, and whether the pages have graphs' names.
WRITERS: dict[str, Callable[[Iterator[Page], str, bool], Iterator[bytes | memoryview]]] = {
    "tsv": _tsv,
    "parquet": _parquet,
    "nt": _n_quads,
    "ttl": _trig,
    "nq": _n_quads,
    "trig": _trig,
}
TRIPLE_FORMATS = ("nt", "ttl")
