"""Endless frames: decoding probabilities, density evolution and the optimiser."""
