"""The engine for fields in time: declare a `problem.Problem`, then `simulate.simulate` it."""
