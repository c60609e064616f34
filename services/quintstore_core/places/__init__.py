"""What the index and query services share for place search."""
