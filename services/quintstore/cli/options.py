"""Options that several commands share. Each can also come from a `QUINTSTORE_*` variable."""

import contextlib
import dataclasses
import functools
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import click

import quintstore
from quintstore_core import compiling
from quintstore_core.errors import InvalidArgumentError, StoreError
from quintstore_core.runtime import origins
from quintstore_core.runtime.access import Tls, Tokens, read_tokens
from quintstore_core.runtime.channel import Target
from quintstore_core.runtime.listener import Listener

Command = Callable[..., None]
Decorator = Callable[[Command], Command]
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
TIME_POINT = click.Choice(["day", "month", "year"])
TIMEOUT = click.option("--timeout", type=click.FloatRange(0, min_open=True), metavar="SECONDS", help="[default: 600]")
MIN_REVISION = click.option(
    "--min-revision", type=click.IntRange(0), default=0, metavar="N", help="Read this revision or a later one."
)
PORT = click.IntRange(0, 65535)
NO_STORE = "name one store: --server HOST:PORT, --data DIR or --load FILE"


def setting(flag: str, help: str, **options: Any) -> Decorator:
    variable = "QUINTSTORE_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, help=help, envvar=variable, show_envvar=True, show_default=True, **options)


def bundled(name: str, build: Callable[..., object], *options: Decorator) -> Decorator:
    """Adds options, and passes the command what `build` makes of them under one name."""
    names = build.__code__.co_varnames[: build.__code__.co_argcount]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> None:
            command(**{name: build(*(values.pop(each) for each in names))}, **values)

        return functools.reduce(lambda inner, option: option(inner), reversed(options), run)  # type: ignore[arg-type, return-value]

    return decorate


