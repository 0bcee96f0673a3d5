"""The simulated studies of `benchmarks.accuracy`, one module for each family of methods."""
