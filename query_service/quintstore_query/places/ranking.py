"""Scores the index service's candidates, and keeps the best k with their paths."""

import heapq
import itertools
import time

import numpy as np

from quintstore_core.errors import excerpt
from quintstore_core.limits import Limits
from quintstore_core.model.keys import IRI_TAG
from quintstore_core.places.scoring import Formula, scores
from quintstore_core.runtime.apis import IndexReader, begin_read
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import read_array, read_text
from quintstore_core.wire.v1.index_pb2 import ExploreResponse, Paths, ReadRequest, ReadResponse
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_BLANK, TERM_KIND_IRI, Step
from quintstore_core.wire.v1.query_pb2 import SearchPlacesRequest, SearchPlacesResponse
from quintstore_query.places.request import to_exploration


def search_places(
    request: SearchPlacesRequest, reader: IndexReader, call: Call, limits: Limits
) -> SearchPlacesResponse:
    """The response always has its plan."""
    began, first, response = time.perf_counter(), ReadRequest(), SearchPlacesResponse()
    to_exploration(request, limits, first.explore)
    formula, words, plan = Formula.of(first.explore), first.explore.words[:], response.plan
    begin_read(first, call, request.min_revision, limits.query_memory_bytes)
    answer = _ask(reader, first, plan, "Explore")
    found, response.revision = answer.explore, answer.revision
    response.missing_words.extend(found.missing_words)
    response.warnings.extend(f"the keyword {excerpt(word)} occurs nowhere" for word in found.missing_words)
    if best := _add_hits(found, formula, first.explore.k, response):
        if answer.ended:
            _add_paths(found.paths, best, words, response)
        else:
            (second := ReadRequest()).trace.places.extend(best)
            _add_paths(_ask(reader, second, plan, "Trace").trace, list(range(len(best))), words, response)
    if found.HasField("step"):
        plan.children[0].rows = found.step.rows
        plan.children[0].children.append(found.step)
    plan.name, plan.detail, plan.rows = "Places", " ".join(words), len(best)
    plan.seconds = time.perf_counter() - began
    return response


def _ask(reader: IndexReader, request: ReadRequest, plan: Step, name: str) -> ReadResponse:
    began, answer = time.perf_counter(), reader.ask(request)
    size = request.ByteSize() + answer.ByteSize()
    plan.children.add(name=name, rpcs=1, bytes=size, seconds=time.perf_counter() - began)
    plan.rpcs, plan.bytes = plan.rpcs + 1, plan.bytes + size
    return answer


def _add_hits(found: ExploreResponse, formula: Formula, k: int, response: SearchPlacesResponse) -> list[int]:
    """Returns their positions among the candidates."""
    keys, positions = read_text(found.keys).to_bytes(), read_array(found.positions, np.float64, 3)
    scored, looseness = scores(formula, read_array(found.sums, np.int64, 3), positions[:, 2].copy())
    best = heapq.nsmallest(k, zip(scored.tolist(), positions[:, 2].tolist(), keys, itertools.count()))
    for score, km, key, row in best:
        hit = response.hits.add(score=score, distance_km=km, looseness=looseness[row])
        hit.place.kind, hit.place.value = TERM_KIND_IRI if key[0] == IRI_TAG else TERM_KIND_BLANK, key[1:].decode()
        hit.location.lat, hit.location.lon, _ = positions[row].tolist()
    return [row for *_, row in best]


def _add_paths(paths: Paths, rows: list[int], words: list[str], response: SearchPlacesResponse) -> None:
    keys, starts = read_text(paths.keys).to_bytes(), [0, *itertools.accumulate(paths.lengths)]
    for hit, row in zip(response.hits, rows, strict=True):
        for number, word in enumerate(words, row * len(words)):
            add = hit.paths.add(word=word).terms.add
            for key in keys[starts[number] : starts[number + 1]]:
                add(kind=TERM_KIND_IRI if key[0] == IRI_TAG else TERM_KIND_BLANK, value=key[1:].decode())
