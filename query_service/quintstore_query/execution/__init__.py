"""Runs the algebra on batches of columns."""
