"""Finds a table's header, and what each of its columns is."""

import difflib
import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from quintstore_core.errors import excerpt
from quintstore_loader.model.drafts import TERM_COLUMNS
from quintstore_loader.readers.tables.advice import Sample, wide_flags
from quintstore_loader.readers.tables.naming import (
    EACH_ROW,
    GEOMETRY,
    GRAPH,
    IGNORED,
    KEPT,
    ROLES,
    SYNONYMS,
    Naming,
    bare,
)
from quintstore_loader.sources.upload import Upload

# Without a header: a fact id before the triple, or up to two cells with dates after it.
FACT_ID, FOURTH, FIFTH = "id", "fourth", "fifth"
WITH_FACT_IDS, HEADERLESS = (FACT_ID, *TERM_COLUMNS, IGNORED), (*TERM_COLUMNS, FOURTH, FIFTH)
_READINGS = {IGNORED: "left out", FACT_ID: "fact id", FOURTH: "date, start, since or until", FIFTH: "end, or its date"}
MOST_ROWS_ABOVE = 40
_FACT_ID = re.compile(r"<?(id_\S+|#\d+)>?|")
# A fourth cell that says which side of the interval the fifth is. Data sets spell it in several ways.
SIDE = re.compile(r"<?(?:\S*[/#:])?(?:occurs?[_ ]?)?(?:(?P<since>since)|(?P<until>until))>?", re.IGNORECASE)
_HOW_TO_NAME = "Name its columns with --columns, as in subject=Person,predicate=Role,object=Firm"
_HOW_ELSE = "If each row is one statement, name its columns, as in --columns subject=Person,predicate=Role,object=Firm"


class Layout(NamedTuple):
    roles: Sequence[str]
    rows_above: int  # the data, with the header
    is_wide: bool = False  # `roles` then holds the headers


def find_header(rows: Sequence[Sequence[str]], upload: Upload) -> Layout | None:
    """None if no row names the columns of a triple, or the subject of a wide table."""
    naming, rows = Naming.of(upload.options), rows[:MOST_ROWS_ABOVE]
    renamed = naming.renamed
    for number, row in enumerate(rows):
        # Two letters may well be data, so a subject that needs no column counts only in the likely header.
        required = naming.required if not naming.numbers_rows or number == widest_row(rows) else TERM_COLUMNS
        if {renamed.get(name) or ROLES.get(name) for name in map(bare, row)} >= {*required}:
            _warn_of_title(rows, number, upload)
            require_triple(row, roles := roles_of(row, upload), upload)
            return Layout(naming.positional or roles, number + 1)
    return None


def find_wide_header(rows: Sequence[Sequence[str]], upload: Upload) -> Layout | None:
    """None if the load does not name a subject that one of the rows has."""
    naming, rows = Naming.of(upload.options), rows[:MOST_ROWS_ABOVE]
    if not naming.allows_wide or not any(map(any, rows)):
        return None
    named = naming.renamed.keys() - {""}
    # A title may hold the subject's name too, but not as many of the names, nor as many cells.
    scores = [(len(named & set(map(bare, row))), min(sum(map(bool, row)), 2)) for row in rows]
    number = scores.index(max(scores)) if max(scores)[0] else widest_row(rows)
    has_subject = naming.numbers_rows or bare(dict(naming.pairs)["subject"]) in map(bare, rows[number])
    if not has_subject or not naming.is_wide(list(rows[number])):
        return None
    _warn_of_title(rows, number, upload)
    return Layout(rows[number], number + 1, is_wide=True)


def _warn_of_title(rows: Sequence[Sequence[str]], header: int, upload: Upload) -> None:
    if any(map(any, rows[:header])):
        upload.warn(f"has its header in row {header + 1}; the rows above it were left out")


def without_header(rows: Sequence[Sequence[str]], upload: Upload) -> Layout:
    naming = Naming.of(upload.options)
    renamed = naming.renamed
    if naming.positional:
        return _by_position(naming.positional, rows, upload)
    filled = [(number, row) for number, row in enumerate(rows, 1) if any(row)]
    if not filled:
        raise upload.refusal("it is empty")
    if upload.options.format == "yago" or all(_has_fact_id(row) for _, row in filled[:3]):
        return _by_position(WITH_FACT_IDS, rows, upload)
    named = ((number, row) for number, row in filled[:MOST_ROWS_ABOVE] if len(_known(row, renamed)) > 1)
    number, row = next(named, filled[0])
    known, fourth = _known(row, renamed), "".join(row[3:4])
    fits = len(row) >= 3 and not any(row[5:]) and (re.search(r"\d|#|^$", fourth) or SIDE.fullmatch(fourth))
    if fourth.isidentifier() and not SIDE.fullmatch(fourth) and not upload.options.skip_bad:
        fits = False  # a header such as `pm25`
    needs_header = renamed or upload.options.predicate or upload.options.type or upload.options.links
    if needs_header or len(known) > 1 or "predicate" in known or not fits:
        if len(known) < 2:
            number, row = widest_row(rows) + 1, rows[widest_row(rows)]
        missing = [role for role in naming.required if role not in _known(row, renamed)] or naming.required
        sample = [each for each in rows[number:MOST_ROWS_ABOVE] if any(each)]
        raise upload.refusal(_lack(row, missing, sample[:-1] or sample, upload), number)  # the last may be cut
    return _by_position(HEADERLESS, rows, upload)


def _has_fact_id(row: Sequence[str]) -> bool:
    """An entity may be called `id_7` too, but then a date follows its triple, and that is bare."""
    if len(row) <= 3 or not all(row[1:4]) or not _FACT_ID.fullmatch(row[0]):
        return False
    return not (re.match(r"[\d#]", row[3]) or SIDE.fullmatch(row[3]))


