"""Runs a query from its request to the messages of its answer."""
