"""Figures from arrays and labels. Imported on first use, along with matplotlib."""
