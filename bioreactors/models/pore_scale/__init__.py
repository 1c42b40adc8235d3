"""An array of cells with every pore resolved, beside the averaged slab that stands for it."""
