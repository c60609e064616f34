"""The commands that use a store."""

import dataclasses
import sys
from pathlib import Path
from typing import TextIO

import click

from quintstore.cli.options import (
    FOLDER,
    MIN_REVISION,
    TIMEOUT,
    StoreChoice,
    print_chunks,
    store_options,
    warn,
)
from quintstore.model.statements import Contradiction
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.results.formats import FORMATS
from quintstore_core.results.spelling import printable


@click.command()
@click.argument("text", required=False)
@click.option("--file", type=click.File(encoding="utf-8-sig"), help="Read the query from this file.")
@click.option("--format", type=click.Choice(list(FORMATS)), help="[default: table; nt for triples]")
@click.option("--explain", is_flag=True, help="Show the steps that ran, on standard error.")
@TIMEOUT
@click.option("--injective", is_flag=True, help="Make different terms of a pattern match different nodes.")
@click.option("--base", metavar="IRI", help="Resolve relative IRIs against this.")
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
    min_revision: int,
    store: StoreChoice,
) -> None:
    """Answer a query."""
    if (text is None) == (file is None):
        raise click.UsageError("give the query as TEXT or with --file, and not both")
    try:
        text = file.read() if file else text
    except UnicodeDecodeError:
        raise InvalidArgumentError("the query's file is not UTF-8") from None
    with store.opened() as db:
        result = db.query(text or "", base, timeout, injective, min_revision=min_revision, explain=explain)
        print_chunks(result._chunks(format))
    warn(*result.warnings)
    if result.plan:
        click.echo(result.plan, err=True)


@click.command()
@store_options
def info(store: StoreChoice) -> None:
    """Describe the store."""
    with store.opened() as db:
        for name, value in dataclasses.asdict(db.info()).items():
            click.echo(
                f"{name.replace('_', ' '):16}{value:,}"
                if isinstance(value, int)
                else f"{name.replace('_', ' '):16}{value}"
            )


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


COMMANDS = [query, info, check, compact, backup]
