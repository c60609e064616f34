"""The answer to a place search."""

from typing import NamedTuple

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.results.explaining import render
from quintstore_core.results.hits import HIT_FORMATS
from quintstore_core.terms import BlankNode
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
    """Best first. It is empty if a keyword occurs nowhere, and `missing_words` then names it."""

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
        """As `table`, `json`, `geojson`, `csv` or `tsv`."""
        if format not in HIT_FORMATS:
            raise InvalidArgumentError(f"there is no format {format!r}; the formats are {', '.join(HIT_FORMATS)}")
        return HIT_FORMATS[format](self._found)


def _vertex(term: Term) -> str | BlankNode:
    return BlankNode(term.value) if term.kind == TERM_KIND_BLANK else term.value
