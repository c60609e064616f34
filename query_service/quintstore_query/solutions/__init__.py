"""Batches of solutions as columns of ids, and what those ids stand for."""
