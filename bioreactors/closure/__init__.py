"""The cell engine: from a microstructure to effective coefficients with error estimates.

`inputs`, `medium` and `checks` are light. `solve` holds the entry points.
"""
