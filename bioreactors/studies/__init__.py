"""Sweeps, rankings, sensitivities and fits. None knows any model: keys go in, results come out."""
