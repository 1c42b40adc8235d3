"""Correlations for physical properties, in SI, for UFL and NumPy alike."""
