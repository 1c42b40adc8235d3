"""Unit cells: lattices, layers, particles, packings, ducts, and users' meshes and images."""
