"""Runs a whole basic graph pattern where the rows are: its joins, its ranges and partial aggregates."""
