"""Multivariate proximity-based spatial autocorrelation (MPSA)."""

from .moran import Moran_Local_MPSA, Moran_MPSA
from .proximity import ForestProximity
from .space_time import SpaceTimeMPSA

__all__ = ["ForestProximity", "Moran_Local_MPSA", "Moran_MPSA", "SpaceTimeMPSA"]
