"""The commands that run services. They import the serving code late, so that the other commands start quickly."""

import contextlib
import os
import re
import signal
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

import click

from quintstore.cli.options import FILE, FOLDER, TIME_POINT, bundled, index_options, listener_options, setting
from quintstore_core import compiling
from quintstore_core.errors import InvalidArgumentError, QuintstoreError
from quintstore_core.limits import MIB, SLOW_QUERY_SECONDS
from quintstore_core.log.address import LogAddress
from quintstore_core.runtime import logs
from quintstore_core.runtime.channel import Target
from quintstore_core.runtime.listener import Listener


def _log_address(log: str | None, log_credentials: Path | None, log_ca: Path | None) -> LogAddress | None:
    try:
        return LogAddress(log, log_credentials, log_ca) if log else None
    except InvalidArgumentError as error:
        raise click.BadParameter(str(error), param_hint="--log") from None


def _size(text: str) -> int:
    if not (match := re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:([KMGT])i?)?B?", text, re.IGNORECASE)):
        raise ValueError(f"{text!r} is no size, such as 512M or 2G")
    if (size := int(float(match[1]) * 1024 ** " KMGT".index((match[2] or " ").upper()))) < MIB:
        raise ValueError(f"{text!r} is less than 1M")
    return size


_log_level = setting(
    "--log-level", "Least level to log.", default="info", type=click.Choice(["debug", "info", "warning", "error"])
)
_time_point = setting("--time-point", "The unit of time, fixed when a store is made.  [default: day]", type=TIME_POINT)
_vocabulary = setting("--vocabulary", "JSON lists of the predicates that give places, life spans and edges.", type=FILE)
_memory = setting(
    "--memory",
    "For loads, compactions and checks, beyond which they use temporary files.  [default: a quarter, at most 1536M]",
    type=_size,
    metavar="SIZE",
)
_log = bundled(
    "log",
    _log_address,
    setting("--log", "Replicate through this NATS JetStream.", metavar="nats://HOST:PORT,..."),
    setting("--log-credentials", "A NATS credentials file.", type=FILE),
    setting("--log-ca", "Trust this CA for a tls:// log.", type=FILE),
)
_queries = bundled(
    "queries",
    lambda slow_seconds, tile_url, geo_rewrite: {
        "slow_seconds": slow_seconds,
        "tile_url": tile_url or "",
        "geo_rewrite": geo_rewrite,
    },
    setting(
        "--slow-seconds", "Log the queries that take this long.", default=SLOW_QUERY_SECONDS, type=click.FloatRange(0)
    ),
    setting("--tile-url", "Map tiles for the console, as https://HOST/{z}/{x}/{y}.png."),
    setting("--geo-rewrite", "Let ?a geo:sfWithin ?b match by shape too, unless a query says not to.", is_flag=True),
)


@click.command()
@setting("--data", "The store's folder. Without it, the store is thrown away at the end.", type=FOLDER)
@setting("--load", "Load this file first. Repeatable.", multiple=True, type=FILE)
@_time_point
@_vocabulary
@_memory
@_log
@_queries
@_log_level
@listener_options(7070)
def serve(
    data: Path | None, load: tuple[Path, ...], queries: dict[str, Any], log_level: str, listener: Listener, **store: Any
) -> None:
    """Run all three services."""
    from quintstore.serving import all_in_one, process, roles

    logs.write_to_stderr("serve", log_level)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        if data is None:
            logs.warning("there is no --data, so nothing will be kept")
            data = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quintstore-")))
        options = roles.StoreOptions(data, **store)
        stack.enter_context(all_in_one.all_services(listener, options, load, log_level, roles.QueryOptions(**queries)))
        process.await_stop(process.stop_signal())


@click.command("index-service")
@setting("--data", "The store's folder.", type=FOLDER, required=True)
@_time_point
@_vocabulary
@_memory
@_log
@setting("--skip-commit", "Have all replicas skip this commit of the log.", type=click.IntRange(1), metavar="NUMBER")
@_log_level
@click.option("--supervised", is_flag=True, hidden=True)
@click.option("--warm/--no-warm", default=True, hidden=True)
@listener_options(7072)
def index_service(log_level: str, supervised: bool, warm: bool, listener: Listener, **store: Any) -> None:
    """Run the index service, which holds the store."""
    if store["skip_commit"] and not store["log"]:
        raise click.UsageError("--skip-commit needs --log")
    from quintstore.serving import all_in_one, process, roles

    logs.write_to_stderr("index", log_level)
    if supervised:
        threading.Thread(target=_stop_with_parent, daemon=True).start()
        compiling.on_start(lambda: click.echo(all_in_one.COMPILING))
    try:
        with roles.index_service(listener, roles.StoreOptions(**store), warm=warm) as stop:
            if supervised:
                click.echo(all_in_one.READY)
            process.await_stop(stop)
    except QuintstoreError as error:
        if not supervised:
            raise
        logs.warning("cannot serve", cause=str(error))
        click.echo(error)
        sys.exit(1)


@click.command("query-service")
@_log
@_queries
@_log_level
@index_options
@listener_options(7070)
def query_service(
    log: LogAddress | None, queries: dict[str, Any], log_level: str, index: Target, listener: Listener
) -> None:
    """Run a query service."""
    from quintstore.serving import roles

    logs.write_to_stderr("query", log_level)
    with roles.stateless(listener, index) as (ports, remote, stack):
        writer = roles.log_writer(None if listener.read_only else log, listener.limits, stack)
        servicers, routes = roles.query_servicer(remote, ports, listener.limits, roles.QueryOptions(**queries), writer)
        roles.load_kernels("quintstore_query")
        ports.serve(servicers, routes)


@click.command("loader-service")
@_log
@_log_level
@index_options
@listener_options(7074)
def loader_service(log: LogAddress | None, log_level: str, index: Target, listener: Listener) -> None:
    """Run a loader service."""
    from quintstore.serving import roles

    logs.write_to_stderr("loader", log_level)
    with roles.stateless(listener, index) as (ports, remote, stack):
        writer = roles.log_writer(None if listener.read_only else log, listener.limits, stack)
        servicers, routes = roles.loader_servicer(remote, ports, listener.limits, writer)
        roles.load_kernels("quintstore_loader")
        ports.serve(servicers, routes)


def _stop_with_parent() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


COMMANDS = [serve, index_service, query_service, loader_service]
