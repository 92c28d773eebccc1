"""Smoothed relative risks, from the posterior of a model of counts."""

import numpy as np
from scipy.special import ndtr, ndtri

from .car.laplace import CountPosterior
from .families import bounded_variance

COLUMNS = ["relative_risk", "lower", "upper", "exceedance"]


def table(
    posterior: CountPosterior, expected: np.ndarray, cut_off: np.ndarray, level: float
) -> np.ndarray:
    """Summarise each unit's Poisson mean over its ``expected`` count."""
    centre = posterior.offset + posterior.eta - np.log(expected)
    sd = np.sqrt(bounded_variance(posterior, posterior.variance, cut_off))
    reach = ndtri((1 + level) / 2) * sd
    risks = np.exp([centre + sd**2 / 2, centre - reach, centre + reach])
    return np.column_stack([*risks, ndtr(centre / sd)])
