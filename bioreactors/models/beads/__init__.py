"""Porous beads with biofilm in a stirred tank, by the two-equation model or its limit."""
