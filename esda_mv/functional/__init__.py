"""Spatial autocorrelation and spatial principal components of curves."""

from .curve_components import MFASPCA, STPCA
from .moran import FunctionalMoran, FunctionalMoran_Local
from .moran_bv import FunctionalMoran_BV, FunctionalMoran_Local_BV
from .spatial_components import SpatialComponents
from .table_components import SpatialPCA

__all__ = [
    "MFASPCA",
    "STPCA",
    "FunctionalMoran",
    "FunctionalMoran_BV",
    "FunctionalMoran_Local",
    "FunctionalMoran_Local_BV",
    "SpatialComponents",
    "SpatialPCA",
]
