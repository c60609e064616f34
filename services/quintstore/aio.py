"""The client for asyncio: the same methods, awaited. Cancelling a task cancels its call on the server.

    async with quintstore.aio.connect("127.0.0.1:7070") as db:
        async for row in await db.query("SELECT ?s WHERE { ?s ?p ?o }"):
            print(row["s"])

Each call runs the blocking client on a thread of this connection's own pool, so the event loop never waits.
"""

import asyncio
import contextvars
import functools
import os
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from quintstore.client import connecting, database
from quintstore.model import results
from quintstore_core.runtime.call import Call

__all__ = ["Database", "Result", "connect"]

_P = ParamSpec("_P")
_T = TypeVar("_T")
_MOST_THREADS = 256


class _Work:
    """Runs the blocking steps of one operation, and cancels its calls if the awaiting task is cancelled."""

    def __init__(self, threads: ThreadPoolExecutor) -> None:
        self._threads, self._calls, self._cancelled = threads, list[Call](), False

    async def run(self, step: Callable[[], _T]) -> _T:
        context = contextvars.copy_context()
        context.run(database.on_new_call.set, self._adopt)
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, context.run, step)
        except asyncio.CancelledError:
            self.cancel()
            raise

    def cancel(self) -> None:
        self._cancelled = True
        for call in self._calls:
            call.cancel()

    def _adopt(self, call: Call) -> None:
        self._calls.append(call)
        if self._cancelled:
            call.cancel()


class Result:
    """Like `quintstore.Result`, with `async for`."""

    def __init__(self, result: results.Result, work: _Work) -> None:
        self._result, self._work = result, work
        self.variables, self.revision = result.variables, result.revision

    @property
    def warnings(self) -> list[str]:
        """What there is to know about the answer. The list is complete once all rows are read."""
        return self._result.warnings

    @property
    def plan(self) -> str | None:
        """With `explain=True`, the steps that ran, once all rows are read."""
        return self._result.plan

    def __bool__(self) -> bool:
        return bool(self._result)

    async def __aiter__(self) -> AsyncIterator[results.Row]:
        blocks = map(list, map(self._result._rows, self._result._batches()))
        while (block := await self._work.run(lambda: next(blocks, None))) is not None:
            for row in block:
                yield row

    async def serialize(self, format: str) -> str:
        """The whole answer as text, in one of the formats of `quintstore.Result.serialize`."""
        return await self._work.run(lambda: self._result.serialize(format))

    async def to_arrow(self, *, temporal: bool = False) -> Any:
        """The whole answer as a `pyarrow.Table`."""
        return await self._work.run(lambda: self._result.to_arrow(temporal=temporal))

    async def to_pandas(self, *, temporal: bool = False) -> Any:
        """The whole answer as a data frame. It needs pandas."""
        return await self._work.run(lambda: self._result.to_pandas(temporal=temporal))

    async def to_polars(self) -> Any:
        """The whole answer as a `polars.DataFrame`. It needs Polars."""
        return await self._work.run(self._result.to_polars)

    async def to_geopandas(self, geometry: str | None = None) -> Any:
        """The whole answer as a `geopandas.GeoDataFrame`. It needs GeoPandas."""
        return await self._work.run(lambda: self._result.to_geopandas(geometry))

    def close(self) -> None:
        """Stop the query without reading the rest."""
        self._work.cancel()


def _awaitable(
    method: Callable[Concatenate[database.Database, _P], _T],
) -> Callable[Concatenate["Database", _P], Coroutine[Any, Any, _T]]:
    @functools.wraps(method)
    async def twin(self: "Database", /, *arguments: _P.args, **options: _P.kwargs) -> _T:
        return await _Work(self._threads).run(lambda: method(self._blocking, *arguments, **options))

    return twin


def _streaming(
    method: Callable[Concatenate[database.Database, _P], results.Result],
) -> Callable[Concatenate["Database", _P], Coroutine[Any, Any, Result]]:
    @functools.wraps(method)
    async def twin(self: "Database", /, *arguments: _P.args, **options: _P.kwargs) -> Result:
        work = _Work(self._threads)
        return Result(await work.run(lambda: method(self._blocking, *arguments, **options)), work)

    return twin


class Database:
    """Like `quintstore.Database`. To await an embedded store, pass one: `Database(quintstore.open(directory))`."""

    def __init__(self, blocking: database.Database) -> None:
        self._blocking, self._pools = blocking, dict[int, ThreadPoolExecutor]()

    @property
    def _threads(self) -> ThreadPoolExecutor:
        """A pool for each process, as a forked child has none of its parent's threads."""
        if (pid := os.getpid()) not in self._pools:
            self._pools[pid] = ThreadPoolExecutor(_MOST_THREADS, "quintstore")
        return self._pools[pid]

    query = _streaming(database.Database.query)
    update = _awaitable(database.Database.update)
    places = _awaitable(database.Database.places)
    load = _awaitable(database.Database.load)
    export = _awaitable(database.Database.export)
    add = _awaitable(database.Database.add)
    remove = _awaitable(database.Database.remove)
    write = _awaitable(database.Database.write)
    info = _awaitable(database.Database.info)
    check = _awaitable(database.Database.check)
    compact = _awaitable(database.Database.compact)
    contradictions = _awaitable(database.Database.contradictions)
    backup = _awaitable(database.Database.backup)

    async def close(self) -> None:
        """Close the connection, or the embedded store, and let its threads end."""
        await asyncio.to_thread(self._blocking.close)
        self._threads.shutdown(wait=False)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


def _wrapping(opener: Callable[_P, database.Database]) -> Callable[_P, Database]:
    return functools.wraps(opener)(lambda *arguments, **options: Database(opener(*arguments, **options)))


connect = _wrapping(connecting.connect)
