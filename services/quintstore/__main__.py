"""Runs the command line as `python -m quintstore`."""

from quintstore.cli import main

main()
