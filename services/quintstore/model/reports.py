"""What a load, an update, an export and a look at the store report."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from quintstore.model.statements import Statement, read_statement
from quintstore_core.wire.v1 import model_pb2
from quintstore_core.wire.v1.loader_pb2 import LoadResponse


@dataclass(frozen=True)
class LoadReport:
    """What a load did: the statements that it added and removed, and the bad rows that it skipped.

    `rows` counts the good rows that were read. After a dry run, `columns` says for each file how each of its columns
    was read, and `preview` holds the first statements.
    """

    added: int
    removed: int
    skipped: int
    revision: int
    warnings: tuple[str, ...]
    rows: int = 0  # the good ones that were read
    skipped_by_cause: Mapping[str, int] = field(default_factory=dict, hash=False)
    columns: Mapping[str, Mapping[str, str]] = field(default_factory=dict, hash=False)
    preview: tuple[Statement, ...] = ()


@dataclass(frozen=True)
class UpdateReport:
    """What an update did, summed over its operations. A statement counts once for each graph that it joined or left."""

    revision: int
    added: int
    removed: int
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class ExportReport:
    """How many statements an export wrote, and the revision that they are from."""

    statements: int
    revision: int


@dataclass(frozen=True)
class StoreInfo:
    """A store's revision, counts and size on disk, its unit of time, and the version of its format.

    `graphs` gives the number of statements in each graph, by its IRI or `_:label`, and under None for the unnamed one.
    Only `info` fills it.
    """

    revision: int
    statements: int
    terms: int
    locations: int
    intervals: int
    segments: int
    disk_bytes: int
    time_point: str
    format_version: int
    graphs: Mapping[str | None, int] = field(default_factory=dict, hash=False, compare=False, repr=False)


def read_load_report(response: LoadResponse) -> LoadReport:
    commit, causes = response.commit, sorted(response.skipped_by_cause.items(), key=lambda pair: (-pair[1], pair[0]))
    counts = commit.added, commit.removed, response.skipped
    columns: dict[str, dict[str, str]] = {}
    for each in response.columns:
        columns.setdefault(each.file, {})[each.column] = each.reading
    preview = tuple(map(read_statement, response.preview))
    return LoadReport(*counts, commit.revision, tuple(commit.warnings), response.rows, dict(causes), columns, preview)


def read_store_info(message: model_pb2.StoreInfo) -> StoreInfo:
    figures = {each.name: getattr(message, each.name) for each in fields(StoreInfo)}
    figures["graphs"] = {_name_of(each): each.statements for each in message.graphs}
    return StoreInfo(**figures)


def _name_of(graph: model_pb2.GraphInfo) -> str | None:
    """Text even for a blank node, so that `dataclasses.asdict` and JSON can take it as a key."""
    prefix = "_:" if graph.name.kind == model_pb2.TERM_KIND_BLANK else ""
    return prefix + graph.name.value if graph.HasField("name") else None
