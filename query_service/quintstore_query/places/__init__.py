"""Top-k place search."""
