"""Similarities, the permutation engine, p-values and the result base classes."""
