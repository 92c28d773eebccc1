"""Targets to predict: house prices, and simulated data with a known spatial effect."""

import geopandas
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..inputs.arguments import (
    Seed,
    check_choice,
    check_integer,
    check_real,
    resolve_seed,
    stream,
)
from .installed import example_path
from .lattice import lattice


def load_baltimore() -> geopandas.GeoDataFrame:
    """Load 211 house sales in Baltimore, Maryland, in 1978.

    From Dubin (1992), "Spatial autocorrelation and neighborhood quality", Regional
    Science and Urban Economics 22(3), 433-452.

    Returns
    -------
    GeoDataFrame
        ``PRICE``, 13 features of the house (rooms, bathrooms, age, lot size, living
        space and so on), and points on a local grid with no CRS. The index is the
        sale's number, so every column other than ``PRICE`` can serve as a feature.

    Examples
    --------
    >>> from esda_mv.datasets import load_baltimore
    >>> load_baltimore().shape
    (211, 15)
    """
    sales = geopandas.read_file(example_path("baltim", "baltim.shp"))
    sales = sales.set_index(sales["STATION"].astype(int))
    return sales.drop(columns=["STATION", "X", "Y"])


def simulate_car(
    side: int = 30,
    signal: str = "nonlinear",
    *,
    rho: float = 0.98,
    tau2: float = 2.0,
    sigma2: float = 0.1,
    missing: float = 0.0,
    seed: Seed = None,
) -> geopandas.GeoDataFrame:
    """Simulate y = m(x) + φ + ε on a lattice, with φ a Leroux CAR effect.

    The six features are independent and uniform on (−1, 1), and only three matter.
    The non-linear signal is 1.5 sin(π x0) + 3 (abs(x1) − ½) + sign(x2), and the linear
    one is 2 x0 + 1.5 x1 + x2. φ has the precision (ρ (diag(W1) − W) + (1 − ρ) I) / τ²,
    with W the rook contiguity of the cells.

    Parameters
    ----------
    side : int
        Cells along each side of the square.
    signal : {"nonlinear", "linear"}
        The form of m.
    rho : float
        From 0, for no spatial dependence, up to but not including 1.
    tau2, sigma2 : float
        The scale of φ, and the variance of the noise ε.
    missing : float
        The share of cells, drawn at random, whose ``y`` is NaN.
    seed : int or numpy.random.Generator, optional
        Fixes the result.

    Returns
    -------
    GeoDataFrame
        The features ``x0`` to ``x5`` and the target ``y``; and, to check a model
        against, ``complete`` (y with no gaps), ``signal`` (m) and ``effect`` (φ).

    Examples
    --------
    >>> from esda_mv.datasets import simulate_car
    >>> int(simulate_car(side=10, missing=0.2, seed=0)["y"].isna().sum())
    20
    """
    n = check_integer(side, "side", minimum=2) ** 2
    signal = check_choice(signal, "signal", ("nonlinear", "linear"))
    rho = check_real(rho, "rho", 0, 1, "[)")
    tau2, sigma2 = check_real(tau2, "tau2", 0), check_real(sigma2, "sigma2", 0)
    n_missing = round(n * check_real(missing, "missing", 0, 1, "[)"))
    cells, rook = lattice(side)
    rng = stream(resolve_seed(seed), "car")
    features = {f"x{j}": rng.uniform(-1, 1, n) for j in range(6)}
    x0, x1, x2 = features["x0"], features["x1"], features["x2"]
    if signal == "linear":
        m = 2 * x0 + 1.5 * x1 + x2
    else:
        m = 1.5 * np.sin(np.pi * x0) + 3 * (np.abs(x1) - 0.5) + np.sign(x2)
    effect = np.sqrt(tau2) * _leroux(rook, rho, rng)
    complete = m + effect + rng.normal(0, np.sqrt(sigma2), n)
    y = np.where(rng.permutation(n) < n_missing, np.nan, complete)
    targets = {"y": y, "complete": complete, "signal": m, "effect": effect}
    return geopandas.GeoDataFrame(features | targets, geometry=cells)


def _leroux(W: sparse.csr_array, rho: float, rng: np.random.Generator) -> np.ndarray:
    """Draw from N(0, Q⁻¹) as Q⁻¹b, where b, one shock per unit and link, is N(0, Q)."""
    n, links = W.shape[0], sparse.triu(W, format="coo")
    shocks = np.sqrt(rho) * rng.normal(size=links.nnz)
    b = np.sqrt(1 - rho) * rng.normal(size=n)
    b += np.bincount(links.row, shocks, n) - np.bincount(links.col, shocks, n)
    Q = sparse.diags_array(rho * W.sum(axis=1) + 1 - rho) - rho * W
    return splu(sparse.csc_array(Q)).solve(b)
