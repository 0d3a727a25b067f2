"""Finding the best distribution, for endless frames and for real ones."""
