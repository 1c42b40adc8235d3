"""The dynamic effectiveness factor of a pellet whose surface concentration oscillates."""
