"""Tables, curves and targets whose spatial pattern is known."""

from typing import Any

import geopandas
import numpy as np
import shapely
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
from ..inputs.curves.container import Curves
from ..inputs.ids import is_plain
from ..inputs.places import Places
from ..inputs.weights import read_weights, weights_input


def lattice(side: int) -> tuple[geopandas.GeoSeries, sparse.csr_array]:
    """The cells of a side × side grid, row by row, and their binary rook weights."""
    y, x = np.divmod(np.arange(side**2), side)
    ones = np.ones(side - 1)
    along_a_row = sparse.diags_array([ones, ones], offsets=[-1, 1])
    rook = sparse.csr_array(sparse.kronsum(along_a_row, along_a_row))
    rook.eliminate_zeros()
    return geopandas.GeoSeries(shapely.box(x, y, x + 1, y + 1)), rook


def _autoregress(noise: np.ndarray, w: sparse.csr_array, rho: float) -> np.ndarray:
    """Return (I − ρW)⁻¹ ``noise``, with W the row-standardised ``w``."""
    sums = w.sum(axis=1)
    lag = sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ w
    return splu(sparse.csc_array(sparse.eye_array(len(sums)) - rho * lag)).solve(noise)


def simulate_table(
    side: int = 20, n_variables: int = 5, rho: float = 0.7, *, seed: Seed = None
) -> geopandas.GeoDataFrame:
    """Simulate independent variables, each spatially autocorrelated, on a lattice.

    Each variable is (I − ρW)⁻¹ε, with ε standard normal and W the row-standardised
    rook contiguity of the cells.

    Parameters
    ----------
    side : int
        Cells along each side of the square.
    n_variables : int
        Number of columns, named ``x0``, ``x1`` and so on.
    rho : float
        Between -1 and 1. Positive makes neighbours alike, and 0 gives pure noise.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.

    Examples
    --------
    >>> from esda_mv.datasets import simulate_table
    >>> simulate_table(side=5, n_variables=2, seed=0).columns.tolist()
    ['x0', 'x1', 'geometry']
    """
    side = check_integer(side, "side", minimum=2)
    n_variables = check_integer(n_variables, "n_variables")
    rho = check_real(rho, "rho", -1, 1, "()")
    cells, rook = lattice(side)
    noise = stream(resolve_seed(seed), "table").normal(size=(side**2, n_variables))
    values = _autoregress(noise, rook, rho)
    names = [f"x{j}" for j in range(n_variables)]
    return geopandas.GeoDataFrame(values, columns=names, geometry=cells)


def simulate_curves(
    w: Any,
    n_variables: int = 3,
    rho: float = 0.7,
    *,
    n_points: int = 50,
    noise: float = 0.2,
    seed: Seed = None,
) -> Curves:
    """Simulate independent variables whose curves are spatially autocorrelated.

    On evenly spaced points t from 0 to 1, variable k (from 0) is

    sin((k + 1)πt) + (I − ρW)⁻¹ g(t) + ε(t)

    where W is the row-standardised ``w``, each unit's g is a Gaussian process with
    covariance exp(−|s − t| / 0.3), and ε is independent noise.

    Parameters
    ----------
    w : Graph, W, sparse matrix, array or DataFrame
        The weights, such as ``libpysal.weights.lat2W(10, 10)``. The curves take its
        units and ids.
    n_variables : int
        Number of variables, named ``x0``, ``x1`` and so on.
    rho : float
        Between -1 and 1. Positive makes neighbours alike, and negative unlike.
    n_points : int
        Number of points of each curve.
    noise : float
        The standard deviation of ε.
    seed : int or numpy.random.Generator, optional
        Fixes everything that is random.

    Examples
    --------
    >>> from esda_mv.datasets import simulate_curves
    >>> from libpysal.weights import lat2W
    >>> simulate_curves(lat2W(4, 5), n_variables=2, seed=0)
    Curves(20 units; 'x0', 'x1' at 50 points from 0.0 to 1.0)
    """
    p = check_integer(n_variables, "n_variables")
    t = np.linspace(0, 1, check_integer(n_points, "n_points"))
    rho = check_real(rho, "rho", -1, 1, "()")
    noise = check_real(noise, "noise", 0)
    given = weights_input(w)
    has_ids = given.index is not None and not is_plain(given.index)
    weights = read_weights(Places(given.n, given.index if has_ids else None), given)
    rng = stream(resolve_seed(seed), "curves")
    n = len(weights)
    process = _exponential_process(rng.normal(size=(len(t), n, p)), t)
    values = _autoregress(process.reshape(n, -1), weights.matrix, rho).reshape(n, -1, p)
    values += np.sin(np.pi * np.outer(t, np.arange(1, p + 1)))
    values += rng.normal(scale=noise, size=values.shape)
    return Curves(values, t, names=[f"x{k}" for k in range(p)], index=weights.ids)


def _exponential_process(shocks: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Turn (T, n, p) white noise into (n, T, p) paths whose memory fades with t."""
    for step, memory in enumerate(np.exp(-np.diff(t) / 0.3), start=1):
        shocks[step] = memory * shocks[step - 1] + np.sqrt(1 - memory**2) * shocks[step]
    return shocks.swapaxes(0, 1)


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

    Returns the features ``x0`` to ``x5`` and the target ``y``; and, to check a model
    against, ``complete`` (y with no gaps), ``signal`` (m) and ``effect`` (φ).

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
        Fixes everything that is random.

    Examples
    --------
    >>> from esda_mv.datasets import simulate_car
    >>> int(simulate_car(side=10, missing=0.2, seed=0)["y"].isna().sum())
    20
    """
    n = check_integer(side, "side", minimum=2) ** 2
    signal = check_choice(signal, "signal", ("nonlinear", "linear"))
    rho = check_real(rho, "rho", 0, 1, "[)")
    tau2 = check_real(tau2, "tau2", 0)
    sigma2 = check_real(sigma2, "sigma2", 0)
    n_missing = round(n * check_real(missing, "missing", 0, 1, "[)"))
    cells, rook = lattice(side)
    rng = stream(resolve_seed(seed), "car")
    features = {f"x{j}": rng.uniform(-1, 1, n) for j in range(6)}
    x0 = features["x0"]
    x1 = features["x1"]
    x2 = features["x2"]
    if signal == "linear":
        m = 2 * x0 + 1.5 * x1 + x2
    else:
        m = 1.5 * np.sin(np.pi * x0) + 3 * (np.abs(x1) - 0.5) + np.sign(x2)
    effect = np.sqrt(tau2) * _leroux_effect(rook, rho, rng)
    complete = m + effect + rng.normal(0, np.sqrt(sigma2), n)
    y = np.where(rng.permutation(n) < n_missing, np.nan, complete)
    targets = {"y": y, "complete": complete, "signal": m, "effect": effect}
    return geopandas.GeoDataFrame(features | targets, geometry=cells)


def _leroux_effect(
    W: sparse.csr_array, rho: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw from N(0, Q⁻¹) as Q⁻¹b, where b, one shock per unit and link, is N(0, Q)."""
    n = W.shape[0]
    links = sparse.triu(W, format="coo")
    shocks = np.sqrt(rho) * rng.normal(size=links.nnz)
    b = np.sqrt(1 - rho) * rng.normal(size=n)
    b += np.bincount(links.row, shocks, n) - np.bincount(links.col, shocks, n)
    Q = sparse.diags_array(rho * W.sum(axis=1) + 1 - rho) - rho * W
    return splu(sparse.csc_array(Q)).solve(b)
