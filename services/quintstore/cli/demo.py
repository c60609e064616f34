"""`quintstore demo`: the real services, a small graph, and one query."""

import contextlib
import math
import os
import sys
import tempfile
import threading
import webbrowser
from importlib import resources
from pathlib import Path

import click

import quintstore
from quintstore.cli.options import PORT, print_chunks, tell_of_compiling
from quintstore.example import geonames as real
from quintstore.example import precompiling
from quintstore_core import compiling
from quintstore_core.runtime import logs
from quintstore_core.runtime.listener import Listener

QUESTION = "Who was born within 400 km of 49°N 10°E before 1910, and won the physics prize before turning 50?"
QUERY = """\
SELECT ?who ?town ?won WHERE {
  ?who wasBornIn ?town [] ?born .
  ?who hasWonPrize Nobel_Prize_in_Physics ?ceremony ?won .
  FILTER(distance(?town, place(49, 10)) < 400 AND distance(?ceremony, ?town) < 1500
     AND time(?born) < date("1910") AND time(?won) < time(?born) + duration("P50Y"))
} ORDER BY ?won"""
_TOWNS_QUESTION = "Which towns of over 500,000 people are nearest to 49°N 10°E?"
_TOWNS_QUERY = """\
SELECT ?town ?people (ROUND(distance(?town, place(49, 10))) AS ?km) WHERE {
  ?town hasPopulation ?people FILTER(?people > 500000)
} ORDER BY distance(?town, place(49, 10)) LIMIT 5"""


@click.command()
@click.option("--serve", is_flag=True, help="Then open the console, and serve until interrupted.")
@click.option("--geonames", is_flag=True, help="Use the world's real towns. It needs the extra `geonames`.")
@click.option("--port", type=PORT, default=0, help="gRPC port.  [default: a free one]")
@click.option("--http-port", type=PORT, default=0, help="The console's port.  [default: a free one]")
def demo(serve: bool, geonames: bool, port: int, http_port: int) -> None:
    """Run the services on an example graph, and answer a query."""
    from quintstore.serving import all_in_one, process, roles

    logs.write_to_stderr("demo", "warning")
    towns, listener = real.towns() if geonames else None, Listener(port=port, http_port=http_port)
    # Without a server to keep, only the kernels of one query are compiled, by that query, which is then no slow one.
    queries = roles.QueryOptions() if serve else roles.QueryOptions(slow_seconds=math.inf)
    compiling.on_start(tell_of_compiling)
    with (
        contextlib.nullcontext() if serve else precompiling.on_spare_cores(),
        tempfile.TemporaryDirectory(prefix="quintstore-") as folder,
        resources.as_file(resources.files("quintstore.example") / "scientists.tsv") as example,
        all_in_one.all_services(
            listener, roles.StoreOptions(Path(folder)), [], "warning", queries, warm=serve
        ) as ports,
        quintstore.connect(ports.grpc.address) as db,
    ):
        if towns:
            db.add(towns)
            click.echo(f"Loaded {db.info().statements:,} statements. {real.CREDIT}\n")
        else:
            click.echo(f"Loaded {db.load(example).added} statements about scientists, cities and prizes.\n")
        question, query = (_TOWNS_QUESTION, _TOWNS_QUERY) if towns else (QUESTION, QUERY)
        print_chunks([f"{question}\n\n{query}\n\n", db.query(query).serialize("table")])
        if serve:
            stop, url = process.stop_signal(), f"http://{ports.http.address}/"
            click.echo(f"\nThe console is at {url} and gRPC at {ports.grpc.address}. Ctrl+C stops them.")
            _open_in_browser(url)
            process.await_stop(stop)


def _open_in_browser(url: str) -> None:
    """Only for a person at a desktop: a text browser would take over the terminal."""
    if sys.stdout.isatty() and (sys.platform == "darwin" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
