"""Curves for each area."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd

from ..inputs.arguments import Seed, check_integer, check_real, resolve_seed, stream
from ..inputs.curves.container import Curves
from ..inputs.weights import read_matrix, read_weights
from .installed import example_path
from .lattice import autoregress


def load_us_income() -> geopandas.GeoDataFrame:
    """Load income per head in the 48 contiguous US states, from 1929 to 2009.

    Returns
    -------
    GeoDataFrame
        A column for each year, ``"1929"`` to ``"2009"``, in dollars of that year, and
        polygons in longitude and latitude. The index is the state's name. There is no
        other column, so the frame can be analysed as it is.

    Examples
    --------
    >>> from esda_mv.datasets import load_us_income
    >>> load_us_income()[["1929", "2009"]].loc["Ohio"].tolist()
    [771, 35018]
    """
    income = pd.read_csv(example_path("us_income", "usjoin.csv"), index_col="Name")
    states = geopandas.read_file(example_path("us_income", "us48.shp"))
    shapes = states.geometry.set_axis(states["STATE_FIPS"].astype(int))
    years = income.drop(columns="STATE_FIPS").copy()  # in one block, not one a column
    return geopandas.GeoDataFrame(
        years.rename_axis(index="state", columns="year"),
        geometry=shapes.loc[income["STATE_FIPS"]].to_numpy(),
        crs=4326,
    )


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
        Fixes the result.

    Returns
    -------
    Curves

    Examples
    --------
    >>> from libpysal.weights import lat2W
    >>> from esda_mv.datasets import simulate_curves
    >>> simulate_curves(lat2W(4, 5), n_variables=2, seed=0)
    Curves(20 units; 'x0', 'x1' at 50 points from 0.0 to 1.0)
    """
    p = check_integer(n_variables, "n_variables")
    t = np.linspace(0, 1, check_integer(n_points, "n_points"))
    rho, noise = check_real(rho, "rho", -1, 1, "()"), check_real(noise, "noise", 0)
    weights = read_weights(w, None, read_matrix(w)[0].shape[0])
    rng, n = stream(resolve_seed(seed), "curves"), len(weights)
    process = _exponential_process(rng.normal(size=(len(t), n, p)), t)
    values = autoregress(process.reshape(n, -1), weights.matrix, rho).reshape(n, -1, p)
    values += np.sin(np.pi * np.outer(t, np.arange(1, p + 1)))
    values += rng.normal(scale=noise, size=values.shape)
    return Curves(values, t, names=[f"x{k}" for k in range(p)], index=weights.ids)


def _exponential_process(shocks: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Turn (T, n, p) white noise into (n, T, p) paths, one step at a time."""
    for step, memory in enumerate(np.exp(-np.diff(t) / 0.3), start=1):
        shocks[step] = memory * shocks[step - 1] + np.sqrt(1 - memory**2) * shocks[step]
    return shocks.swapaxes(0, 1)
