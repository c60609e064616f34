"""The roles that a column can have, the headers that stand for them, and what `--columns` says."""

import re
from typing import NamedTuple

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.wire.v1.loader_pb2 import LoadOptions
from quintstore_loader.model.drafts import TERM_COLUMNS
from quintstore_loader.sources.upload import Upload

SYNONYMS = {
    "subject": "s subj head source",
    "predicate": "p pred relation property",
    "object": "o obj tail target value",
    "lat": "latitude",
    "lon": "longitude lng long",
    "start": "startdate starttime from validfrom since begin occurssince occursince",
    "end": "enddate endtime to validto validuntil until occursuntil occuruntil",
    "date": "timestamp time day when",
    "holds": "",
}
ROLES = {name: role for role, names in SYNONYMS.items() for name in (role, *names.split())}
IGNORED = "_"
GEOMETRY, KEPT = "geometry", "keep"  # only in wide tables; a kept column is a predicate, whatever it is called
# It has no other names, and is no sign of a header, so that it changes how no other column is read.
GRAPH = "graph"
NO_NAME = '"a list, an object or binary data"'  # stands for such a cell of that column
EACH_ROW = "#"
GEOMETRY_NAMES = (GEOMETRY, "wkt", "wkb", "geom", "thegeom", "wkbgeometry")
TIME_ROLES = ("date", "start", "end")
_OTHER_ROLES = {GRAPH: GRAPH, GEOMETRY: GEOMETRY, "wkt": GEOMETRY, KEPT: KEPT}


class Naming(NamedTuple):
    """What a load says about the columns of its tables."""

    pairs: list[tuple[str, str]]  # a role and a header
    positional: list[str]  # or the role of every column in turn
    required: tuple[str, ...]  # the terms for which a statement table needs a column

    @classmethod
    def of(cls, options: LoadOptions) -> "Naming":
        pairs, positional = list[tuple[str, str]](), list[str]()
        for left, equals, right in (each.partition("=") for each in options.columns):
            if equals and left.strip() not in (*SYNONYMS, IGNORED, KEPT) and right.strip() in (*SYNONYMS, IGNORED):
                left, right = right, left
            role = IGNORED if left.strip() in ("", IGNORED) else (ROLES | _OTHER_ROLES).get(bare(left))
            if role is None or (role not in (IGNORED, KEPT) and role in (*positional, *dict(pairs))):
                roles = ", ".join((*SYNONYMS, GRAPH, GEOMETRY, KEPT))
                raise InvalidArgumentError(
                    f"in --columns, {excerpt(left)} is repeated, or none of {roles} and {IGNORED}"
                )
            if equals:
                pairs.append((role, right.strip()))
            else:
                positional.append(role)
        supplied = {"subject": ("subject", EACH_ROW) in pairs, "predicate": bool(options.predicate)}
        required = tuple(role for role in TERM_COLUMNS if not supplied.get(role))
        if positional and (pairs or not {*positional} >= {*required} or {*positional} & {GEOMETRY, KEPT}):
            raise InvalidArgumentError(
                "--columns is either ROLE=NAME pairs, or a role for each column with subject, predicate and object"
            )
        return cls(pairs, positional, required)

    @property
    def renamed(self) -> dict[str, str]:
        """The role of each header that is named, by its bare form."""
        return {bare(name): role for role, name in self.pairs}

    @property
    def numbers_rows(self) -> bool:
        return "subject" not in self.required

    @property
    def allows_wide(self) -> bool:
        named = dict(self.pairs).keys()
        return "subject" in named and "predicate" in self.required and not named & {"predicate", "object"}

    def is_wide(self, names: list[str]) -> bool:
        """A lone synonym, such as `value` with no predicate beside it, is just another column."""
        others = {bare(name) for name in names} - self.renamed.keys()
        is_triple = {ROLES.get(name) for name in others} >= {"predicate", "object"}
        return self.allows_wide and not is_triple and not others & {"predicate", "object"}


def warn_of_table_options(upload: Upload) -> None:
    """For a file that is no table."""
    options = upload.options
    for flag, given in (("--type", options.type), ("--link", options.links), ("--predicate", options.predicate)):
        if given:
            upload.warn(f"is no table, so {flag} had no effect on it")


def bare(name: str) -> str:
    """Without case, signs, and a unit in brackets."""
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]|[\W_]", "", name.casefold())
