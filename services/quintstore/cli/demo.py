"""`quintstore demo`: the real services, a small graph, and one query."""

import tempfile
from importlib import resources
from pathlib import Path

import click

import quintstore
from quintstore.cli.options import SLOW_START, print_chunks
from quintstore_core.runtime import logs
from quintstore_core.runtime.listener import Listener

QUERY = """\
SELECT ?who ?town ?won WHERE {
  ?who wasBornIn ?town [] ?born .
  ?who hasWonPrize Nobel_Prize_in_Physics ?ceremony ?won .
  FILTER(distance(?town, place(49, 10)) < 400 AND distance(?ceremony, ?town) < 1500
     AND time(?born) < date("1910") AND time(?won) < time(?born) + duration("P50Y"))
} ORDER BY ?won"""


@click.command()
def demo() -> None:
    """Run the services on a small example graph, and answer a query."""
    from quintstore.serving import all_in_one, roles

    logs.write_to_stderr("demo", "warning")
    click.echo(SLOW_START, err=True)
    with (
        tempfile.TemporaryDirectory(prefix="quintstore-") as folder,
        resources.as_file(resources.files("quintstore") / "example/scientists.tsv") as example,
        all_in_one.all_services(Listener(), roles.StoreOptions(Path(folder)), [], "warning") as ports,
        quintstore.connect(ports.grpc.address) as db,
    ):
        click.echo(f"Loaded {db.load(example).added} statements about scientists, cities and prizes.\n")
        click.echo(
            "Who was born within 400 km of 49°N 10°E before 1910, and won the physics prize before turning 50?\n"
        )
        click.echo(QUERY + "\n")
        print_chunks([db.query(QUERY).serialize("table")])
