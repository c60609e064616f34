"""Well-known IRIs, and the resolution of relative ones."""

import re

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XSD = "http://www.w3.org/2001/XMLSchema#"
GEO = "http://www.opengis.net/ont/geosparql#"
DATE = "urn:quintstore:date"
INTERVAL = "urn:quintstore:interval"
HOLDS = "urn:quintstore:holds"
WKT = GEO + "wktLiteral"
EXPORT_MARK = b"# A Quintstore export\n"

PREFIXES = {
    "rdf": RDF,
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "xsd": XSD,
    "owl": "http://www.w3.org/2002/07/owl#",
    "geo": GEO,
    "geof": "http://www.opengis.net/def/function/geosparql/",
    "uom": "http://www.opengis.net/def/uom/OGC/1.0/",
    "wgs84": "http://www.w3.org/2003/01/geo/wgs84_pos#",
    "schema": "http://schema.org/",
}

_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)


def local_name(iri: str) -> str:
    return iri[max(map(iri.rfind, "#/:")) + 1 :]


def resolve(reference: str, base: str) -> str:
    """RFC 3986 section 5.2, for any scheme; `urljoin` knows only some, and drops an empty fragment."""
    if not base:
        return reference
    scheme, authority, path, query, fragment = _split(reference)
    if scheme:
        return reference
    scheme, base_authority, base_path, base_query, _ = _split(base)
    if not authority:
        authority = base_authority
        if not path:
            return scheme + authority + base_path + (query or base_query) + fragment
        if not path.startswith("/"):
            path = (base_path[: base_path.rfind("/") + 1] or ("/" if authority else "")) + path
    return scheme + authority + _without_dot_segments(path) + query + fragment


def _split(iri: str) -> tuple[str, ...]:
    parts = _PARTS.fullmatch(iri)
    assert parts is not None
    return parts.groups("")


def _without_dot_segments(path: str) -> str:
    segments, kept = path.split("/"), list[str]()
    for segment in segments:
        if segment == ".." and kept not in ([], [""]):
            kept.pop()
        elif segment not in (".", ".."):
            kept.append(segment)
    return "/".join([*kept, ""] if segments[-1] in (".", "..") else kept)