def _known(row: Sequence[str], renamed: dict[str, str]) -> set[str]:
    """The roles that a row names. A single letter may well be data."""
    return {
        renamed.get(name) or ROLES[name] for name in map(bare, row) if name in renamed or (name in ROLES and name[1:])
    }


def roles_of(names: Sequence[str], upload: Upload) -> list[str]:
    """A column that was named wins over one with the role's own name, and that over a synonym."""
    naming, plain = Naming.of(upload.options), list(map(bare, names))
    if naming.positional:
        return _noted(names, [*naming.positional, *[IGNORED] * len(names)][: len(names)], upload)
    renamed = naming.renamed
    roles = [renamed.get(name) or ROLES.get(name, "") for name in plain]
    if naming.numbers_rows:
        roles = [
            "" if role == "subject" and name != EACH_ROW else role for name, role in zip(names, roles, strict=True)
        ]
    ranks = [0 if name in renamed else 1 if name == role else 2 for name, role in zip(plain, roles, strict=True)]
    for role in SYNONYMS:
        rivals = sorted((rank, column) for column, rank in enumerate(ranks) if roles[column] == role)
        if len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
            both = " and ".join(excerpt(names[column]) for _, column in rivals[:2])
            raise upload.refusal(f"the columns {both} both stand for {role}; choose one with --columns {role}=NAME")
        for rank, column in rivals:
            if (rank, column) != rivals[0] or (role == "date" and rank == 2 and {"start", "end"} & {*roles}):
                roles[column] = ""
    if GRAPH not in renamed.values() and plain.count(GRAPH) == 1 and not roles[plain.index(GRAPH)]:
        roles[plain.index(GRAPH)] = GRAPH
    if "date" in roles and {"start", "end"} & {*roles}:
        raise upload.refusal("the column date stands for start and end, so it cannot stand beside them")
    absent = [name for name, role in ROLES.items() if role not in roles and len(name) > 3]
    for name, role in zip(names, roles, strict=True):
        if not role and bare(name) and not name.startswith("__"):
            if bare(name) not in ROLES and (close := difflib.get_close_matches(bare(name), absent, 1, 0.8)):
                advice = f"use --columns {ROLES[close[0]]}={name} if it is, and --columns {IGNORED}={name} if not"
                raise upload.refusal(f"the column {excerpt(name)} is unknown, but may be {ROLES[close[0]]}; {advice}")
            upload.warn(f"has the unknown column {excerpt(name)}, which was left out; --columns can say what it is")
    roles = [role or (IGNORED if name.strip() else "") for name, role in zip(names, roles, strict=True)]
    return _noted(names, roles, upload)


def _noted(names: Sequence[str], roles: list[str], upload: Upload) -> list[str]:
    upload.readings |= {name: _READINGS.get(role, role) for name, role in zip(names, roles, strict=True) if role}
    return roles


def _by_position(roles: Sequence[str], rows: Sequence[Sequence[str]], upload: Upload) -> Layout:
    used = list(roles[: max(map(len, rows), default=0)])
    _noted([str(number) for number in range(1, len(used) + 1)], used, upload)
    return Layout(roles, 0)


def require_triple(names: Sequence[str], roles: Sequence[str], upload: Upload, sample: Sample = ()) -> None:
    """Also that each column which the load names is there."""
    naming = Naming.of(upload.options)
    if missing := [role for role in naming.required if role not in roles]:
        raise upload.refusal(_lack(names, missing, sample, upload))
    if only_wide := dict(naming.pairs).keys() & {GEOMETRY, KEPT}:
        raise upload.refusal(f"it has predicates and objects, and --columns {min(only_wide)}= is only for wide tables")
    if missing := sorted(naming.renamed.keys() - {*map(bare, names), *[""] * naming.numbers_rows}):
        upload.warn(f"has no column {excerpt(missing[0])}, which --columns names")


def require_columns(names: Sequence[str], upload: Upload, sample: Sample) -> None:
    """Ahead of `roles_of`, which would take the columns of a wide table for slips of the pen."""
    naming = Naming.of(upload.options)
    found = {naming.renamed.get(name) or ROLES.get(name) for name in map(bare, names)}
    if not naming.positional and (missing := [role for role in naming.required if role not in found]):
        raise upload.refusal(_lack(names, missing, sample, upload))


def widest_row(rows: Sequence[Sequence[str]]) -> int:
    """The first row that is as full as most, which a title is not. A data frame's index has no header."""
    counts = [sum(map(bool, row)) for row in rows]
    usual = statistics.median_low([count for count in counts if count] or [0])
    if max(counts, default=0) > 1:
        usual = max(usual, 2)
    full = (number for number, count in enumerate(counts) if count and count + (not rows[number][0]) >= usual)
    return next(full, 0)


def _lack(names: Sequence[str], missing: Sequence[str], sample: Sample, upload: Upload) -> str:
    lack = f"{excerpt(' | '.join(names))} lacks the column {missing[0]}"
    named = dict(Naming.of(upload.options).pairs)
    if missing[0] in named:
        lack += f", as it has none called {excerpt(named[missing[0]])}"
    if "predicate" in missing[1:]:
        lack += ", and has no predicate column"
    if [*missing] == ["predicate"]:
        lack += ". If all rows have the same one, name it with --predicate NAME"
    if upload.options.predicate:
        return (
            f"{lack}. Name its columns, as in --columns subject=Person,object=Firm; or with no header, subject,object"
        )
    if "predicate" not in missing or not any(names):
        return f"{lack}. {_HOW_TO_NAME}"
    return f"{lack}. If each column is a predicate, load it with\n    {wide_flags(names, sample)}\n{_HOW_ELSE}"
