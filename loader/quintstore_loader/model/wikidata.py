"""The parts that rows play in Wikidata's statement model."""

import functools
import re

import numpy as np

from quintstore_core.kernels import U8
from quintstore_core.model.namespaces import WIKIDATA_PREFIXES
from quintstore_loader.model.drafts import TermColumn

# The subject is a statement node, and the object is a qualifier's simple value.
START, END, POINT_IN_TIME, PLACE = range(1, 5)
VALUE_NODE = 4  # added to the first three where the object is the qualifier's value node
MAIN_VALUE, DEPRECATED = 8, 9  # of the statement node that is the subject
CLAIM = 10  # links an entity to a statement node
TIME_VALUE, TIME_PRECISION = 11, 12  # of the value node that is the subject

UNKNOWN_VALUE = "http://www.wikidata.org/.well-known/genid/"
_ONTOLOGIES = (WIKIDATA_PREFIXES["wikibase"], "http://wikiba.se/ontology-beta#")
_TIMES = {"P580": START, "P582": END, "P585": POINT_IN_TIME}
_OF_A_VALUE_OR_RANK = {"rank": DEPRECATED, "timeValue": TIME_VALUE, "timePrecision": TIME_PRECISION}
_BY_IRI = {
    **{WIKIDATA_PREFIXES["pq"] + name: role for name, role in (_TIMES | {"P625": PLACE}).items()},
    **{WIKIDATA_PREFIXES["pqv"] + name: role + VALUE_NODE for name, role in _TIMES.items()},
    **{ontology + name: role for ontology in _ONTOLOGIES for name, role in _OF_A_VALUE_OR_RANK.items()},
}
_BY_NAMESPACE = {WIKIDATA_PREFIXES["p"]: CLAIM, WIKIDATA_PREFIXES["ps"]: MAIN_VALUE}
_PROPERTY = re.compile(r"(.*/)P\d+")


def roles_of(predicates: TermColumn, objects: TermColumn) -> U8:
    """The role of each row, or 0."""
    roles = np.array(list(map(_role, predicates.keys.to_bytes())), np.uint8)[predicates.positions]
    ranks = objects.keys.take(objects.positions[rows := np.flatnonzero(roles == DEPRECATED)])
    roles[rows] *= np.logical_or.reduce([ranks.starts_with(f"<{each}DeprecatedRank".encode()) for each in _ONTOLOGIES])
    return roles


@functools.lru_cache(1 << 16)
def _role(key: bytes) -> int:
    match = _PROPERTY.fullmatch(iri := key[1:].decode(errors="replace"))
    return _BY_IRI.get(iri) or _BY_NAMESPACE.get(match[1] if match else "", 0)
