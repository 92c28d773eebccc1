"""Square lattices, and autoregressive noise on any weights, for the simulators."""

import geopandas
import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import splu


def lattice(side: int) -> tuple[geopandas.GeoSeries, sparse.csr_array]:
    """The cells of a side × side grid, row by row, and their binary rook weights."""
    y, x = np.divmod(np.arange(side**2), side)
    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    rook = sparse.csr_array(sparse.kronsum(path, path))
    rook.eliminate_zeros()
    return geopandas.GeoSeries(shapely.box(x, y, x + 1, y + 1)), rook


def autoregress(noise: np.ndarray, w: sparse.csr_array, rho: float) -> np.ndarray:
    """Return (I − ρW)⁻¹ ``noise``, with W the row-standardised ``w``."""
    sums = w.sum(axis=1)
    lag = sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ w
    return splu(sparse.csc_array(sparse.eye_array(len(sums)) - rho * lag)).solve(noise)
