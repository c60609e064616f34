"""Which predicates give an entity its place, life span, types and edges, by their local names."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property

from quintstore_core.errors import InvalidArgumentError


class Role(enum.IntFlag):
    WKT = enum.auto()
    PAIR = enum.auto()
    LATITUDE = enum.auto()
    LONGITUDE = enum.auto()
    GEOMETRY = enum.auto()
    START = enum.auto()
    END = enum.auto()
    EXISTENCE = enum.auto()


@dataclass(frozen=True)
class Vocabulary:
    wkt: tuple[str, ...] = ("asWKT", "P625", "geometry")
    pair: tuple[str, ...] = ("point", "hasPosition", "hasGeoCoordinates", "Coordinates")
    latitude: tuple[str, ...] = ("lat", "latitude", "hasLatitude")
    longitude: tuple[str, ...] = ("long", "lon", "longitude", "hasLongitude")
    geometry: tuple[str, ...] = ("hasDefaultGeometry", "hasGeometry", "geo")
    start: tuple[str, ...] = (
        *("wasBornOnDate", "wasCreatedOnDate", "startedOnDate", "happenedOnDate"),
        *("birthDate", "foundingDate", "P569", "P571"),
    )
    end: tuple[str, ...] = (
        *("diedOnDate", "wasDestroyedOnDate", "endedOnDate", "happenedOnDate"),
        *("deathDate", "dissolutionDate", "P570", "P576"),
    )
    existence: tuple[str, ...] = ("hasExistingTime",)
    type: tuple[str, ...] = ("type", "type_star")
    no_edge: tuple[str, ...] = ("type", "type_star", "sameAs", "linksTo", "redirectTo")

    @classmethod
    def from_lists(cls, lists: Mapping[str, Sequence[str]]) -> "Vocabulary":
        """Each given list replaces the default of that name."""
        known = [field.name for field in fields(cls)]
        for name, values in lists.items():
            if name not in known:
                raise InvalidArgumentError(f"a vocabulary has no list {name!r}; its lists are {', '.join(known)}")
            if not isinstance(values, list | tuple) or not all(isinstance(value, str) for value in values):
                raise InvalidArgumentError(f"the vocabulary's {name!r} must be a list of local names")
        return cls(**{name: tuple(values) for name, values in lists.items()})

    @cached_property
    def lists(self) -> dict[str, tuple[str, ...]]:
        return asdict(self)

    @cached_property
    def roles(self) -> dict[str, int]:
        roles: dict[str, int] = {}
        for role in Role:
            for name in self.lists[str(role.name).lower()]:
                roles[name] = roles.get(name, 0) | role.value
        return roles
