"""Runs SPARQL Update: reads one snapshot, and sends what is to change to the writer as one change."""
