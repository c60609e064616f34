"""Decides what each column of a wide table is: its subject, time or place, or a predicate."""

import re
from collections.abc import Sequence

from quintstore_core.errors import excerpt
from quintstore_loader.readers.tables.naming import (
    EACH_ROW,
    GEOMETRY,
    GEOMETRY_NAMES,
    GRAPH,
    IGNORED,
    KEPT,
    ROLES,
    TIME_ROLES,
    Naming,
    bare,
)
from quintstore_loader.readers.wide.columns import Column
from quintstore_loader.sources.upload import Upload

LINK, LITERAL = "link", "literal"  # as KEPT, but the cells are names, or are text whatever they spell
PREDICATES = (KEPT, LINK, LITERAL)
CLOCK = ", time of day"  # follows the role of a column that has only the day
_NAMED, _DECLARED, _OWN_NAME, _SYNONYM = range(4)  # how a column came by its role, from the strongest claim
_IMPLIED = (*TIME_ROLES, "lat", "lon", "holds", GRAPH)


class WideLayout:
    """The roles of one table's columns."""

    def __init__(self, columns: Sequence[tuple[str, Column]], geometry: str, upload: Upload) -> None:
        self._upload, self.names = upload, [name for name, _ in columns]
        self.absent: list[tuple[str, str]] = []  # the roles and headers that the load names in vain
        self._claims = [_implied(name, column, geometry) for name, column in columns]
        for name in upload.options.literal_predicates:
            self._name(LITERAL, name)
        for name in upload.options.links:
            self._name(LINK, name)
        for role, name in Naming.of(upload.options).pairs:
            if (role, name) != ("subject", EACH_ROW):
                self._name(role, name)
        for role in (*_IMPLIED, GEOMETRY):
            self._choose(role)
        self._choose_time()
        self._require_both_axes()
        self._warn_of_clock(columns)

    @property
    def roles(self) -> list[str]:
        return [role for role, _ in self._claims]

    @property
    def has_time(self) -> bool:
        return any(role in TIME_ROLES for role in (*self.roles, *dict(self.absent)))

    def is_implied(self, column: int) -> bool:
        return self._claims[column][1] > _DECLARED

    def _name(self, role: str, name: str) -> None:
        """A header that matches exactly wins, so that `speed (kn)` can be told from `speed (mph)`."""
        found = [n for n, each in enumerate(self.names) if name.strip() in (each.strip(), "_".join(each.split()))]
        found = found or [n for n, each in enumerate(self.names) if bare(each) == bare(name) != ""]
        if not found and role in TIME_ROLES and "+" in name:
            day, _, clock = name.rpartition("+")
            self._name(role, day)
            self._name(role + CLOCK, clock)
            return
        if len(found) > 1 and role not in (*PREDICATES, IGNORED):
            raise self._upload.refusal(f"it has {len(found)} columns that {excerpt(name)} may mean; rename one")
        if not found:
            self.absent.append((role, name))
        for column in found:
            if role != KEPT or self._claims[column][0] not in PREDICATES:
                self._claims[column] = role, _NAMED

    def _ranked(self, *roles: str) -> list[tuple[int, int]]:
        return sorted((rank, column) for column, (role, rank) in enumerate(self._claims) if role in roles)

    def _demote(self, ranked: Sequence[tuple[int, int]]) -> None:
        for _, column in ranked:
            self._claims[column] = KEPT, _SYNONYM

    def _choose(self, role: str) -> None:
        rivals = self._ranked(role)
        if role in dict(self.absent):
            self._demote(rivals)
        elif len(rivals) > 1 and rivals[0][0] == rivals[1][0]:
            both = " and ".join(excerpt(self.names[column]) for _, column in rivals[:2])
            raise self._upload.refusal(
                f"the columns {both} both stand for {role}; choose one with --columns {role}=NAME"
            )
        self._demote(rivals[1:])

    def _choose_time(self) -> None:
        dates, sides = self._ranked("date"), self._ranked("start", "end")
        if dates and sides:
            if dates[0][0] == sides[0][0] != _SYNONYM:
                raise self._upload.refusal(
                    "the column date stands for start and end, so it cannot stand beside them; "
                    "choose with --columns date=NAME, or start=NAME,end=NAME"
                )
            self._demote(sides if dates[0][0] < sides[0][0] else dates)

    def _warn_of_clock(self, columns: Sequence[tuple[str, Column]]) -> None:
        for _, day in self._ranked("date") if "date" + CLOCK not in self.roles else ():
            for (name, column), claim in zip(columns, self._claims, strict=True):
                if (
                    claim == (KEPT, _SYNONYM)
                    and bare(name) == "time"
                    and _has(columns[day][1], rb"^[^:]*$")
                    and _has(column, b":")
                ):
                    self._upload.warn(
                        f"has days in the column {excerpt(self.names[day])} and times in {excerpt(name)}; "
                        f"to make them one time, add date={self.names[day]}+{name} to --columns"
                    )

    def _require_both_axes(self) -> None:
        if len(axes := self._ranked("lat", "lon")) == 1 and not dict(self.absent).keys() & {"lat", "lon"}:
            ((rank, column),) = axes
            lacking = "lon" if self._claims[column][0] == "lat" else "lat"
            lack = f"has the column {excerpt(self.names[column])} but none for {lacking}"
            if rank == _NAMED:
                raise self._upload.refusal(f"it {lack}; name it with --columns {lacking}=NAME")
            self._upload.warn(f"{lack}, so it gave no place; --columns {lacking}=NAME would name it")
            self._demote(axes)


def _implied(name: str, column: Column, geometry: str) -> tuple[str, int]:
    """The role that a column has by its header alone."""
    if name.startswith("__index_level_") or not name.strip():  # a data frame's index
        return IGNORED, _SYNONYM
    if geometry and name == geometry:
        return GEOMETRY, _DECLARED
    role = GEOMETRY if bare(name) in GEOMETRY_NAMES else (ROLES | {GRAPH: GRAPH}).get(bare(name))
    if role not in (*_IMPLIED, GEOMETRY) or role is None:
        return KEPT, _SYNONYM
    if role == bare(name):
        return role, _OWN_NAME
    # `from` and `to` may well be towns, and `day` a weekday.
    is_words = role in TIME_ROLES and _has(column, rb"[^.]") and not _has(column, rb"\d|^(NA|N/A|n/a|NULL|null|\\N)$")
    return KEPT if is_words else role, _SYNONYM


def _has(column: Column, pattern: bytes) -> bool:
    """Searches the column's distinct values, laid end to end."""
    return bool(re.search(pattern, column.values.pack()[0].tobytes()))
