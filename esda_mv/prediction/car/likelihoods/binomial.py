"""The likelihood of successes among known trials, whose log odds are η."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaln, expit, log_expit, logit, ndtr, ndtri
from scipy.stats import binom

from ..moments import Moments
from .counts import NORMAL_STEPS, SMALLEST, CountLikelihood, Selection, average


@dataclass(frozen=True)
class Successes(CountLikelihood):
    """Each lies from ``low`` to ``high``, out of its ``trials``."""

    trials: np.ndarray

    @property
    def informative(self) -> np.ndarray:
        return (self.low > 0) | (self.high < self.trials)

    def first_sites(self) -> Moments:
        """The empirical log odds, at the middle of each range."""
        middle = (self.low + self.high) / 2
        yes = middle + 0.5
        no = self.trials - middle + 0.5
        variance = 1 / yes + 1 / no + np.where(self.exact, 0, 4)
        return Moments(mean=np.log(yes / no), variance=variance)

    def log_likelihood(self, rows: np.ndarray, eta: np.ndarray) -> np.ndarray:
        a = self.low[rows]
        b = self.high[rows]
        n = self.trials[rows]
        cut = a < b
        values = a * eta + n * log_expit(-eta)
        values[:, cut] = log_range_probability(a[cut], b[cut], n[cut], eta[:, cut])
        return values

    def log_constant(self, rows: np.ndarray) -> np.ndarray:
        k = self.low[rows]
        n = self.trials[rows]
        return -np.log1p(n) - betaln(k + 1, n - k + 1)

    def mean_at(self, rows: Selection, eta: np.ndarray) -> np.ndarray:
        return self.trials[rows] * expit(eta)

    def mean_over(self, eta: Moments) -> np.ndarray:
        return self.trials * _mean_share(eta)

    def risk(self, eta: Moments, expected: np.ndarray, level: float) -> np.ndarray:
        """The relative risk is the share of successes, over the expected share."""
        expected_share = expected / self.trials
        sd = np.sqrt(eta.variance)
        reach = ndtri((1 + level) / 2) * sd
        mean = _mean_share(eta) / expected_share
        lower = expit(eta.mean - reach) / expected_share
        upper = expit(eta.mean + reach) / expected_share
        above = ndtr((eta.mean - logit(np.minimum(expected_share, 1))) / sd)
        return np.column_stack([mean, lower, upper, above])

    def draw(
        self, rows: np.ndarray, mu: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Invert the distribution function within each range."""
        n = self.trials[rows]
        tail = _lower_tail(self.low[rows], self.high[rows], n, logit(mu / n))
        start = at_most(tail.a - 1, n, tail.eta)
        stop = at_most(tail.b, n, tail.eta)
        p = start + (stop - start) * rng.random(mu.shape)
        counts = np.clip(binom.ppf(p, n, expit(tail.eta)), tail.a, tail.b)
        counts = np.where(stop > start, counts, tail.b)
        return np.where(tail.of_failures, n - counts, counts)


def _mean_share(eta: Moments) -> np.ndarray:
    """The mean of a share whose log odds are normal."""
    return average(expit(eta.mean + np.sqrt(eta.variance) * NORMAL_STEPS))


def at_most(k: np.ndarray, n: np.ndarray, eta: np.ndarray) -> np.ndarray:
    """P(y ≤ k) in n trials, also where k is below 0 or above n."""
    return np.where(k < 0, 0, np.where(k >= n, 1, betainc(n - k, k + 1, expit(-eta))))


class _LowerTail(NamedTuple):
    """Ranges from a to b with their log odds, of successes or else of failures."""

    of_failures: np.ndarray
    a: np.ndarray
    b: np.ndarray
    eta: np.ndarray


def _lower_tail(
    a: np.ndarray, b: np.ndarray, n: np.ndarray, eta: np.ndarray
) -> _LowerTail:
    """Count failures if the range lies above the mean, so as to keep the digits."""
    of_failures = n * expit(eta) < a
    return _LowerTail(
        of_failures=of_failures,
        a=np.where(of_failures, n - b, a),
        b=np.where(of_failures, n - a, b),
        eta=np.where(of_failures, -eta, eta),
    )


def log_range_probability(
    a: np.ndarray, b: np.ndarray, n: np.ndarray, eta: np.ndarray
) -> np.ndarray:
    """log P(a ≤ y ≤ b). Far out, that is nearly the chance of the nearer end."""
    _, a, b, eta = _lower_tail(a, b, n, eta)
    p = at_most(b, n, eta) - at_most(a - 1, n, eta)
    end = b * eta + n * log_expit(-eta) - np.log1p(n) - betaln(b + 1, n - b + 1)
    return np.where(p > SMALLEST, np.log(np.maximum(p, SMALLEST)), end)
