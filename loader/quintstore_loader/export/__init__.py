"""Writes the store as a file that loads back as the same statements."""
