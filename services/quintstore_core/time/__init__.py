"""Dates with a precision, on the proleptic Gregorian calendar."""
