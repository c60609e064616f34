"""The parts that a row can play in a statement that other rows complete."""

import functools

import numpy as np

from quintstore_core.columns.key_parts import split_keys
from quintstore_core.kernels import U8
from quintstore_core.model.keys import BLANK, IRI_TAG
from quintstore_core.model.namespaces import HOLDS, RDF, local_name
from quintstore_loader.model.drafts import TermColumn

# An annotation: its subject may turn out to stand for a statement, and its object is then a value of that.
START, END, ON, LAT, LON, COUNT, PAIR, WKT = range(1, 9)
# Its subject stands for a statement, and its object is a term of that.
RDF_SUBJECT, RDF_PREDICATE, RDF_OBJECT = range(9, 12)
ANONYMOUS = 16  # added to those if the subject has no name, so that it stands for any mention of the triple
# The row is a statement that has only one side of its interval, and may find the other on another row.
ONE_SIDED = 32

PART_KEYS = [f"<{RDF}{name}".encode() for name in ("subject", "predicate", "object")]
_ANNOTATIONS = {
    START: "startDate occursSince occurSince",
    END: "endDate occursUntil occurUntil",
    ON: "onDate",
    LAT: "lat latitude hasLatitude",
    LON: "long lon longitude hasLongitude",
    PAIR: "point hasPosition hasGeoCoordinates Coordinates",
    WKT: "asWKT P625 geometry",
}
_BY_LOCAL_NAME = {name: role for role, names in _ANNOTATIONS.items() for name in names.split()}


def roles_of(predicates: TermColumn, objects: TermColumn, *, parts: bool) -> U8:
    """The role of each row, or 0. With `parts`, the predicates of classic reification count too."""
    known = np.array([_role(key, parts) for key in predicates.keys.to_bytes()], np.uint8)
    roles, tags = known[predicates.positions], split_keys(objects.keys)[0]
    roles[(roles < RDF_SUBJECT) & ((tags == IRI_TAG) | (tags == BLANK))[objects.positions]] = 0
    return roles


@functools.lru_cache(4096)
def _role(key: bytes, parts: bool) -> int:
    if key in PART_KEYS:
        return (RDF_SUBJECT + PART_KEYS.index(key)) * parts
    iri = key[1:].decode(errors="replace")
    return COUNT if iri == HOLDS else _BY_LOCAL_NAME.get(local_name(iri), 0)
