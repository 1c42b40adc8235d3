"""Users' formulas: read by a whitelist, checked for dimensions, and never run as Python."""
