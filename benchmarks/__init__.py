"""Time to a given accuracy, beside other solvers. Run `python -m benchmarks --help`."""
