"""The loader service: reads files and typed statements, and streams valid column batches to the index."""
