"""Counts whose Poisson mean is log-normal: the count model's predictions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, pdtr

from .likelihood import above, at_most

_STEPS = np.arange(-14, 6.1, 0.625)[:, None]  # standard deviations, for trapezoids
_NORMAL = np.arange(-6, 6.1, 0.6)[:, None]
_NO_MASS = 1e-10  # a range less likely than this is taken to be met at its nearer end
_LARGEST = 2.0**52  # beyond this, floats cannot count


@dataclass(frozen=True)
class PoissonLogNormal:
    """m counts with log μ ~ N(``centre``, ``variance``), cut to ``low``..``high``."""

    centre: np.ndarray
    variance: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def mean(self) -> np.ndarray:
        """k P(y = k | μ) is μ P(y = k − 1 | μ), and the factor μ shifts the normal."""
        whole = np.exp(self.centre + self.variance / 2)
        mass = self._mass(self.centre, 0)
        tilted = self._mass(self.centre + self.variance, 1)
        mean = np.where(mass > _NO_MASS, tilted / np.maximum(mass, _NO_MASS), 1) * whole
        return np.clip(mean, self.low, self.high)

    def interval(self, level: float) -> np.ndarray:
        """The (m, 2) ends of central intervals that hold at least ``level``."""
        tail = (1 - level) / 2
        return np.column_stack([self.quantile(tail), self.quantile(1 - tail)])

    def quantile(self, p: float) -> np.ndarray:
        """The least count with a probability of at least p up to and including it."""
        sd, mass = np.sqrt(self.variance), self._mass(self.centre, 0)
        target = _cdf(self.low - 1, self.centre, sd) + p * mass
        found = least_count(
            lambda k, at: _cdf(k, self.centre[at], sd[at]) >= target[at],
            self.low,
            self.high,
            np.exp(self.centre),
        )
        nearer = np.where(np.exp(self.centre) > self.high, self.high, self.low)
        return np.where(mass > _NO_MASS, found, nearer)

    def _mass(self, centre: np.ndarray, less: int) -> np.ndarray:
        sd = np.sqrt(self.variance)
        return _cdf(self.high - less, centre, sd) - _cdf(
            self.low - 1 - less, centre, sd
        )


def _cdf(k: np.ndarray, centre: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """P(y ≤ k), which is P(μ < G) for G ~ Gamma(k + 1).

    The integral runs over the narrower of log μ and log G, so that what is integrated
    is smooth on the scale of the steps.
    """
    result, inside = (k >= 0).astype(float), (k >= 0) & np.isfinite(k)
    narrow = inside & (sd**2 * np.where(inside, k + 1, 0) < 1)
    mu = np.exp(centre[narrow] + sd[narrow] * _NORMAL)
    result[narrow] = _average(pdtr(k[narrow], mu), -(_NORMAL**2) / 2)
    wide = inside & ~narrow
    shape = k[wide] + 1
    steps = _STEPS / np.sqrt(shape)
    below = ndtr((np.log(shape) + steps - centre[wide]) / sd[wide])
    result[wide] = _average(below, shape * (steps - np.expm1(steps)))
    return result


def _average(values: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights)
    return (weights * values).sum(axis=0) / weights.sum(axis=0)


def least_count(
    reached: Callable[[np.ndarray, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    guess: np.ndarray,
) -> np.ndarray:
    """The first k in each range at which ``reached(k, positions)`` holds, or its end.

    The search doubles from the ``guess`` until it has a bracket, and then halves that.
    """
    low, high = low.copy(), np.minimum(high, _LARGEST)
    while len(at := np.flatnonzero(low < high)):
        middle = np.minimum((low[at] + high[at]) / 2, 2 * (low[at] + guess[at]))
        middle = np.floor(middle)
        done = reached(middle, at)
        high[at[done]], low[at[~done]] = middle[done], middle[~done] + 1
    return low


def draw_within(
    mu: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Poisson counts cut to their ranges; those that fall outside are drawn again."""
    counts = rng.poisson(np.minimum(mu, _LARGEST)).astype(float)
    outside = (counts < low) | (counts > high)
    mu, a, b = (np.broadcast_to(v, counts.shape)[outside] for v in (mu, low, high))

    def rising(k: np.ndarray, at: np.ndarray | slice) -> np.ndarray:
        """P(y ≤ k) up to a constant, from the tail that keeps its digits."""
        return np.where(mu[at] > a[at], at_most(k, mu[at]), -above(k, mu[at]))

    start, stop = rising(a - 1, slice(None)), rising(b, slice(None))
    target = start + (stop - start) * rng.random(len(mu))
    found = least_count(lambda k, at: rising(k, at) >= target[at], a, b, mu)
    counts[outside] = np.where(stop > start, found, np.where(mu > b, b, a))
    return counts
