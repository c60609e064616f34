"""The client: one class for a server and for an embedded store."""

import contextlib
import contextvars
import itertools
import math
import os
import random
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from quintstore.model.hits import Hits
from quintstore.model.reports import (
    ExportReport,
    LoadReport,
    StoreInfo,
    UpdateReport,
    read_load_report,
    read_store_info,
)
from quintstore.model.results import Result
from quintstore.model.statements import Contradiction, Date, Statement, read_contradiction, to_changes
from quintstore.transport.backups import receive_backup
from quintstore.transport.downloads import export_format, whole_file, write_bad_rows, write_export
from quintstore.transport.requests import graph_fields, query_request, search_request, update_request
from quintstore.transport.uploads import (
    STANDARD_STREAM,
    FilePath,
    Loadable,
    as_list,
    can_be_read_again,
    column_options,
    load_requests,
)
from quintstore_core.errors import InvalidArgumentError, UnavailableError
from quintstore_core.model.terms import BlankNode, Value
from quintstore_core.runtime.apis import LoaderApi, QueryApi
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.tracing import current_trace
from quintstore_core.wire.v1 import model_pb2, query_pb2
from quintstore_core.wire.v1.loader_pb2 import ExportRequest, ExportResponse, LoadOptions, LoadRequest, WriteRequest

_T = TypeVar("_T")
_BULK_TIMEOUT = 24 * 3600.0

# Lets `quintstore.aio` cancel the calls that a method makes on its behalf.
on_new_call = contextvars.ContextVar[Callable[[Call], None] | None]("on_new_call", default=None)


class QuintstoreWarning(UserWarning):
    """A write or an export succeeded, but there is something to know about it."""


