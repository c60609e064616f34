"""What `quintstore load --dry-run` prints: how each column would be read, and the first statements."""

from collections.abc import Iterator

from quintstore.model.reports import LoadReport
from quintstore.model.statements import Statement
from quintstore_core.model.namespaces import PREFIXES, WIKIDATA_PREFIXES, XSD
from quintstore_core.model.terms import STRING, BlankNode, Literal
from quintstore_core.results.formats import aligned
from quintstore_core.results.spelling import printable

_BARE = (XSD + "integer", XSD + "decimal", XSD + "boolean")
_MOST_CHARACTERS = 48
_SHORTENED = PREFIXES | {name: WIKIDATA_PREFIXES[name] for name in ("wds", "wd", "wdt")}


def described(report: LoadReport) -> Iterator[str]:
    for file, columns in report.columns.items():
        if len(report.columns) > 1:
            yield printable(file) + "\n"
        yield from aligned(("column", "read as"), [tuple(map(printable, pair)) for pair in columns.items()])
        yield "\n"
    if report.preview:
        header = ("subject", "predicate", "object", "lat, lon", "interval", "holds")
        columns_used = [each for each in zip(header, *map(_cells, report.preview), strict=True) if any(each[1:])]
        names, *rows = zip(*columns_used, strict=True)
        yield from aligned(names, rows)
        yield "\n"


def _cells(statement: Statement) -> tuple[str, ...]:
    start, end = statement.start or "..", statement.end or ".."
    interval = "" if start == end == ".." else str(start) if start == end else f"{start}/{end}"
    location = ", ".join(map(str, statement.location or ()))
    return (*(printable(_term(each)) for each in statement[:3]), location, interval, statement.holds or "")


def _term(term: object) -> str:
    if not isinstance(term, Literal):
        return f"_:{term}" if isinstance(term, BlankNode) else _name(str(term))
    text = term.value if len(term.value) <= _MOST_CHARACTERS else term.value[:_MOST_CHARACTERS] + "…"
    if term.datatype in _BARE:
        return text
    suffix = f"@{term.language}" if term.language else f"^^{_name(term.datatype)}" * (term.datatype != STRING)
    return f'"{text}"{suffix}'


def _name(iri: str) -> str:
    return next((f"{name}:{iri[len(start) :]}" for name, start in _SHORTENED.items() if iri.startswith(start)), iri)
