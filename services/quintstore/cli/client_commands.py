"""The commands that use a store."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import click

from quintstore.cli.options import (
    FOLDER,
    MIN_REVISION,
    NO_STORE,
    TIMEOUT,
    StoreChoice,
    print_chunks,
    store_options,
    warn,
)
from quintstore.model.reports import StoreInfo
from quintstore.model.statements import Contradiction
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.results.formats import FORMATS
from quintstore_core.results.spelling import printable

_MOST_GRAPHS_SHOWN = 20
_BASE = click.option("--base", metavar="IRI", help="Resolve relative IRIs against this.")
_DEFAULT_GRAPH = click.option(
    "--default-graph",
    type=click.Choice(["union", "unnamed"]),
    default="union",
    show_default=True,
    help="What is meant where no graph is named: all graphs, or the unnamed one.",
)
_GEO_REWRITE = click.option(
    "--geo-rewrite/--no-geo-rewrite",
    default=None,
    help="Let ?a geo:sfWithin ?b match by shape too.  [default: as the server is set]",
)


@click.command()
@click.argument("text", required=False)
@click.option("--file", type=click.File(encoding="utf-8-sig"), help="Read the query from this file.")
@click.option("--format", type=click.Choice(list(FORMATS)), help="[default: table; nt for triples]")
@click.option("--explain", is_flag=True, help="Show the steps that ran, on standard error.")
@TIMEOUT
@click.option("--injective", is_flag=True, help="Make different terms of a pattern match different nodes.")
@_BASE
@_DEFAULT_GRAPH
@_GEO_REWRITE
@MIN_REVISION
@store_options
def query(
    text: str | None,
    file: TextIO | None,
    format: str | None,
    explain: bool,
    timeout: float | None,
    injective: bool,
    base: str | None,
    default_graph: str,
    geo_rewrite: bool | None,
    min_revision: int,
    store: StoreChoice,
) -> None:
    """Answer a query."""
    text = _given("query", text, file)
    with store.opened() as db:
        result = db.query(
            text,
            base,
            timeout,
            injective,
            min_revision=min_revision,
            explain=explain,
            default_graph=default_graph,
            geo_rewrite=geo_rewrite,
        )
        print_chunks(result._chunks(format))
    warn(*result.warnings)
    if result.plan:
        click.echo(result.plan, err=True)


@click.command()
@click.argument("text", required=False)
@click.option("--file", type=click.File(encoding="utf-8-sig"), help="Read the update from this file.")
@click.option("--dry-run", is_flag=True, help="Change nothing, and tell what would change.")
@TIMEOUT
@_BASE
@_DEFAULT_GRAPH
@_GEO_REWRITE
@store_options
def update(
    text: str | None,
    file: TextIO | None,
    dry_run: bool,
    timeout: float | None,
    base: str | None,
    default_graph: str,
    geo_rewrite: bool | None,
    store: StoreChoice,
) -> None:
    """Run SPARQL Update as one atomic change."""
    text = _given("update", text, file)
    if not (store.server or store.data or store.files):  # only a load's dry run can do without one
        raise click.UsageError(NO_STORE)
    with store.opened() as db:
        report = db.update(text, base, timeout, default_graph=default_graph, geo_rewrite=geo_rewrite, dry_run=dry_run)
    warn(*report.warnings)
    if dry_run:
        click.echo(f"would add {report.added:,} and remove {report.removed:,} statements at revision {report.revision}")
    else:
        click.echo(f"added {report.added:,} and removed {report.removed:,} statements; revision {report.revision}")


def _given(kind: str, text: str | None, file: TextIO | None) -> str:
    if (text is None) == (file is None):
        raise click.UsageError(f"give the {kind} as TEXT or with --file, and not both")
    try:
        return file.read() if file else text or ""
    except UnicodeDecodeError:
        raise InvalidArgumentError(f"the {kind}'s file is not UTF-8") from None


@click.command()
@click.option("--all-graphs", is_flag=True, help=f"List every graph, and not only the {_MOST_GRAPHS_SHOWN} largest.")
@store_options
def info(all_graphs: bool, store: StoreChoice) -> None:
    """Describe the store, and list its graphs if any is named."""
    with store.opened() as db:
        found = db.info()
    for name, value in vars(found).items():
        if name != "graphs":
            click.echo(f"{name.replace('_', ' '):16}{value:{',' if isinstance(value, int) else ''}}")
    if any(name is not None for name in found.graphs):
        print_chunks(printable(line) + "\n" for line in _graph_lines(found, None if all_graphs else _MOST_GRAPHS_SHOWN))


def _graph_lines(found: StoreInfo, most: int | None) -> Iterator[str]:
    yield f"{'graphs':16}{len(found.graphs):,}"
    largest = sorted(found.graphs.items(), key=lambda each: -each[1])[:most]
    for name, size in largest:
        yield f"{size:14,}  {'(unnamed)' if name is None else name}"
    if more := len(found.graphs) - len(largest):
        yield f"{'':16}and {more:,} more, which --all-graphs lists"


@click.command()
@click.option("--consistency", is_flag=True, help="List the statements that contradict each other instead.")
@store_options
def check(consistency: bool, store: StoreChoice) -> None:
    """Verify the store on disk, and every index against the statements."""
    with store.opened() as db:
        if consistency:
            _list_contradictions(db.contradictions())
        else:
            found = db.check()
            click.echo(f"revision {found.revision} is sound: {found.statements:,} statements")


def _list_contradictions(found: list[Contradiction]) -> None:
    for triple, statements in found:
        lines = [" ".join(map(str, triple)) + " cannot be all of this:"]
        for each in statements:
            when = f"{f'{each.holds} in' if each.holds else 'throughout'} {each.start or '..'}/{each.end or '..'}"
            where = " at {}, {}".format(*each.location) if each.location else ""
            lines.append(f"  {' '.join(map(str, (each.subject, each.predicate, each.object)))}{where}: {when}")
        print_chunks(printable(line) + "\n" for line in lines)
    click.echo(f"{len(found) or 'no'} contradiction{'s' * (len(found) != 1)}", err=bool(found))
    if found:
        sys.exit(1)


@click.command()
@click.argument("directory", type=FOLDER)
@store_options
def backup(directory: Path, store: StoreChoice) -> None:
    """Copy the store, verified, into a new DIRECTORY. Serving that folder restores it."""
    with store.opened() as db:
        found = db.backup(directory)
    click.echo(f"backed up revision {found.revision} with {found.statements:,} statements to {directory}")


@click.command()
@store_options
def compact(store: StoreChoice) -> None:
    """Rewrite the store, so that none of its files holds removed data."""
    with store.opened() as db:
        found = db.compact()
    click.echo(f"compacted revision {found.revision}: {found.statements:,} statements in {found.disk_bytes:,} bytes")


COMMANDS = [query, update, info, check, compact, backup]
