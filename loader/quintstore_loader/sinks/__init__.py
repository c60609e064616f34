"""Where valid statements go: into column batches, and in a replicated setup on to the log."""
