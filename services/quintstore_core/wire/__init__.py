"""The messages, and the conversions between them and columns."""
