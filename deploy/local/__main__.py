"""`python -m deploy.local` runs the cluster until it is interrupted."""

import signal
import statistics
import tempfile
from pathlib import Path

import click

from deploy.local.cluster import LOG_SERVERS, QUERY_SERVICES, REPLICAS, SINGLE_PROCESSES, Cluster
from deploy.local.counter import ADDITIONS, CLIENTS
from deploy.local.drill import final_exports, run_drill


@click.command()
@click.option("--drill", is_flag=True, help="Kill and then freeze each process in turn, and report.")
def main(drill: bool) -> None:
    """Run three NATS servers, two index replicas, two query services, a loader, Envoy and Prometheus on loopback."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="quintstore-") as folder, Cluster(Path(folder)) as cluster:
        click.echo(f"gRPC        {cluster.address('envoy', 7070)}")
        click.echo(f"console     http://{cluster.address('envoy', 7071)}/")
        click.echo(f"Prometheus  http://{cluster.address('prometheus', 9090)}/")
        click.echo(f"logs, data  {folder}, until the end")
        if not drill:
            signal.pause()
        each = [[name] for name in (*LOG_SERVERS, *REPLICAS, *QUERY_SERVICES, *SINGLE_PROCESSES)]
        tally = run_drill(cluster, killed=each, frozen=each, seconds_down=10)
        for name, seconds in (("writes", tally.writes), ("reads", tally.reads)):
            latency = f"median {1000 * statistics.median(seconds):.0f} ms, slowest {max(seconds):.1f} s"
            click.echo(f"{len(seconds)} {name}: {latency}")
        click.echo(f"{tally.failed} calls failed while the only loader or proxy was down, and none at other times.")
        click.echo(f"{CLIENTS} clients each added one to a counter {ADDITIONS} times, and it is at {tally.counted:,}.")
        if tally.counted != CLIENTS * ADDITIONS:
            raise click.ClickException("an update was lost, or applied twice")
        first, second = final_exports(cluster)
        if first != second or first.count(b"<beatOf>") != len(tally.writes):
            raise click.ClickException("the replicas differ, or lack an acknowledged write")
        click.echo("The replicas' exports are identical, and hold every acknowledged write.")


main()
