"""`quintstore load` and `quintstore export`."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from quintstore.cli.dry_run import described
from quintstore.cli.options import MIN_REVISION, TIME_POINT, StoreChoice, store_options, warn
from quintstore.client.database import QuintstoreWarning
from quintstore.transport.uploads import can_be_read_again
from quintstore_core.model.file_formats import DATE_STYLES, EXPORT_FORMATS, INPUT_FORMATS

_FILE = click.Path(dir_okay=False, allow_dash=True)


def _default_graph(help: str) -> Callable[[Any], Any]:
    choice = click.Choice(("union", "unnamed"))
    return click.option("--default-graph", type=choice, default="union", show_default=True, help=help)


@click.command()
@click.argument("files", nargs=-1, required=True, type=_FILE)
@click.option("--skip-bad", is_flag=True, help="Leave out bad rows, where otherwise one fails the load.")
@click.option("--bad-rows", type=_FILE, help="With --skip-bad, list the rows that were left out in this CSV file.")
@click.option("--dry-run", is_flag=True, help="Only validate, and show how the files are read. It needs no store.")
@click.option("--delete", is_flag=True, help="Remove the files' statements.")
@click.option("--graph", metavar="NAME", help="Add statements that name no graph to this one; or remove from it alone.")
@click.option("--replace", is_flag=True, help="Remove the graph's other statements, in the same change.")
@_default_graph("With no --graph, whether --delete is about all graphs or the unnamed one, which --replace may be too.")
@click.option("--base", metavar="IRI", help="Resolve relative IRIs against this.")
@click.option("--format", type=click.Choice(INPUT_FORMATS), help="[default: by each file's content and name]")
@click.option("--encoding", help="Of text without a byte-order mark, such as cp1251.  [default: utf-8]")
@click.option(
    "--columns",
    metavar="LIST",
    help="What a table's columns are: subject=Person,start=Hired; or in order: subject,predicate,object,_,date. "
    "If it names the subject of a table with no predicate or object, each other column is a predicate. "
    "subject=# makes each row a node of its own.",
)
@click.option("--type", metavar="NAME", help="Give each row's subject this rdf:type.")
@click.option("--link", multiple=True, metavar="COLUMN", help="Read its cells as names, not literals. Repeatable.")
@click.option("--predicate", metavar="NAME", help="The predicate of a table that has no column for it.")
@click.option(
    "--dates",
    type=click.Choice(DATE_STYLES),
    help="Whether 03/04/1990 has the day or the month first, or whether times are seconds or milliseconds since 1970.",
)
@click.option("--literal", multiple=True, metavar="PREDICATE", help="Read its bare objects as text. Repeatable.")
@click.option("--wikidata", is_flag=True, help="Turn the qualifiers of Wikidata's dumps into intervals and locations.")
@click.option("--time-point", type=TIME_POINT, help="For a new store in --data.  [default: day]")
@store_options
def load(files: tuple[str, ...], time_point: str | None, store: StoreChoice, **options: Any) -> None:
    """Add the statements in FILES as one atomic change. `-` is standard input."""
    if options["bad_rows"] and not options["skip_bad"]:
        raise click.UsageError("--bad-rows needs --skip-bad")
    size = sum(Path(file).stat().st_size for file in files) if can_be_read_again(files) else 0
    hidden = not size or not sys.stderr.isatty()
    bar: Any = click.progressbar(
        length=size + 1, label="loading", file=sys.stderr, hidden=hidden, item_show_func=lambda stage: stage
    )

    def advance(sent: int) -> None:
        bar.update(sent, "indexing" if bar.pos + sent >= size else "")

    store = StoreChoice(store.server, None, ()) if options["dry_run"] else store
    with store.opened(create=not options["delete"], time_point=time_point) as db, bar:
        report = db.load(files, progress=advance, **options)
        bar.update(1, " ")
    warn(
        *report.warnings,
        *(f"{_counted(count, 'row')} where {cause}" for cause, count in report.skipped_by_cause.items()),
    )
    if options["dry_run"]:
        click.echo("".join(described(report)), nl=False, err=True)  # scripts read the one line of standard output
        click.echo(f"read {_counted(report.rows, 'good row')}; nothing was stored")
    else:
        verb, count = ("removed", report.removed) if options["delete"] else ("added", report.added)
        others = f" and removed {report.removed:,}" * options["replace"]
        click.echo(f"{verb} {_counted(count, 'statement')}{others}; the store is at revision {report.revision}")


@click.command()
@click.argument("file", default="-", type=_FILE)
@click.option("--format", type=click.Choice(EXPORT_FORMATS), help="[default: by the file's suffix, or tsv]")
@click.option("--base", metavar="IRI", help="Make every IRI absolute and valid, so that the export is standard RDF.")
@click.option("--graph", metavar="NAME", help="Export only this graph.")
@_default_graph("With no --graph, whether to export all graphs or the unnamed one.")
@MIN_REVISION
@store_options
def export(file: str, store: StoreChoice, **options: Any) -> None:
    """Write every statement to FILE, or to standard output. Loading it gives the same statements."""
    with (
        store.opened() as db,
        warnings.catch_warnings(record=True, action="always", category=QuintstoreWarning) as caught,
    ):
        report = db.export(file, **options)
    warn(*(str(each.message) for each in caught))
    click.echo(f"exported {_counted(report.statements, 'statement')} of revision {report.revision}", err=True)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
