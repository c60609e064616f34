"""The `quintstore` command. Results go to standard output, and all else to standard error."""

import atexit
import gc
import os
import sys

import click

from quintstore.cli import client_commands, demo, files, places, service_commands
from quintstore_core.errors import QuintstoreError


@click.group(
    commands=[files.load, files.export, *client_commands.COMMANDS, *service_commands.COMMANDS, demo.demo, places.places]
)
@click.version_option(package_name="quintstore")
@click.help_option("-h", "--help")
def quintstore() -> None:
    """A database for facts that have a place and a time."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start a pool that nothing here uses
    # Imports and the compiler make many objects that live to the end, so collections then and at exit free little.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        quintstore(prog_name="quintstore")
    except QuintstoreError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(1)
