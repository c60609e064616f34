"""Dispatches the calls of one query, all on one snapshot."""
