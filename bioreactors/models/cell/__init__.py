"""Effective coefficients of a periodic microstructure."""