def _limits(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> quintstore.Limits:
    names, values = [field.name for field in dataclasses.fields(quintstore.Limits)], {}
    for name, _, value in (each.partition("=") for each in given):
        if name not in names or not value.isdecimal() or not (int(value) or name == "query_disk_bytes"):
            raise click.BadParameter(f"expected NAME=NUMBER, where NAME is one of {', '.join(names)}")
        values[name] = int(value)
    return quintstore.Limits(**values)


def _list_setting(flag: str, help: str, metavar: str, parse: Callable[[str], str]) -> Decorator:
    """Takes several values, by repeating the flag or with commas."""

    def parse_all(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...]:
        try:
            return tuple(parse(each) for each in " ".join(given).replace(",", " ").split())
        except InvalidArgumentError as error:
            raise click.BadParameter(str(error)) from None

    return setting(flag, f"{help} Repeatable.", multiple=True, metavar=metavar, callback=parse_all)


def listener_options(default_port: int) -> Decorator:
    def build(
        host: str,
        port: int,
        http_port: int,
        tls_cert: Path | None,
        tls_key: Path | None,
        tls_client_ca: Path | None,
        read_token_file: Path | None,
        write_token_file: Path | None,
        limit: quintstore.Limits,
        allowed_host: tuple[str, ...],
        cors_origin: tuple[str, ...],
        read_only: bool,
    ) -> Listener:
        tls = Tls(tls_client_ca, tls_cert, tls_key) if tls_cert or tls_key or tls_client_ca else None
        tokens = Tokens.from_files(read_token_file, write_token_file)
        return Listener(host, port, http_port, tls, tokens, limit, allowed_host, cors_origin, read_only)

    return bundled(
        "listener",
        build,
        setting("--host", "Address to listen on.", default="127.0.0.1"),
        setting("--port", "gRPC port.", default=default_port, type=PORT),
        setting("--http-port", "HTTP port.", default=default_port + 1, type=PORT),
        setting("--tls-cert", "Serve TLS with this PEM certificate chain.", type=FILE),
        setting("--tls-key", "Its private key.", type=FILE),
        setting("--tls-client-ca", "Demand client certificates signed by this CA.", type=FILE),
        setting("--read-token-file", "Bearer tokens that may read, one a line.", type=FILE),
        setting("--write-token-file", "Bearer tokens that may read and write.", type=FILE),
        setting("--read-only", "Refuse all writes, whatever the token.", is_flag=True),
        setting("--limit", "Change a limit. Repeatable.", multiple=True, metavar="NAME=NUMBER", callback=_limits),
        _list_setting(
            "--allowed-host", "Answer HTTP requests for this name, besides localhost.", "NAME", origins.parse_host
        ),
        _list_setting(
            "--cors-origin", "Let web pages from this origin use the HTTP port.", "ORIGIN", origins.parse_origin
        ),
    )


def _target(
    address: str, token_file: Path | None, tls: bool, ca: Path | None, cert: Path | None, key: Path | None
) -> Target:
    token = read_tokens(token_file)[0] if token_file else None
    return Target(address, token, Tls(ca, cert, key) if tls or ca or cert or key else None)


def _credential_options(prefix: str) -> list[Decorator]:
    return [
        setting(f"--{prefix}token-file", "Present the bearer token in this file.", type=FILE),
        setting(f"--{prefix}tls", "Use TLS, trusting the usual public CAs.", is_flag=True),
        setting(f"--{prefix}ca", "Use TLS, trusting this CA.", type=FILE),
        setting(f"--{prefix}cert", "Present this client certificate.", type=FILE),
        setting(f"--{prefix}key", "Its private key.", type=FILE),
    ]


index_options = bundled(
    "index",
    lambda index, index_token_file, index_tls, index_ca, index_cert, index_key: _target(
        index, index_token_file, index_tls, index_ca, index_cert, index_key
    ),
    setting(
        "--index", "The index service, or its replicas with commas.", default="127.0.0.1:7072", metavar="HOST:PORT"
    ),
    *_credential_options("index-"),
)


@dataclasses.dataclass(frozen=True)
class StoreChoice:
    server: Target | None
    data: Path | None
    files: tuple[Path, ...]

    @contextlib.contextmanager
    def opened(self, *, create: bool = False, time_point: str | None = None) -> Iterator[quintstore.Database]:
        with contextlib.ExitStack() as stack:
            if self.server:
                yield stack.enter_context(
                    quintstore.connect(self.server.address, token=self.server.token, tls=self.server.tls)
                )
                return
            if self.data and not create and not self.data.exists():
                raise StoreError(f"there is no store in {self.data}; `quintstore load` makes one")
            folder = self.data or stack.enter_context(tempfile.TemporaryDirectory(prefix="quintstore-"))
            compiling.on_start(tell_of_compiling)
            db = stack.enter_context(quintstore.open(folder, time_point))
            if self.files:
                warn(*db.load(self.files).warnings)
            yield db


def _store_choice(
    server: str | None,
    data: Path | None,
    load: tuple[Path, ...],
    token_file: Path | None,
    tls: bool,
    ca: Path | None,
    cert: Path | None,
    key: Path | None,
) -> StoreChoice:
    context, chosen = click.get_current_context(), {"server": server, "data": data, "load": load}
    chosen = {name: value for name, value in chosen.items() if value}
    typed = [name for name in chosen if context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE]
    names = typed or list(chosen)
    if len(names) > 1 or not (names or context.params.get("dry_run")):
        raise click.UsageError(NO_STORE)
    target = _target(server, token_file, tls, ca, cert, key) if server and "server" in names else None
    return StoreChoice(target, data if "data" in names else None, load if "load" in names else ())


store_options = bundled(
    "store",
    _store_choice,
    setting("--server", "Use a running server.", metavar="HOST:PORT"),
    setting("--data", "Use the store in this folder, with no server.", type=FOLDER),
    click.option("--load", help="Use a throwaway store with this file. Repeatable.", multiple=True, type=FILE),
    *_credential_options(""),
)


def tell_of_compiling() -> None:
    click.echo("Compiling kernels, which can take a few minutes. Later starts reuse them.", err=True)


def warn(*messages: str) -> None:
    for message in messages:
        click.echo(f"warning: {message}", err=True)


def print_chunks(chunks: Iterable[str]) -> None:
    """As UTF-8, whatever the locale."""
    sys.stdout.flush()
    for chunk in chunks:
        sys.stdout.buffer.write(chunk.encode())
    sys.stdout.buffer.flush()
