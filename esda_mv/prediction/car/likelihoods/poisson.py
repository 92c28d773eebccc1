"""The likelihood of Poisson counts, whose mean μ is exp(η)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, ndtr, ndtri, pdtr, pdtrc, xlogy

from ..moments import Moments
from .counts import LARGEST, SMALLEST, CountLikelihood, Selection, least_count

HIGHEST_ETA = 300  # well below where its exponential overflows
_TERMS = np.arange(400)[:, None]  # of a sum over a range that lies far out in a tail


class Derivatives(NamedTuple):
    """Each row's log likelihood, less a constant, and three derivatives in η."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    skew: np.ndarray


@dataclass(frozen=True)
class Counts(CountLikelihood):
    """Poisson counts. An unknown one lies from 0 to infinity."""

    @cached_property
    def informative(self) -> np.ndarray:
        return (self.low > 0) | np.isfinite(self.high)

    @cached_property
    def censored(self) -> np.ndarray:
        """The positions of the counts that are known only within a range."""
        return np.flatnonzero(self.informative & ~self.exact)

    def typical(self) -> np.ndarray:
        """Each count, or the middle of its range, or the range's only end."""
        return np.where(np.isfinite(self.high), (self.low + self.high) / 2, self.low)

    def derivatives(self, eta: np.ndarray) -> Derivatives:
        """Those of an unknown count are 0."""
        eta = np.where(self.informative, eta, 0)
        mu = np.exp(eta)
        y = self.low
        table = np.where(self.exact, [y * eta - mu, y - mu, -mu, -mu], 0)
        if len(at := self.censored):
            table[:, at] = _range_derivatives(self.low[at], self.high[at], mu[at])
        value, gradient, hessian, skew = table
        return Derivatives(value=value, gradient=gradient, hessian=hessian, skew=skew)

    def first_sites(self) -> Moments:
        y = self.typical() + 0.5
        return Moments(mean=np.log(y), variance=1 / y + np.where(self.exact, 0, 1))

    def log_likelihood(self, rows: np.ndarray, eta: np.ndarray) -> np.ndarray:
        mu = self.mean_at(rows, eta)
        values = self.low[rows] * eta - mu
        inexact = ~self.exact[rows]
        low = self.low[rows[inexact]]
        high = self.high[rows[inexact]]
        a, b, means = np.broadcast_arrays(low, high, mu[:, inexact])
        values[:, inexact] = log_range_probability(a, b, means)
        return values

    def log_constant(self, rows: np.ndarray) -> np.ndarray:
        return -gammaln(self.low[rows] + 1)

    def mean_at(self, rows: Selection, eta: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(eta, HIGHEST_ETA))

    def mean_over(self, eta: Moments) -> np.ndarray:
        return np.exp(eta.mean + eta.variance / 2)

    def risk(self, eta: Moments, expected: np.ndarray, level: float) -> np.ndarray:
        """The relative risk is log-normal."""
        centre = eta.mean - np.log(expected)
        sd = np.sqrt(eta.variance)
        reach = ndtri((1 + level) / 2) * sd
        mean, lower, upper = np.exp(
            [centre + sd**2 / 2, centre - reach, centre + reach]
        )
        return np.column_stack([mean, lower, upper, ndtr(centre / sd)])

    def draw(
        self, rows: np.ndarray, mu: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw freely, and replace what falls outside its range."""
        low = np.broadcast_to(self.low[rows], mu.shape)
        high = np.broadcast_to(self.high[rows], mu.shape)
        counts = rng.poisson(np.minimum(mu, LARGEST)).astype(float)
        outside = (counts < low) | (counts > high)
        counts[outside] = _draw_within(low[outside], high[outside], mu[outside], rng)
        return counts


def _draw_within(
    a: np.ndarray, b: np.ndarray, mu: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw counts from a to b, by inverting their distribution function."""

    def rising(k: np.ndarray, at: Selection = slice(None)) -> np.ndarray:
        """P(y ≤ k) up to a constant, from the tail that keeps its digits."""
        return np.where(mu[at] > a[at], at_most(k, mu[at]), -above(k, mu[at]))

    start = rising(a - 1)
    stop = rising(b)
    target = start + (stop - start) * rng.random(len(mu))
    counts = least_count(lambda k, at: rising(k, at) >= target[at], a, b, mu)
    nearer_end = np.where(mu > b, b, a)
    return np.where(stop > start, counts, nearer_end)


def _range_derivatives(a: np.ndarray, b: np.ndarray, mu: np.ndarray) -> Derivatives:
    """log P(a ≤ y ≤ b) and its derivatives in log μ.

    As μ grows, probability enters the range at a and leaves it for b + 1, at the rates
    k P(y = k) for those two k. The derivatives follow from these flows.
    """
    log_p = log_range_probability(a, b, mu)
    k = np.array([a, np.where(np.isfinite(b), b + 1, 0)])
    shares = np.exp(np.where(k > 0, _log_mass(k, mu) - log_p, 0))
    flows = np.array([[1], [-1]]) * k * shares
    first = flows.sum(axis=0)
    growth = k - mu - first
    second = (flows * growth).sum(axis=0)
    third = (flows * (growth**2 - mu - second)).sum(axis=0)
    return Derivatives(
        value=log_p, gradient=first, hessian=np.clip(second, -mu, 0), skew=third
    )


def log_range_probability(a: np.ndarray, b: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """log P(a ≤ y ≤ b), from whichever tail of the distribution is the smaller."""
    left = at_most(b, mu) - at_most(a - 1, mu)
    right = above(a - 1, mu) - above(b, mu)
    p = np.where(mu > a, left, right)
    log_p = np.log(np.maximum(p, SMALLEST))
    if (far := p < SMALLEST).any():
        # So far out, the terms fall off fast from the range's nearer end.
        a = a[far]
        b = b[far]
        mu = mu[far]
        k = np.where(mu > a, b - _TERMS, a + _TERMS)
        terms = np.where((a <= k) & (k <= b), _log_mass(np.maximum(k, 0), mu), -np.inf)
        log_p[far] = logsumexp(terms, axis=0)
    return log_p


def at_most(k: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """P(y ≤ k), also where k is −1 or infinite."""
    return np.where(k < 0, 0, np.where(np.isinf(k), 1, pdtr(k, mu)))


def above(k: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """P(y > k), also where k is −1 or infinite."""
    return np.where(k < 0, 1, np.where(np.isinf(k), 0, pdtrc(k, mu)))


def _log_mass(k: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """log P(y = k)."""
    return xlogy(k, mu) - mu - gammaln(k + 1)
