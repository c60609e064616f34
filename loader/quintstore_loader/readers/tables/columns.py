"""Finds a table's header, and what each of its columns is."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_loader.model.drafts import TERM_COLUMNS
from quintstore_loader.sources.upload import Upload

_SYNONYMS = {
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
_ROLES = {name: role for role, names in _SYNONYMS.items() for name in (role, *names.split())}
IGNORED = "_"
# Without a header: a fact id before the triple, or up to two cells with dates after it.
FACT_ID, FOURTH, FIFTH = "id", "fourth", "fifth"
WITH_FACT_IDS, HEADERLESS = (FACT_ID, *TERM_COLUMNS, IGNORED), (*TERM_COLUMNS, FOURTH, FIFTH)
MOST_ROWS_ABOVE = 40
_FACT_ID = re.compile(r"<?(id_\S+|#\d+)>?|")
# A fourth cell that says which side of the interval the fifth is. Data sets spell it in several ways.
SIDE = re.compile(r"<?(?:\S*[/#:])?(?:occurs?[_ ]?)?(?:(?P<since>since)|(?P<until>until))>?", re.IGNORECASE)
_HOW_TO_NAME = "Name its columns with --columns, as in subject=Person,predicate=Role,object=Firm"


class Layout(NamedTuple):
    roles: Sequence[str]
    rows_above: int  # the data, with the header


def find_header(rows: Sequence[Sequence[str]], upload: Upload) -> Layout | None:
    """None if no row names the three columns of a triple."""
    renamed, positional = _given(upload.options.columns)
    for number, row in enumerate(rows[:MOST_ROWS_ABOVE]):
        if {renamed.get(name) or _ROLES.get(name) for name in map(_bare, row)} >= {*TERM_COLUMNS}:
            if any(map(any, rows[:number])):
                upload.warn(f"has its header in row {number + 1}; the rows above it were left out")
            require_triple(row, roles := roles_of(row, upload), upload)
            return Layout(positional or roles, number + 1)
    return None


def without_header(rows: Sequence[Sequence[str]], upload: Upload) -> Layout:
    renamed, positional = _given(upload.options.columns)
    if positional:
        return Layout(positional, 0)
    filled = [(number, row) for number, row in enumerate(rows, 1) if any(row)]
    if not filled:
        raise upload.refusal("it is empty")
    if upload.options.format == "yago" or all(_has_fact_id(row) for _, row in filled[:3]):
        return Layout(WITH_FACT_IDS, 0)
    named = ((number, row) for number, row in filled[:MOST_ROWS_ABOVE] if len(_known(row, renamed)) > 1)
    number, row = next(named, filled[0])
    known, fourth = _known(row, renamed), "".join(row[3:4])
    fits = len(row) >= 3 and not any(row[5:]) and (re.search(r"\d|#|^$", fourth) or SIDE.fullmatch(fourth))
    if renamed or len(known) > 1 or "predicate" in known or not fits:
        missing = next(role for role in TERM_COLUMNS if role not in known)
        raise upload.refusal(f"{excerpt(' | '.join(row))} lacks the column {missing}. {_HOW_TO_NAME}", number)
    return Layout(HEADERLESS, 0)


def _has_fact_id(row: Sequence[str]) -> bool:
    """An entity may be called `id_7` too, but then a date follows its triple, and that is bare."""
    if len(row) <= 3 or not all(row[1:4]) or not _FACT_ID.fullmatch(row[0]):
        return False
    return not (re.match(r"[\d#]", row[3]) or SIDE.fullmatch(row[3]))


def _known(row: Sequence[str], renamed: dict[str, str]) -> set[str]:
    """The roles that a row names. A single letter may well be data."""
    return {
        renamed.get(name) or _ROLES[name]
        for name in map(_bare, row)
        if name in renamed or (name in _ROLES and name[1:])
    }


def roles_of(names: Sequence[str], upload: Upload) -> list[str]:
    """A column that was named wins over one with the role's own name, and that over a synonym."""
    (renamed, positional), bare = _given(upload.options.columns), list(map(_bare, names))
    if positional:
        return [*positional, *[IGNORED] * len(names)][: len(names)]
    roles = [renamed.get(name) or _ROLES.get(name, "") for name in bare]
    ranks = [0 if name in renamed else 1 if name == role else 2 for name, role in zip(bare, roles, strict=True)]
    for role in _SYNONYMS:
        rivals = sorted((rank, column) for column, rank in enumerate(ranks) if roles[column] == role)
        if len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
            both = " and ".join(excerpt(names[column]) for _, column in rivals[:2])
            raise upload.refusal(f"the columns {both} both stand for {role}; choose one with --columns {role}=NAME")
        for rank, column in rivals:
            if (rank, column) != rivals[0] or (role == "date" and rank == 2 and {"start", "end"} & {*roles}):
                roles[column] = ""
    if "date" in roles and {"start", "end"} & {*roles}:
        raise upload.refusal("the column date stands for start and end, so it cannot stand beside them")
    absent = [name for name, role in _ROLES.items() if role not in roles and len(name) > 3]
    for name, role in zip(names, roles, strict=True):
        if not role and _bare(name) and not name.startswith("__"):
            if _bare(name) not in _ROLES and (close := difflib.get_close_matches(_bare(name), absent, 1, 0.8)):
                advice = f"use --columns {_ROLES[close[0]]}={name} if it is, and --columns {IGNORED}={name} if not"
                raise upload.refusal(f"the column {excerpt(name)} is unknown, but may be {_ROLES[close[0]]}; {advice}")
            upload.warn(f"has the unknown column {excerpt(name)}, which was left out; --columns can say what it is")
    return [role or (IGNORED if name.strip() else "") for name, role in zip(names, roles, strict=True)]


def require_triple(names: Sequence[str], roles: Sequence[str], upload: Upload) -> None:
    """Also that each column which the load names is there."""
    if missing := [role for role in TERM_COLUMNS if role not in roles]:
        raise upload.refusal(f"{excerpt(' | '.join(names))} lacks the column {missing[0]}. {_HOW_TO_NAME}")
    if missing := sorted(_given(upload.options.columns)[0].keys() - set(map(_bare, names))):
        upload.warn(f"has no column {excerpt(missing[0])}, which --columns names")


def _bare(name: str) -> str:
    """Without case, signs, and a unit in brackets."""
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]|[\W_]", "", name.casefold())


def _given(columns: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The roles of header names, or those of all columns in turn."""
    renamed, positional = dict[str, str](), list[str]()
    for left, equals, right in (each.partition("=") for each in columns):
        if equals and left.strip() not in (*_SYNONYMS, IGNORED) and right.strip() in (*_SYNONYMS, IGNORED):
            left, right = right, left
        role = IGNORED if left.strip() in ("", IGNORED) else _ROLES.get(_bare(left))
        if role is None or (role != IGNORED and role in (*positional, *renamed.values())):
            raise InvalidArgumentError(
                f"in --columns, {excerpt(left)} is repeated, or none of {', '.join(_SYNONYMS)} and {IGNORED}"
            )
        if equals:
            renamed[_bare(right)] = role
        else:
            positional.append(role)
    if positional and (renamed or not {*positional} >= {*TERM_COLUMNS}):
        raise InvalidArgumentError(
            "--columns is either ROLE=NAME pairs, or a role for each column with subject, predicate and object"
        )
    return renamed, positional
