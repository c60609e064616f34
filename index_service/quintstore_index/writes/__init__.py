"""Validates and stages the batches of a write, and hands it to the store."""
