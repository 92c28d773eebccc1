"""Read curves: their layouts, their grids and their gaps."""
