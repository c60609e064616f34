"""Evaluates expressions on whole columns. An error is a marked row, never an exception."""
