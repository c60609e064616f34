"""Durable state: arrays in RocksDB, immutable views of a revision, and the changes between them."""
