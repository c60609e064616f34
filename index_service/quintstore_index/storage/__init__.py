"""Durable state: arrays in RocksDB, immutable snapshots, and the changes between them. Start at `store.py`."""
