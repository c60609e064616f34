"""Drives a load through its stages, and decides what becomes of bad rows."""
