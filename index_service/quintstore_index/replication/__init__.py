"""Follows the replicated log."""
