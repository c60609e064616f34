"""What a load, an export and a look at the store report."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from quintstore_core.wire.v1 import model_pb2
from quintstore_core.wire.v1.loader_pb2 import LoadResponse


@dataclass(frozen=True)
class LoadReport:
    """What a load did: the statements that it added and removed, and the bad rows that it skipped.

    `rows` counts the good rows that were read.
    """

    added: int
    removed: int
    skipped: int
    revision: int
    warnings: tuple[str, ...]
    rows: int = 0  # the good ones that were read
    skipped_by_cause: Mapping[str, int] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class ExportReport:
    """How many statements an export wrote, and the revision that they are from."""

    statements: int
    revision: int


@dataclass(frozen=True)
class StoreInfo:
    """A store's revision, counts and size on disk, its unit of time, and the version of its format."""

    revision: int
    statements: int
    terms: int
    locations: int
    intervals: int
    segments: int
    disk_bytes: int
    time_point: str
    format_version: int


def read_load_report(response: LoadResponse) -> LoadReport:
    commit, causes = response.commit, sorted(response.skipped_by_cause.items(), key=lambda pair: (-pair[1], pair[0]))
    counts = commit.added, commit.removed, response.skipped
    return LoadReport(*counts, commit.revision, tuple(commit.warnings), response.rows, dict(causes))


def read_store_info(message: model_pb2.StoreInfo) -> StoreInfo:
    return StoreInfo(**{each.name: getattr(message, each.name) for each in fields(StoreInfo)})
