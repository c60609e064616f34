"""Restricts variables by `hasWords` and `reaches`, where that leaves fewer candidates than the patterns would read."""

import math

from quintstore_core.kernels import U32
from quintstore_core.model.schema import TERM_SPACE
from quintstore_core.wire.v1.index_pb2 import PruneRequest
from quintstore_core.wire.v1.model_pb2 import INDEX_WORDS
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.search.look_ups import terms_in_reach, terms_with_words

_ALWAYS_WORTH_IT = 256


def restrict_by_links(reduction: SemiJoinReduction, request: PruneRequest) -> None:
    if INDEX_WORDS in request.hints.never:
        return
    most = (
        math.inf if INDEX_WORDS in request.hints.always else max(_ALWAYS_WORTH_IT, *reduction.planner.plan().estimates)
    )

    def restrict(variable: int, terms: U32 | None, index: str) -> None:
        if terms is not None and reduction.graph.space_of(variable) == TERM_SPACE:
            reduction.restrict(variable, terms)
            reduction.note("Look up", f"?{variable}", len(terms), index)

    for words in request.word_ranges:
        restrict(words.variable, terms_with_words(reduction.snapshot, words.words, most), "inverted index")
    for reach in request.reach_ranges:
        restrict(reach.variable, terms_in_reach(reduction.snapshot, reach.key, reach.inverse, most), "walk")
