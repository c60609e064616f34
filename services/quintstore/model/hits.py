"""The answer to a place search."""

import json
from typing import Any, NamedTuple

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.model.terms import BlankNode
from quintstore_core.results.explaining import render
from quintstore_core.results.hits import HIT_FORMATS
from quintstore_core.results.html import html_table
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_BLANK, Term
from quintstore_core.wire.v1.query_pb2 import SearchPlacesResponse


class Hit(NamedTuple):
    """A place, and why it was found. A lower score is better.

    `paths` leads to each keyword: `{"laser": ("Munich", "hosts", "LMU", "employs", "Theodor_Hänsch")}`.
    """

    place: str | BlankNode
    score: float
    distance_km: float
    looseness: float
    location: tuple[float, float]
    paths: dict[str, tuple[str | BlankNode, ...]]


class Hits(list[Hit]):
    """A list of hits, best first. It is empty if a keyword occurs nowhere, and `missing_words` then names it."""

    def __init__(self, found: SearchPlacesResponse) -> None:
        for hit in found.hits:
            paths = {path.word: tuple(map(_vertex, path.terms)) for path in hit.paths}
            location = hit.location.lat, hit.location.lon
            self.append(Hit(_vertex(hit.place), hit.score, hit.distance_km, hit.looseness, location, paths))
        self._found, self.revision = found, found.revision
        self.missing_words, self.warnings = found.missing_words[:], found.warnings[:]

    @property
    def plan(self) -> str | None:
        """With `explain=True`, what each pruning rule removed."""
        return render(self._found.plan) if self._found.HasField("plan") else None

    def serialize(self, format: str) -> str:
        """The hits as text, in the format `table`, `json`, `geojson`, `csv` or `tsv`."""
        if format not in HIT_FORMATS:
            raise InvalidArgumentError(f"there is no format {format!r}; the formats are {', '.join(HIT_FORMATS)}")
        return HIT_FORMATS[format](self._found)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return {"type": "FeatureCollection", "features": json.loads(self.serialize("geojson"))["features"]}

    def _repr_html_(self) -> str:
        def cells(hit: Hit) -> tuple[object, ...]:
            paths = (" → ".join(map(str, path)) for path in hit.paths.values())
            return hit.place, f"{hit.score:.4g}", f"{hit.distance_km:.1f}", *paths

        header = "place", "score", "km", *(self[0].paths if self else ())
        return html_table(header, map(cells, self), " ".join(self.warnings))


def _vertex(term: Term) -> str | BlankNode:
    return BlankNode(term.value) if term.kind == TERM_KIND_BLANK else term.value
