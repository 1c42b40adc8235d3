"""The cell engine: from a microstructure to effective coefficients with error estimates.

`inputs` and `medium` are light. `solve` holds the entry points.
"""
