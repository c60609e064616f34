"""Joins what belongs to one statement but stands on several rows, anywhere in a load."""
