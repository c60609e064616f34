"""What literals stand for: numbers, places and times, read from their keys."""
