"""How a function is declared: its implementation, and what the planner needs to know of it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from quintstore_query.expressions.vectors import Vector
from quintstore_query.solutions.resolver import Resolver

KEYS, PLACES, SPANS, IDS = "keys", "places", "spans", "ids"
SHAPES = "shapes"  # the boxes and hashes of lines and polygons, which GeoSPARQL reads besides places
VALUES = "values"  # the spans of a variable that stands for intervals, and the keys of any other
MANY = 1 << 30


class Setting(Protocol):
    """What a function may know besides its arguments."""

    @property
    def resolver(self) -> Resolver: ...

    @property
    def size(self) -> int: ...

    def check(self) -> None: ...

    def warn(self, message: str) -> None: ...

    def now(self) -> Vector: ...

    def blank_nodes(self, labels: Vector | None) -> Vector: ...


class Function(NamedTuple):
    run: Callable[..., Vector]  # takes the setting, then the arguments
    least: int
    most: int
    reads: str = KEYS  # of a variable that is its argument
    volatile: bool = False  # gives a new value each time
    looks_up: bool = False  # calls the index service
    copies_text: bool = False  # takes memory in proportion to its arguments' lengths
    reads_dates: bool = False  # so an xsd:dateTimeStamp must reach it as an xsd:dateTime


def pure(run: Callable[..., Vector], least: int, most: int | None = None, reads: str = KEYS) -> Function:
    """A function of its arguments alone. It takes `least` of them, or up to `most`."""
    return Function(lambda _, *arguments: run(*arguments), least, most or least, reads)


def on_terms(run: Callable[..., Vector], least: int, most: int | None = None) -> Function:
    """A pure function that works on its arguments' text, which therefore counts against the memory limit."""
    return pure(run, least, most)._replace(copies_text=True)


def on_dates(function: Function) -> Function:
    return function._replace(reads_dates=True)


def spatial(run: Callable[..., Vector], least: int, most: int | None = None) -> Function:
    """A function of places. It takes the resolver before its arguments."""
    return Function(lambda setting, *arguments: run(setting.resolver, *arguments), least, most or least, PLACES)
