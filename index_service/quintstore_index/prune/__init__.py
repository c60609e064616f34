"""Finds the candidates for a basic graph pattern."""
