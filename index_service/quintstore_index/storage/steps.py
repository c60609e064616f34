"""A change as the store takes it: steps that apply one after another, and are committed as one."""

from typing import NamedTuple

from quintstore_core.wire.graphs import NO_GRAPHS, Graphs
from quintstore_index.segments.dictionaries import Batch
from quintstore_index.storage.staging import Staging


class Removal(NamedTuple):
    """The flags mean what they do in `StatementBatch`."""

    batch: Batch
    only_unnamed: bool
    whole_triples: bool


class Step(NamedTuple):
    """All of it reads the statements as they were before. Removals come first, so a statement that is in both stays."""

    removals: tuple[Removal, ...]
    cleared: Graphs
    additions: Batch
    copy: tuple[bytes, bytes] | None  # the keys of the source and the target, which are empty for the unnamed graph


class StagedStep:
    """A step that is still arriving."""

    def __init__(self) -> None:
        self.additions, self.cleared = Staging(), NO_GRAPHS
        self.removals: dict[tuple[bool, bool], Staging] = {}  # by the flags of a `Removal`
        self.copy: tuple[bytes, bytes] | None = None

    @property
    def stagings(self) -> list[Staging]:
        return [self.additions, *self.removals.values()]

    @property
    def size(self) -> int:
        return sum(staging.size for staging in self.stagings)

    @property
    def is_load(self) -> bool:
        """Whether it only adds statements, perhaps to graphs that it clears."""
        return self.copy is None and self.size == self.additions.size

    def take(self) -> Step:
        removals = tuple(Removal(staging.take_batch(), *flags) for flags, staging in self.removals.items())
        return Step(removals, self.cleared, self.additions.take_batch(), self.copy)
