"""Posterior means, deviations and intervals of the CAR model's parameters.

A summary has the columns of :data:`COLUMNS`. A grid that integrates well is too
coarse for quantiles of the hyperparameters, so those come from a spline through it.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import expit, gammaincc

from .laplace import CountPosterior
from .mixture import StudentMixture
from .posterior import Posterior
from .quadrature import Grid, widths

COLUMNS = ["mean", "sd", "lower", "upper"]
_FINER = 16
_NORMAL = 1e7  # degrees of freedom at which Student's t is the normal


def coefficients(posterior: Posterior, mapping: np.ndarray, level: float) -> np.ndarray:
    """Summarise ``mapping @ β``, whose first entry is the intercept.

    The data cannot tell the intercept from the average of φ, whose prior variance
    τ² / (n (1 − ρ)) has no bound. The intercept is reported for φ centred, which has
    the same mean and lacks that term.
    """
    n, nodes = len(posterior.y), posterior.nodes
    scales = [
        _deviations(mapping @ node.root, node.logit_rho, node.kappa / n)
        * np.sqrt(node.rate / posterior.shape)
        for node in nodes
    ]
    centres = np.array([mapping @ node.beta for node in nodes])
    df = 2 * posterior.shape
    return _summary(
        StudentMixture(posterior.weights, centres, np.array(scales), df), level
    )


def count_coefficients(
    posterior: CountPosterior, mapping: np.ndarray, level: float
) -> np.ndarray:
    """The same for a model of counts."""
    n, centres = len(posterior.X), posterior.betas @ mapping.T
    scales = [
        _deviations(mapping @ node.root, node.logit_rho, node.tau2 / n)
        for node in posterior.nodes
    ]
    mixture = StudentMixture(posterior.weights, centres, np.array(scales), _NORMAL)
    return _summary(mixture, level)


def _deviations(root: np.ndarray, logit_rho: float, tau2_over_n: float) -> np.ndarray:
    spread = (root**2).sum(axis=1)
    spread[0] = max(spread[0] - tau2_over_n / expit(-logit_rho), 1e-300)
    return np.sqrt(spread)


def _summary(mixture: StudentMixture, level: float) -> np.ndarray:
    return np.c_[mixture.mean(), np.sqrt(mixture.variance()), mixture.interval(level)]


def count_tau2(grid: Grid, level: float) -> np.ndarray:
    """Summarise τ², which in a model of counts is the grid's κ."""
    pieces = []
    for row, weight in zip(grid.rows, grid.row_weights(), strict=True):
        log_tau2, values = _refined(row.log_kappa, row.log_density)
        mass = np.exp(values - values.max())
        pieces.append([weight * mass / mass.sum(), np.exp(log_tau2)])
    table = np.hstack(pieces)
    weights, tau2 = table[:, table[1].argsort()]
    mean = weights @ tau2
    ends = np.interp(_tails(level), weights.cumsum() - weights / 2, tau2)
    return np.r_[mean, np.sqrt(weights @ (tau2 - mean) ** 2), ends]


def rho(grid: Grid, level: float) -> np.ndarray:
    """Summarise the strength of spatial dependence."""
    logit_rho = np.array([row.logit_rho for row in grid.rows])
    log_mass = np.array([row.log_mass for row in grid.rows])
    weights = grid.row_weights()
    mean = weights @ expit(logit_rho)
    sd = np.sqrt(weights @ (expit(logit_rho) - mean) ** 2)
    fine, values = _refined(logit_rho, log_mass)
    mass = np.exp(values - values.max()) * widths(fine)
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.r_[mean, sd, expit(np.interp(_tails(level), below, fine))]


def variances(posterior: Posterior, level: float) -> np.ndarray:
    """Summarise σ² and τ², one row each."""
    weights, rates = _rates(posterior)
    return np.array([_inverse_gamma(weights, posterior.shape, r, level) for r in rates])


def mean_variances(posterior: Posterior) -> np.ndarray:
    """Only the means of σ² and τ², which are quicker to find."""
    weights, rates = _rates(posterior)
    return rates @ weights / (posterior.shape - 1)


def _rates(posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """σ² and τ² as mixtures of inverse-gammas: the weights, and two rows of rates."""
    grid, pieces = posterior.grid, []
    for row, rates, weight in zip(
        grid.rows, posterior.rates, grid.row_weights(), strict=True
    ):
        log_kappa, values = _refined(row.log_kappa, row.log_density)
        _, log_rate = _refined(row.log_kappa, np.log(rates))
        mass = np.exp(values - values.max())
        pieces.append([weight * mass / mass.sum(), log_rate, log_rate + log_kappa])
    table = np.hstack(pieces)
    return table[0], np.exp(table[1:])


def _inverse_gamma(
    weights: np.ndarray, shape: float, rates: np.ndarray, level: float
) -> np.ndarray:
    mean = weights @ rates / (shape - 1)
    square = weights @ rates**2 / ((shape - 1) * (shape - 2))

    def excess(log_x: float, p: float) -> float:
        return weights @ gammaincc(shape, rates / np.exp(log_x)) - p

    bracket = np.log(mean) - 40, np.log(mean) + 40
    ends = [np.exp(brentq(excess, *bracket, args=(p,))) for p in _tails(level)]
    return np.r_[mean, np.sqrt(square - mean**2), ends]


def _refined(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Interpolate; the cap keeps a cliff from raising a false peak beside it."""
    place = np.arange(_FINER * (len(x) - 1) + 1) / _FINER
    fine = np.interp(place, np.arange(len(x)), x)
    cap = np.interp(fine, x, y) + 1
    return np.array([fine, np.minimum(CubicSpline(x, y)(fine), cap)])


def _tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]
