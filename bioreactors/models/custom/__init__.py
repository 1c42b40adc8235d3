"""A model that the user declares in the case file."""
