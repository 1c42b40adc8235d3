"""A packed column with axial dispersion, whose coefficients may come from nested unit cells."""
