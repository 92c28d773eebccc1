"""Bring a table that was made for other boundaries onto the shapes."""
