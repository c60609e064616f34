"""Well-known IRIs, and the resolution of relative ones."""

import re

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XSD = "http://www.w3.org/2001/XMLSchema#"
GEO = "http://www.opengis.net/ont/geosparql#"
DATE = "urn:quintstore:date"
INTERVAL = "urn:quintstore:interval"
HOLDS = "urn:quintstore:holds"
WKT = GEO + "wktLiteral"
GML, GEOJSON, KML = GEO + "gmlLiteral", GEO + "geoJSONLiteral", GEO + "kmlLiteral"
GEOMETRY_TYPES = WKT, GML, GEOJSON, KML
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
_WIKIDATA = "http://www.wikidata.org/"
WIKIDATA_PREFIXES = {
    "wd": _WIKIDATA + "entity/",
    "wds": _WIKIDATA + "entity/statement/",
    "wdv": _WIKIDATA + "value/",
    "wdref": _WIKIDATA + "reference/",
    "wdt": _WIKIDATA + "prop/direct/",
    "wdtn": _WIKIDATA + "prop/direct-normalized/",
    "wdno": _WIKIDATA + "prop/novalue/",
    "p": _WIKIDATA + "prop/",
    **{
        f"p{part[0]}{letter}": f"{_WIKIDATA}prop/{part}/{form}"
        for part in ("statement", "qualifier", "reference")
        for letter, form in (("", ""), ("v", "value/"), ("n", "value-normalized/"))
    },
    "wdata": _WIKIDATA + "wiki/Special:EntityData/",
    "wikibase": "http://wikiba.se/ontology#",
    "bd": "http://www.bigdata.com/rdf#",
    "bds": "http://www.bigdata.com/rdf/search#",
    "gas": "http://www.bigdata.com/rdf/gas#",
    "hint": "http://www.bigdata.com/queryHints#",
    "mwapi": "https://www.mediawiki.org/ontology#API/",
    "cc": "http://creativecommons.org/ns#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dct": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "ontolex": "http://www.w3.org/ns/lemon/ontolex#",
    "prov": "http://www.w3.org/ns/prov#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
}
"""Those of Wikidata's query service. Queries have them too, but tables do not, where they would change names."""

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
