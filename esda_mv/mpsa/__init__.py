"""Multivariate proximity-based spatial autocorrelation (MPSA)."""

from .moran import Moran_Local_MPSA, Moran_MPSA
from .proximity import ForestProximity

__all__ = ["ForestProximity", "Moran_Local_MPSA", "Moran_MPSA"]
