"""Types, regions and their profiles, from coordinates and a graph."""
