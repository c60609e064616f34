"""`reaches` and `hasWords`, which the index of place search answers."""

import numpy as np

from quintstore_core.kernels import I64, Mask
from quintstore_core.places.words import cut_words
from quintstore_core.wire.columns import read_array, write_text
from quintstore_core.wire.v1.index_pb2 import ReadRequest
from quintstore_query.expressions.signatures import (
    IDS,
    Function,
)
from quintstore_query.expressions.strings import is_string
from quintstore_query.expressions.vectors import Booleans, Bound, Vector, only
from quintstore_query.solutions.resolver import Resolver


def reaches(resolver: Resolver, source: Vector, target: Vector) -> Vector:
    sources, targets = np.broadcast_arrays(stored_ids(resolver, source), stored_ids(resolver, target))
    request = ReadRequest()
    request.look_up.ids, request.look_up.reaches = sources.tobytes(), targets.tobytes()
    return Booleans.of(_answers(resolver, request), source.validity() & target.validity())


def has_words(resolver: Resolver, entity: Vector, text: Vector) -> Vector:
    """A text without a word is an error."""
    ids, texts, request = stored_ids(resolver, entity), only(text.texts, is_string(text)), ReadRequest()
    request.look_up.ids = np.broadcast_to(ids, max(len(ids), texts.size)).tobytes()
    write_text(texts, request.look_up.has_words)
    request.look_up.has_words.SetInParent()
    worded = np.bincount(cut_words(texts)[1], minlength=texts.size) > 0
    return Booleans.of(_answers(resolver, request), entity.validity() & worded)


def stored_ids(resolver: Resolver, vector: Vector) -> I64:
    return (
        vector.ids
        if isinstance(vector, Bound) and not resolver.has_computed(vector.ids)
        else resolver.stored_ids(vector.keys)
    )


def _answers(resolver: Resolver, request: ReadRequest) -> Mask:
    return read_array(resolver.ask(request).look_up.answers, np.bool_)


FUNCTIONS = {
    "reaches": Function(lambda setting, *arguments: reaches(setting.resolver, *arguments), 2, 2, IDS, looks_up=True),
    "haswords": Function(lambda setting, *arguments: has_words(setting.resolver, *arguments), 2, 2, IDS, looks_up=True),
}
