"""Runs the command line as `python -m quintstore`."""

import sys

from quintstore_core.installation import NotInstalledError, require_full_distribution

try:
    require_full_distribution("the command line")
except NotInstalledError as error:
    sys.exit(f"error: {error}")

from quintstore.cli import main

main()
