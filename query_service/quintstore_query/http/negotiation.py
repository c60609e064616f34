"""Chooses an answer's format from a request's `Accept` header."""

import re

from quintstore_core.results.formats import FORMATS
from quintstore_core.wire.v1.query_pb2 import FORM_ASK, FORM_GRAPH

_OFFERED = {FORM_ASK: ("json", "xml", "csv", "tsv"), FORM_GRAPH: ("ttl", "nt", "rdfxml", "json", "csv", "tsv")}
_FOR_SOLUTIONS = ("json", "xml", "csv", "tsv", "geojson")
_ALIASES = {"application/json": "json", "application/xml": "xml", "text/xml": "xml", "application/x-turtle": "ttl"}
_QUALITY = re.compile(r";\s*q\s*=\s*(\d(?:\.\d*)?)", re.ASCII)


def offered(form: int) -> tuple[str, ...]:
    """The formats for a form of query, the preferred one first."""
    return _OFFERED.get(form, _FOR_SOLUTIONS)  # type: ignore[call-overload, no-any-return]


def choose(accept: str, form: int) -> str | None:
    qualities: dict[str, float] = {}
    for entry in accept.lower().split(",") if accept.strip() else ["*/*"]:
        media_type, quality = entry.partition(";")[0].strip(), _QUALITY.search(entry)
        media_type = FORMATS[_ALIASES[media_type]].media_type if media_type in _ALIASES else media_type
        qualities.setdefault(media_type, float(quality[1]) if quality else 1.0)

    def rank(name: str) -> tuple[float, int]:
        """The most specific range that matches sets the quality."""
        media_type = FORMATS[name].media_type
        ranges = media_type, media_type.partition("/")[0] + "/*", "*/*"
        return next(((qualities[each], -number) for number, each in enumerate(ranges) if each in qualities), (0, 0))

    best = max(offered(form), key=rank)
    return best if rank(best)[0] > 0 else None
