"""Finite frames: the compiled kernel, batches, statistics and the search."""
