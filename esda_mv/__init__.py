"""Multivariate and functional spatial autocorrelation for PySAL."""

__version__ = "0.1.0"
