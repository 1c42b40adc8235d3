"""Users' measurement files, and how far a result is from them."""
