"""Writes the answer to a place search."""

import csv
import io
import json
from collections.abc import Callable
from typing import Any

from quintstore_core.results.explaining import render
from quintstore_core.results.formats import aligned
from quintstore_core.results.spelling import inert, printable
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_BLANK, Term
from quintstore_core.wire.v1.query_pb2 import Hit, SearchPlacesResponse

_COLUMNS = ("place", "score", "distance_km", "looseness", "lat", "lon")


def _name(term: Term) -> str:
    return "_:" * (term.kind == TERM_KIND_BLANK) + term.value


def _fields(hit: Hit) -> dict[str, Any]:
    values = _name(hit.place), hit.score, hit.distance_km, hit.looseness, hit.location.lat, hit.location.lon
    return dict(zip(_COLUMNS, values, strict=True)) | {
        "paths": {path.word: list(map(_name, path.terms)) for path in hit.paths}
    }


def _document(found: SearchPlacesResponse, **content: object) -> str:
    content |= {"revision": found.revision, "missing_words": found.missing_words[:], "warnings": found.warnings[:]}
    content |= {"plan": render(found.plan)} if found.HasField("plan") else {}
    return json.dumps(content, ensure_ascii=False) + "\n"


def _json(found: SearchPlacesResponse) -> str:
    return _document(found, hits=list(map(_fields, found.hits)))


def _geojson(found: SearchPlacesResponse) -> str:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [hit.pop("lon"), hit.pop("lat")]},
            "properties": hit,
        }
        for hit in map(_fields, found.hits)
    ]
    return _document(found, type="FeatureCollection", features=features)


def _table(found: SearchPlacesResponse) -> str:
    """Each hit is followed by its paths."""
    hits = list(map(_fields, found.hits))
    rows = [(printable(hit["place"]), *(f"{hit[name]:.6g}" for name in _COLUMNS[1:])) for hit in hits]
    lines = "".join(aligned(_COLUMNS, rows)).split("\n")
    for number, hit in enumerate(hits, 2):
        lines[number] += "".join(f"\n  {word}: {printable(' → '.join(path))}" for word, path in hit["paths"].items())
    return "\n".join(lines)


def _delimited(found: SearchPlacesResponse, **dialect: Any) -> str:
    """A column for each keyword's path."""
    writer, hits = csv.writer(text := io.StringIO(), **dialect), list(map(_fields, found.hits))
    writer.writerow([*_COLUMNS, *(f"path to {word}" for hit in hits[:1] for word in hit["paths"])])
    for hit in hits:
        paths = (inert(" → ".join(path)) for path in hit["paths"].values())
        writer.writerow([inert(hit["place"]), *(hit[name] for name in _COLUMNS[1:]), *paths])
    return text.getvalue()


HIT_FORMATS: dict[str, Callable[[SearchPlacesResponse], str]] = {
    "table": _table,
    "json": _json,
    "geojson": _geojson,
    "csv": _delimited,
    "tsv": lambda found: _delimited(found, delimiter="\t", lineterminator="\n"),
}
