"""A file's bytes on their way to a reader: decompressed, decoded, and in blocks."""
