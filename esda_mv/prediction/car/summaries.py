"""Summarise the hyperparameters of a grid: the mean, sd, lower end and upper end.

A grid that integrates well is too coarse for quantiles, so those come from a spline
through it.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import expit, gammaincc

from .grid import QuadratureGrid, widths

_FINER = 16  # steps of the spline in each step of the grid


def _finer_rows(grid: QuadratureGrid) -> np.ndarray:
    """The weights and the values of log κ on a grid whose rows are made finer."""
    pieces = []
    for row, weight in zip(grid.rows, grid.row_weights(), strict=True):
        log_kappa, values = _refined(row.log_kappa, row.log_density)
        mass = np.exp(values - values.max())
        pieces.append([weight * mass / mass.sum(), log_kappa])
    return np.hstack(pieces)


def _ascending_kappa(grid: QuadratureGrid) -> np.ndarray:
    """A row of weights over a row of values of κ, in ascending order of κ."""
    weights, log_kappa = _finer_rows(grid)
    kappa = np.exp(log_kappa)
    return np.array([weights, kappa])[:, kappa.argsort()]


def summarize_kappa(grid: QuadratureGrid, level: float) -> np.ndarray:
    """Summarise the grid's κ, which in a model of counts is τ²."""
    weights, kappa = _ascending_kappa(grid)
    mean = weights @ kappa
    ends = np.interp(tails(level), weights.cumsum() - weights / 2, kappa)
    return np.r_[mean, np.sqrt(weights @ (kappa - mean) ** 2), ends]


def mean_kappa(grid: QuadratureGrid) -> float:
    """The posterior mean of κ."""
    weights, kappa = _ascending_kappa(grid)
    return weights @ kappa


def mean_rho(grid: QuadratureGrid) -> float:
    """The posterior mean of ρ."""
    logit_rho = np.array([row.logit_rho for row in grid.rows])
    return grid.row_weights() @ expit(logit_rho)


def summarize_rho(grid: QuadratureGrid, level: float) -> np.ndarray:
    """Summarise the strength of spatial dependence."""
    logit_rho = np.array([row.logit_rho for row in grid.rows])
    log_mass = np.array([row.log_mass for row in grid.rows])
    weights = grid.row_weights()
    mean = mean_rho(grid)
    sd = np.sqrt(weights @ (expit(logit_rho) - mean) ** 2)
    fine, values = _refined(logit_rho, log_mass)
    mass = np.exp(values - values.max()) * widths(fine)
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.r_[mean, sd, expit(np.interp(tails(level), below, fine))]


def variance_rates(
    grid: QuadratureGrid, by_row: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """σ² and τ² as mixtures of inverse-gammas, from the rate of σ² at each point.

    Returns the weights, and two rows of rates: those of σ² and those of τ².
    """
    weights, log_kappa = _finer_rows(grid)
    pairs = zip(grid.rows, by_row, strict=True)
    log_rate = np.hstack([_refined(row.log_kappa, np.log(r))[1] for row, r in pairs])
    return weights, np.exp([log_rate, log_rate + log_kappa])


def summarize_inverse_gamma(
    weights: np.ndarray, shape: float, rates: np.ndarray, level: float
) -> np.ndarray:
    """Summarise a mixture of inverse-gamma distributions that share a shape."""
    mean = weights @ rates / (shape - 1)
    square = weights @ rates**2 / ((shape - 1) * (shape - 2))

    def excess(log_x: float, p: float) -> float:
        return weights @ gammaincc(shape, rates / np.exp(log_x)) - p

    low = np.log(mean) - 40
    high = np.log(mean) + 40
    ends = [np.exp(brentq(excess, low, high, args=(p,))) for p in tails(level)]
    return np.r_[mean, np.sqrt(square - mean**2), ends]


def _refined(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Finer values of x, and a spline's y at them, as two rows.

    A cap on the spline keeps a cliff from raising a false peak beside it.
    """
    place = np.arange(_FINER * (len(x) - 1) + 1) / _FINER
    fine = np.interp(place, np.arange(len(x)), x)
    cap = np.interp(fine, x, y) + 1
    return np.array([fine, np.minimum(CubicSpline(x, y)(fine), cap)])


def tails(level: float) -> list[float]:
    """The probabilities below the two ends of a central interval."""
    return [(1 - level) / 2, (1 + level) / 2]
