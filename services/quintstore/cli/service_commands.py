"""The commands that run services. They import the serving code late, so that the other commands start quickly."""

import contextlib
import os
import signal
import sys
import tempfile
import threading
from pathlib import Path

import click

from quintstore.cli.options import FILE, FOLDER, TIME_POINT, index_options, listener_options, setting
from quintstore_core.errors import QuintstoreError
from quintstore_core.runtime import logs
from quintstore_core.runtime.channel import Target
from quintstore_core.runtime.listener import Listener

_log_level = setting(
    "--log-level", "Least level to log.", default="info", type=click.Choice(["info", "warning", "error"])
)
_time_point = setting("--time-point", "The unit of time, fixed when a store is made.  [default: day]", type=TIME_POINT)
_vocabulary = setting("--vocabulary", "JSON lists of the predicates that give places and life spans.", type=FILE)


@click.command()
@setting("--data", "The store's folder. Without it, the store is thrown away at the end.", type=FOLDER)
@setting("--load", "Load this file first. Repeatable.", multiple=True, type=FILE)
@_time_point
@_vocabulary
@_log_level
@listener_options(7070)
def serve(
    data: Path | None,
    load: tuple[Path, ...],
    time_point: str | None,
    vocabulary: Path | None,
    log_level: str,
    listener: Listener,
) -> None:
    """Run all three services."""
    from quintstore.serving import all_in_one, process, roles

    logs.write_to_stderr("serve", log_level)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        if data is None:
            logs.warning("there is no --data, so nothing will be kept")
            data = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quintstore-")))
        stack.enter_context(
            all_in_one.all_services(listener, roles.StoreOptions(data, time_point, vocabulary), load, log_level)
        )
        process.stop_signal().wait()


@click.command("index-service")
@setting("--data", "The store's folder.", type=FOLDER, required=True)
@_time_point
@_vocabulary
@_log_level
@click.option("--supervised", is_flag=True, hidden=True)
@listener_options(7072)
def index_service(
    data: Path, time_point: str | None, vocabulary: Path | None, log_level: str, supervised: bool, listener: Listener
) -> None:
    """Run the index service, which holds the store."""
    from quintstore.serving import all_in_one, process, roles

    logs.write_to_stderr("index", log_level)
    if supervised:
        threading.Thread(target=_stop_with_parent, daemon=True).start()
    try:
        with roles.index_service(listener, roles.StoreOptions(data, time_point, vocabulary)):
            stop = process.stop_signal()
            if supervised:
                click.echo(all_in_one.READY)
            stop.wait()
    except QuintstoreError as error:
        if not supervised:
            raise
        logs.warning("cannot serve", cause=str(error))
        click.echo(error)
        sys.exit(1)


@click.command("query-service")
@_log_level
@index_options
@listener_options(7070)
def query_service(log_level: str, index: Target, listener: Listener) -> None:
    """Run a query service."""
    _run_stateless("query", log_level, index, listener)


@click.command("loader-service")
@_log_level
@index_options
@listener_options(7074)
def loader_service(log_level: str, index: Target, listener: Listener) -> None:
    """Run a loader service."""
    _run_stateless("loader", log_level, index, listener)


def _run_stateless(role: str, log_level: str, target: Target, listener: Listener) -> None:
    from quintstore.serving import process, roles
    from quintstore_core.runtime.remote_index import RemoteIndex

    logs.write_to_stderr(role, log_level)
    ports = process.Ports(listener)
    logs.info(roles.LOADING_KERNELS)
    with contextlib.closing(RemoteIndex(target)) as index:
        limits = listener.limits
        offered = (
            roles.query_servicer(index, ports, limits)
            if role == "query"
            else (roles.loader_servicer(index, limits), ())
        )
        stop = process.stop_signal()
        with ports.serving(*offered):
            stop.wait()


def _stop_with_parent() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


COMMANDS = [serve, index_service, query_service, loader_service]
