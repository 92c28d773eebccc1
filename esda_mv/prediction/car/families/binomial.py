"""Successes among a known number of trials, whose log odds are η."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import betainc, betaln, expit, log_expit, logit, ndtr, ndtri
from scipy.stats import binom

from ....inputs.messages import listing, option
from ....inputs.training import Sample, target
from ..field import Domain
from ..laplace import SMALLEST, Counts, tilted_nodes
from ..propagation import SiteFitter
from .poisson import NORMAL_STEPS, Poisson, PoissonLogNormal, average, bounded

_STEPS = np.arange(-15, 15.1, 0.625)[:, None]  # standard deviations, for trapezoids


@dataclass(frozen=True)
class Successes(Counts):
    """Each lies from ``low`` to ``high``, out of its ``trials``."""

    trials: np.ndarray

    @property
    def informative(self) -> np.ndarray:
        return (self.low > 0) | (self.high < self.trials)

    def first_sites(self) -> np.ndarray:
        middle = (self.low + self.high) / 2
        yes = middle + 0.5
        no = self.trials - middle + 0.5
        return np.array([np.log(yes / no), 1 / yes + 1 / no + 4 * ~self.exact])

    def log_likelihood(self, rows: np.ndarray, eta: np.ndarray) -> np.ndarray:
        a = self.low[rows]
        b = self.high[rows]
        n = self.trials[rows]
        cut = a < b
        values = a * eta + n * log_expit(-eta)
        values[:, cut] = log_range_probability(a[cut], b[cut], n[cut], eta[:, cut])
        return values


def _at_most(k: np.ndarray, n: np.ndarray, eta: np.ndarray) -> np.ndarray:
    return np.where(k < 0, 0, np.where(k >= n, 1, betainc(n - k, k + 1, expit(-eta))))


def _in_lower_tail(a: Any, b: Any, n: Any, eta: np.ndarray) -> tuple[np.ndarray, ...]:
    """Count failures if the range lies above the mean, so as to keep the digits."""
    flip = n * expit(eta) < a
    a, b = np.where(flip, n - b, a), np.where(flip, n - a, b)
    return flip, a, b, np.where(flip, -eta, eta)


def log_range_probability(a: Any, b: Any, n: Any, eta: np.ndarray) -> np.ndarray:
    """log P(a ≤ y ≤ b). Far out, that is nearly the chance of the nearer end."""
    _, a, b, eta = _in_lower_tail(a, b, n, eta)
    p = _at_most(b, n, eta) - _at_most(a - 1, n, eta)
    end = b * eta + n * log_expit(-eta) - np.log1p(n) - betaln(b + 1, n - b + 1)
    return np.where(p > SMALLEST, np.log(np.maximum(p, SMALLEST)), end)


@dataclass(frozen=True)
class BinomialLogitNormal(PoissonLogNormal):
    """Successes whose log odds are normal, cut to their ranges."""

    trials: np.ndarray

    def mean(self) -> np.ndarray:
        """k P(y = k) is n p times the chance of k − 1 in n − 1 trials."""
        a = self.low
        b = self.high
        n = self.trials
        cavity = np.array([self.centre, self.variance])
        mean = np.empty(len(n))

        def log_p(at: np.ndarray, eta: np.ndarray, less: int = 0) -> np.ndarray:
            return log_range_probability(a[at] - less, b[at] - less, n[at] - less, eta)

        for at, eta, weights in tilted_nodes(log_p, np.arange(len(n)), cavity, cavity):
            with np.errstate(invalid="ignore"):
                share = np.exp(log_expit(eta) + log_p(at, eta, 1) - log_p(at, eta))
            mean[at] = n[at] * (weights * share).sum(axis=0)
        return np.clip(np.where(b > 0, mean, 0), a, b)

    def typical(self) -> np.ndarray:
        return self.trials * expit(self.centre)

    def cdf(self, k: np.ndarray, centre: np.ndarray, at: Any = ...) -> np.ndarray:
        """P(p < B) for B ~ Beta(k + 1, n − k), over the narrower of their log odds."""
        sd = np.sqrt(self.variance[at])
        n = self.trials[at]
        result = (k >= 0).astype(float)
        inside = np.flatnonzero((k >= 0) & (k < n))
        a = k[inside] + 1
        b = (n - k)[inside]
        spread = np.sqrt(1 / a + 1 / b)
        wide = sd[inside] > spread
        i = inside[~wide]
        below = _at_most(k[i], n[i], centre[i] + sd[i] * NORMAL_STEPS)
        result[i] = average(below)
        i = inside[wide]
        a = a[wide]
        b = b[wide]
        x = logit(a / (a + b)) + spread[wide] * _STEPS
        density = a * x + (a + b) * log_expit(-x)
        below = ndtr((x - centre[i]) / sd[i])
        result[i] = average(below, density - density.max(axis=0))
        return result


class Binomial(Poisson):
    """Shares. The exposure is the number of trials, which is 1 if none is given."""

    sentence = "The values are treated as binomial counts"

    def ranges(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        low, high = super().ranges(sample)
        n = _trials(sample.exposure, len(sample))
        if (bad := low > n).any():
            raise ValueError(
                f"{target()}, or its lower bound, is above the number of trials in "
                f"rows {listing(sample.labels[bad])}. Give the trials as "
                f"{option('exposure')}, or use {option('family', 'poisson')} for "
                "events that can recur."
            )
        if (high >= n).all():
            raise ValueError(
                "Every known count equals its trials, so there is no share to estimate."
            )
        return low, np.minimum(high, n)

    def check_exposure(self, sample: Sample) -> None:
        if sample.exposure is not None and (bad := sample.exposure % 1 != 0).any():
            raise ValueError(
                f"{option('exposure')} holds the number of trials, but is fractional "
                f"in rows {listing(sample.labels[bad])}. For expected counts, use "
                f"{option('family', 'poisson')}."
            )

    def support(self, sample: Sample, log: bool) -> tuple[Any, Any]:
        return 0, _trials(sample.exposure, len(sample))

    def fitter(self, sample: Sample, scale: object, domain: Domain) -> SiteFitter:
        trials = _trials(sample.exposure, len(sample))
        return SiteFitter(domain, Successes(*self.ranges(sample), trials))

    def offset(self, exposure: np.ndarray | None) -> float:
        return 0.0

    def distribution(
        self, centre: np.ndarray, variance: np.ndarray, ends: Any, exposure: Any
    ) -> BinomialLogitNormal:
        n = _trials(exposure, len(centre))
        return BinomialLogitNormal(centre, variance, ends[0], np.minimum(ends[1], n), n)

    def fitted(self, posterior: Any, y: object, scale: object) -> np.ndarray:
        centre = posterior.offset + posterior.eta
        sd = np.sqrt(posterior.variance)
        return posterior.counts.trials * _mean_share(centre, sd)

    def expected(self, counts: Any, rows: Any, eta: np.ndarray) -> np.ndarray:
        return counts.trials[rows] * expit(eta)

    def drawn(
        self, counts: Any, rows: Any, mu: np.ndarray, rng: Generator
    ) -> np.ndarray:
        n = counts.trials[rows]
        low = counts.low[rows]
        high = counts.high[rows]
        flip, a, b, eta = _in_lower_tail(low, high, n, logit(mu / n))
        start = _at_most(a - 1, n, eta)
        stop = _at_most(b, n, eta)
        found = binom.ppf(start + (stop - start) * rng.random(mu.shape), n, expit(eta))
        found = np.where(stop > start, np.clip(found, a, b), b)
        return np.where(flip, n - found, found)

    def risk(
        self, posterior: Any, expected: np.ndarray, cut_off: np.ndarray, level: float
    ) -> np.ndarray:
        """Summarise each unit's share over the reference share."""
        centre = posterior.offset + posterior.eta
        share = expected / posterior.counts.trials
        sd = np.sqrt(bounded(posterior, posterior.variance, cut_off))
        reach = ndtri((1 + level) / 2) * sd
        shares = [_mean_share(centre, sd), expit(centre - reach), expit(centre + reach)]
        above = ndtr((centre - logit(np.minimum(share, 1))) / sd)
        return np.column_stack([*(shares / share), above])


def _trials(exposure: np.ndarray | None, count: int) -> np.ndarray:
    return np.ones(count) if exposure is None else exposure


def _mean_share(centre: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return average(expit(centre + sd * NORMAL_STEPS))
