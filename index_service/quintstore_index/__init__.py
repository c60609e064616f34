"""The index service: the only state, in RocksDB, and the indexes that prune a query."""
