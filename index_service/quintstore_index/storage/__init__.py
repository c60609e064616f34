"""Durable state: arrays in RocksDB, immutable snapshots of a revision, and the changes between them."""
