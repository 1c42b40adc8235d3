"""A jacketed solid-state packed bed, with wall channelling and a central membrane."""
