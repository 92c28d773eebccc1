"""Read tables, curves, weights and geometry into checked arrays in one row order."""
