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
    has_twin: Mask  # the next statement has the same triple

    def terms(self, base: str, *, escapes: bool = True) -> list[Any]:
        spelt = spell_terms(self.keys, base, escapes=escapes)
        return [spelt.take(column) for column in self.triples.T.copy()]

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


def _tsv(pages: Iterator[Page], base: str) -> Iterator[bytes]:
    yield "\t".join(_COLUMNS).encode() + b"\n"
    for page in pages:
        cells = [part for column in (*page.terms(base), *page.values(typed=False)) for part in (column, "\t")]
        yield _text(*cells[:-1], "\n")


def _parquet(pages: Iterator[Page], base: str) -> Iterator[bytes]:
    schema = pa.schema((name, pa.float64() if name in ("lat", "lon") else pa.string()) for name in _COLUMNS)
    sink = io.BytesIO()

    def written() -> bytes:
        data = sink.getvalue()
        sink.truncate(sink.seek(0))
        return data

    with pyarrow.parquet.ParquetWriter(sink, schema, compression="zstd") as writer:
        for page in pages:
            writer.write_table(pa.table([*page.terms(base, escapes=False), *page.values(typed=False)], schema))
            yield written()
    yield written()


def _annotated(page: Page, base: str) -> tuple[Any, Any, Any, list[Any]]:
    """Each statement's triple, whether that is asserted, its reifier or null, and the objects of its annotations.

    A statement with no annotation gets one if it has a twin with some, as those would otherwise replace it.
    """
    (subjects, predicates, objects), (*degrees, start, end, holds) = page.terms(base), page.values(typed=True)
    plain = np.logical_and.reduce([np.asarray(each.is_null()) for each in (degrees[0], start, end, holds)])
    holds = pc.if_else(plain & page.has_twin, "throughout", holds)
    reifiers = joined("_:s", pa.array(page.first + np.arange(len(plain)), mask=plain & ~page.has_twin))
    values = [*(joined('"', each, f'"^^<{XSD}double>') for each in degrees), start, end, joined('"', holds, '"')]
    return joined(subjects, " ", predicates, " ", objects), pa.array(page.counts >= 0), reifiers, values


def _n_triples(pages: Iterator[Page], base: str) -> Iterator[bytes]:
    yield EXPORT_MARK
    predicates = [f" <{_PREFIXES[prefix]}{name}> " for prefix, name in (each.split(":") for each in _ANNOTATIONS)]
    for page in pages:
        triples, asserted, reifiers, values = _annotated(page, base)
        notes = (
            joined(reifiers, predicate, value, " .\n") for predicate, value in zip(predicates, values, strict=True)
        )
        naming = joined(reifiers, f" <{RDF}reifies> <<( ", triples, " )>> .\n")
        yield _text(pc.if_else(asserted, joined(triples, " .\n"), None), naming, *notes)


def _turtle(pages: Iterator[Page], base: str) -> Iterator[bytes]:
    yield (
        EXPORT_MARK
        + "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in (_PREFIXES | {"xsd": XSD}).items()).encode()
    )
    for page in pages:
        triples, asserted, reifiers, values = _annotated(page, base)
        short = (pc.replace_substring_regex(value, f"<{XSD}(\\w+)>$", r"xsd:\1") for value in values)
        notes = joined(
            *(joined(f" {name} ", value, " ;").fill_null("") for name, value in zip(_ANNOTATIONS, short, strict=True))
        )
        notes, named = pc.utf8_rtrim(notes, ";"), joined(triples, " ~ ", reifiers)
        annotated = pc.if_else(asserted, joined(named, " {|", notes, "|} ."), joined("<< ", named, " >>", notes, "."))
        yield _text(pc.coalesce(annotated, joined(triples, " .")), "\n")


WRITERS: dict[str, Callable[[Iterator[Page], str], Iterator[bytes]]] = {
    "tsv": _tsv,
    "parquet": _parquet,
    "nt": _n_triples,
    "ttl": _turtle,
}
