"""Scripts for make, and helpers of the tests and the benchmark. None of it is installed."""
