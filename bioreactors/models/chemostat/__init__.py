"""A chemostat whose feed concentration oscillates."""
