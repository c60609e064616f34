"""`quintstore places`."""

from typing import Any

import click

from quintstore.cli.options import MIN_REVISION, TIMEOUT, StoreChoice, print_chunks, store_options, warn
from quintstore_core.results.hits import HIT_FORMATS


def _location(_context: click.Context, _option: click.Parameter, text: str) -> tuple[float, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter("expected a latitude and a longitude, as in 48.1,11.6") from None
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise click.BadParameter("a latitude is from -90 to 90, and a longitude from -180 to 180")
    return lat, lon


@click.command()
@click.argument("words", nargs=-1, required=True)
@click.option("--near", required=True, metavar="LAT,LON", callback=_location, help="Where to measure from.")
@click.option("-k", type=click.IntRange(1), default=5, show_default=True, help="How many places.")
@click.option("--at", metavar="DATE", help="Favour what began around this date.")
@click.option("--between", nargs=2, metavar="DATE DATE", help="Match a word only by what began in this range, if any.")
@click.option(
    "--timed", multiple=True, metavar="WORD", help="Apply the dates to this word. Repeatable.  [default: all]"
)
@click.option("--gamma", type=float, help="Weight of the temporal score against the plain one.  [default: 1]")
@click.option("--beta", type=float, help="Weight of the words that occur in the range.  [default: 0.2]")
@click.option("--max-looseness", type=int, help="Looser places count as this loose.  [default: 50]")
@click.option("--max-km", type=float, help="Farther places count as this far.  [default: 1000]")
@click.option("--max-days", type=int, help="Dates further apart count as this far.  [default: 100]")
@click.option("--format", type=click.Choice(list(HIT_FORMATS)), default="table", show_default=True)
@click.option("--explain", is_flag=True, help="Show what each pruning rule removed, on standard error.")
@TIMEOUT
@MIN_REVISION
@store_options
def places(format: str, store: StoreChoice, **search: Any) -> None:
    """Find the places that are near a point and few edges from all the WORDS."""
    if search["at"] is not None and search["between"]:
        raise click.UsageError("give --at or --between, and not both")
    with store.opened() as db:
        hits = db.places(**search)
    print_chunks([hits.serialize(format)])
    warn(*hits.warnings)
    if hits.plan:
        click.echo(hits.plan, err=True)