class Database:
    """Made by `connect` or `open`. Threads may share one.

    A `timeout` is in seconds, and `math.inf` lifts it. Without one, the connection's default holds; for `load`,
    `export`, `check`, `compact` and `backup` that is a day.
    """

    def __init__(
        self, queries: QueryApi, loader: LoaderApi, close: Callable[[], None], timeout: float, retry_for: float
    ) -> None:
        self._queries, self._loader, self._timeout, self._retry_for = queries, loader, timeout, retry_for
        self._written = 0  # the revision that a replica must have to show this connection its own writes
        self._close: Callable[[], None] | None = close

    def query(
        self,
        text: str,
        base: str | None = None,
        timeout: float | None = None,
        injective: bool = False,
        parameters: Mapping[str, Value] | None = None,
        *,
        min_revision: int = 0,
        explain: bool = False,
        indexes: Mapping[str, bool] | None = None,
        default_graph: str = "union",
        geo_rewrite: bool | None = None,
    ) -> Result:
        """Run a query. Pass values as `parameters`, and never splice them into the text:

            db.query("SELECT ?who WHERE { ?who wasBornIn ?town }", parameters={"town": "Ulm"})

        `indexes` overrides the planner: `{"st_tree": False}` never uses that index, and `True` always does.
        With no FROM, the default graph is the union of all graphs, or with `default_graph="unnamed"` the unnamed one.
        `geo_rewrite` lets `?a geo:sfWithin ?b` and the like also match by shape. None leaves that to the server.
        """
        fields = {"base": base, "injective": injective, "geo_rewrite": geo_rewrite, "explain": explain}
        revision = self._at_least(min_revision)
        request = query_request(text, parameters, indexes, min_revision=revision, default_graph=default_graph, **fields)

        def attempt(call: Call) -> Result:
            responses = self._queries.query(request, call)
            return Result(next(responses), responses)

        return self._run(attempt, timeout)

    def update(
        self,
        text: str,
        base: str | None = None,
        timeout: float | None = None,
        parameters: Mapping[str, Value] | None = None,
        *,
        default_graph: str = "union",
        dry_run: bool = False,
        idempotency_key: str | None = None,
        geo_rewrite: bool | None = None,
    ) -> UpdateReport:
        """Run SPARQL Update as one atomic, serialisable change.

            db.update("DELETE WHERE { ?who ?p ?o }", parameters={"who": "Ada"})

        A removal that names no graph removes from all, or with `default_graph="unnamed"` from the unnamed one.
        A request that is repeated with the same `idempotency_key` applies once, and gets the first outcome.
        """
        key = idempotency_key or uuid.uuid4().hex
        fields = {"base": base, "dry_run": dry_run, "idempotency_key": key, "geo_rewrite": geo_rewrite}
        request = update_request(text, parameters, default_graph=default_graph, min_revision=self._written, **fields)
        commit = self._noted(self._run(lambda call: self._queries.update(request, call), timeout).commit)
        return UpdateReport(commit.revision, commit.added, commit.removed, tuple(commit.warnings))

    def places(
        self,
        words: str | Iterable[str],
        near: tuple[float, float],
        k: int = 5,
        at: Date | None = None,
        between: tuple[Date | None, Date | None] | None = None,
        *,
        timed: str | Iterable[str] = (),
        gamma: float | None = None,
        beta: float | None = None,
        max_looseness: int | None = None,
        max_km: float | None = None,
        max_days: int | None = None,
        timeout: float | None = None,
        min_revision: int = 0,
        explain: bool = False,
        indexes: Mapping[str, bool] | None = None,
    ) -> Hits:
        """The `k` places that best combine being near a point with being few edges from all the words.

            db.places(["laser", "physics"], near=(48.1, 11.6), between=("1940", "1949"))

        `at` or `between` favours what began around then, for the `timed` words or all. docs/places.md has the score.
        """
        scoring = {"gamma": gamma, "beta": beta, "max_looseness": max_looseness, "max_km": max_km, "max_days": max_days}
        fields = {"k": k, "min_revision": self._at_least(min_revision), "explain": explain}
        request = search_request(words, timed, near, at, between, scoring, indexes, **fields)
        return Hits(self._run(lambda call: self._queries.search_places(request, call), timeout))

    def load(
        self,
        path: Loadable | Sequence[Loadable],
        base: str | None = None,
        skip_bad: bool = False,
        *,
        delete: bool = False,
        graph: str | BlankNode | None = None,
        replace: bool = False,
        default_graph: str = "union",
        format: str | None = None,
        encoding: str | None = None,
        columns: str | Sequence[str] | Mapping[str, str] | None = None,
        dates: str | None = None,
        literal: str | Iterable[str] = (),
        type: str | None = None,
        link: str | Iterable[str] = (),
        predicate: str | None = None,
        wikidata: bool = False,
        bad_rows: FilePath | None = None,
        dry_run: bool = False,
        timeout: float | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> LoadReport:
        """Add the statements of files or data frames as one atomic change, or with `delete`, remove them.

            db.load("staff.csv", columns={"subject": "Person", "start": "Hired"}, dates="dmy", literal="title")
            db.load(frame, columns={"subject": "code"}, type="Airport", link=["serves"])
            db.load("today.ttl", graph="prices", replace=True)

        The options are those of `quintstore load`. `progress` is told the size of each piece that is sent.
        """
        items = as_list(path)
        try:
            options = LoadOptions(
                base=base, skip_bad=skip_bad, delete=delete, format=format, encoding=encoding, dates=dates
            )
            options.MergeFrom(LoadOptions(type=type, predicate=predicate, replace=replace, wikidata=wikidata))
            options.MergeFrom(LoadOptions(**graph_fields(graph, default_graph)))
            options.links.extend([link] if isinstance(link, str) else link)
            options.columns.extend(column_options(columns))
            options.literal_predicates.extend([literal] if isinstance(literal, str) else literal)
        except (TypeError, ValueError) as error:
            raise InvalidArgumentError(f"the load cannot be sent: {error}") from None
        options.dry_run, options.list_bad_rows, options.idempotency_key = dry_run, bool(bad_rows), uuid.uuid4().hex
        if bad_rows and any(
            isinstance(each, str | os.PathLike) and Path(each).resolve() == Path(bad_rows).resolve() for each in items
        ):
            raise InvalidArgumentError(f"the bad rows would overwrite {bad_rows}, which is being loaded")
        with whole_file(bad_rows) if bad_rows else contextlib.nullcontext() as listing:
            response = self._run(
                lambda call: self._loader.load(load_requests(items, options, progress), call),
                _BULK_TIMEOUT if timeout is None else timeout,
                repeatable=can_be_read_again(items),
            )
            if listing:
                write_bad_rows(response.bad_rows, listing)
        self._noted(response.commit)
        return read_load_report(response)

    def export(
        self,
        path: FilePath,
        format: str | None = None,
        base: str | None = None,
        *,
        graph: str | BlankNode | None = None,
        default_graph: str = "union",
        timeout: float | None = None,
        min_revision: int = 0,
    ) -> ExportReport:
        """Write one revision to a file, in sorted order. Loading it gives the same statements.

        The format is `tsv`, `parquet`, `trig`, `nq`, `ttl` or `nt`; by default, the file's suffix. The last two hold
        the union of the graphs. `base` makes every IRI absolute. `graph` exports only that graph, and
        `default_graph="unnamed"` only the unnamed one.
        """
        request = ExportRequest(
            format=format or export_format(path),
            base=base,
            min_revision=self._at_least(min_revision),
            **graph_fields(graph, default_graph),
        )

        def attempt(call: Call) -> ExportResponse:
            with whole_file(path) as file, contextlib.closing(self._loader.export(request, call)) as responses:
                return write_export(responses, file)

        repeatable = path != STANDARD_STREAM and (Path(path).is_file() or not Path(path).exists())
        last = self._run(attempt, _BULK_TIMEOUT if timeout is None else timeout, repeatable=repeatable)
        for message in last.warnings:
            warnings.warn(message, QuintstoreWarning, stacklevel=2)
        return ExportReport(last.statements, last.revision)

    def add(
        self, statements: Iterable[Statement], *, graph: str | BlankNode | None = None, timeout: float | None = None
    ) -> int:
        """Add statements to `graph`, or to the unnamed graph, in one atomic change. Returns the new revision."""
        return self._write((), statements, graph_fields(graph, "union"), timeout)

    def remove(
        self,
        statements: Iterable[Statement],
        *,
        graph: str | BlankNode | None = None,
        default_graph: str = "union",
        timeout: float | None = None,
    ) -> int:
        """Remove statements in one atomic change, and return the new revision. Each must match in all its parts.

        With no `graph` they leave every graph, or with `default_graph="unnamed"` only the unnamed one.
        """
        return self._write(statements, (), graph_fields(graph, default_graph), timeout)

    def write(
        self,
        *,
        remove: Iterable[Statement] = (),
        add: Iterable[Statement] = (),
        graph: str | BlankNode | None = None,
        default_graph: str = "union",
        timeout: float | None = None,
    ) -> int:
        """Remove and add in one atomic change, such as to close an interval and open the next.

        job = Statement("Ada", "worksAt", "Acme", start="2019")
        db.write(remove=[job], add=[job._replace(end="2024"), job._replace(object="Initech", start="2025")])

        `graph` and `default_graph` are as for `remove` and `add`.
        """
        return self._write(remove, add, graph_fields(graph, default_graph), timeout)

    def info(self, *, timeout: float | None = None) -> StoreInfo:
        """The store's revision, counts and size on disk, and the size of each graph."""
        return read_store_info(self._run(lambda call: self._queries.info(query_pb2.InfoRequest(), call), timeout).store)

    def check(self, *, timeout: float | None = None) -> StoreInfo:
        """Verify the store on disk, and every index against the statements. Raises `CorruptStoreError`."""
        timeout = _BULK_TIMEOUT if timeout is None else timeout
        return read_store_info(
            self._run(lambda call: self._queries.check(query_pb2.CheckRequest(), call), timeout).store
        )

    def compact(self, *, timeout: float | None = None) -> StoreInfo:
        """Rewrite the store, so that none of its files holds a removed term, location or interval."""
        timeout = _BULK_TIMEOUT if timeout is None else timeout
        return read_store_info(
            self._run(lambda call: self._queries.compact(query_pb2.CompactRequest(), call), timeout).store
        )

    def contradictions(self, *, timeout: float | None = None, min_revision: int = 0) -> list[Contradiction]:
        """The sets of statements that cannot all be true, given those that hold `at least` or `at most` so often."""

        def attempt(call: Call) -> list[Contradiction]:
            pages = self._queries.check_consistency(
                query_pb2.CheckConsistencyRequest(min_revision=self._at_least(min_revision)), call
            )
            return [read_contradiction(each) for page in pages for each in page.contradictions]

        return self._run(attempt, timeout)

    def backup(self, directory: FilePath, *, timeout: float | None = None) -> StoreInfo:
        """Copy the store, verified, into a new folder on this machine. To restore it, open or serve that folder."""

        def attempt(call: Call) -> model_pb2.StoreInfo:
            responses = self._queries.backup(query_pb2.BackupRequest(), call)
            try:
                store = receive_backup((response.chunk for response in responses), Path(directory))
                next(responses, None)
            finally:
                responses.close()
            return store

        return read_store_info(self._run(attempt, _BULK_TIMEOUT if timeout is None else timeout))

    def close(self) -> None:
        """Close the connection, or the embedded store. Closing again does nothing."""
        close, self._close = self._close, None
        if close:
            close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _write(
        self, remove: Iterable[Statement], add: Iterable[Statement], fields: Mapping[str, Any], timeout: float | None
    ) -> int:
        key, rest = uuid.uuid4().hex, to_changes(remove, add)
        first = list(itertools.islice(rest, 2))
        if len(first) == 1:
            request = WriteRequest(changes=first[0], idempotency_key=key, **fields)
            commit = self._run(lambda call: self._loader.write(request, call), timeout).commit
        else:
            unsent = [itertools.chain(first, rest)]

            def attempt(call: Call) -> model_pb2.Commit:
                changes = (LoadRequest(changes=each) for each in (unsent.pop() if unsent else to_changes(remove, add)))
                opening = LoadRequest(options=LoadOptions(idempotency_key=key, **fields))
                closing = LoadRequest(commit=True)
                return self._loader.load(itertools.chain([opening], changes, [closing]), call).commit

            commit = self._run(attempt, timeout, repeatable=isinstance(remove, Sequence) and isinstance(add, Sequence))
        for message in self._noted(commit).warnings:
            warnings.warn(message, QuintstoreWarning, stacklevel=3)
        return commit.revision

    def _at_least(self, revision: int) -> int:
        return max(revision or 0, self._written) if self._written else revision

    def _noted(self, commit: model_pb2.Commit) -> model_pb2.Commit:
        if commit.replicated:
            self._written = max(self._written, commit.revision)
        return commit

    def _run(self, attempt: Callable[[Call], _T], timeout: float | None, *, repeatable: bool = True) -> _T:
        """Try again while the service is unavailable. A write is safe to repeat because it keeps its key."""
        if self._close is None:
            raise InvalidArgumentError("this connection is closed")
        timeout = self._timeout if timeout is None else timeout
        if not timeout > 0:
            raise InvalidArgumentError(f"a timeout is a positive number of seconds, not {timeout}")
        call, pause, give_up = Call(timeout if timeout < 1e8 else None, trace=current_trace.get()), 0.02, math.inf
        if notify := on_new_call.get():
            notify(call)
        while True:
            try:
                return attempt(call)
            except UnavailableError:
                give_up = min(give_up, time.monotonic() + self._retry_for, call.deadline or math.inf)
                if not repeatable or call.cancelled or time.monotonic() + pause > give_up:
                    raise
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, 0.5)
