"""Chooses an answer's format from a request's `Accept` header."""

import functools

from quintstore_core.results.formats import FORMATS
from quintstore_core.runtime.negotiation import preferred
from quintstore_core.wire.v1.query_pb2 import FORM_ASK, FORM_GRAPH

_OFFERED = {FORM_ASK: ("json", "xml", "csv", "tsv"), FORM_GRAPH: ("ttl", "nt", "rdfxml", "json", "csv", "tsv")}
_FOR_SOLUTIONS = ("json", "xml", "csv", "tsv", "geojson")
_ALIASES = {"application/json": "json", "application/xml": "xml", "text/xml": "xml", "application/x-turtle": "ttl"}


def offered(form: int) -> tuple[str, ...]:
    """The formats for a form of query, the preferred one first."""
    return _OFFERED.get(form, _FOR_SOLUTIONS)  # type: ignore[call-overload, no-any-return]


@functools.lru_cache(64)
def choose(accept: str, form: int) -> str | None:
    aliases = {alias: FORMATS[name].media_type for alias, name in _ALIASES.items()}
    return preferred(accept, {name: FORMATS[name].media_type for name in offered(form)}, aliases)
