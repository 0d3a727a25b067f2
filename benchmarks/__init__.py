"""`make bench`. docs/performance.md gives the results."""
