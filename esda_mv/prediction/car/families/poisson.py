"""Counts whose Poisson mean is the exposure times exp(η), and so log-normal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri, pdtr

from ...._compat.stored import Stored
from ...._parallel import blocks
from ....inputs.messages import advice, listing, option
from ....inputs.training import Sample, Scale, check_enough_known, target
from ...forecast import Forecast, Query, Target
from ..field import Domain, given_neighbors
from ..laplace import Counts, OfRows, above, at_most, integrate_counts
from ..propagation import SiteFitter

_STEPS = np.arange(-14, 6.1, 0.625)[:, None]  # standard deviations, for trapezoids
NORMAL_STEPS = np.arange(-6, 6.1, 0.6)[:, None]
_NORMAL = -(NORMAL_STEPS**2) / 2  # the log density there
_NO_MASS = 1e-10  # a range less likely than this is taken to be met at its nearer end
_LARGEST = 2.0**52  # beyond this, floats cannot count
_WIDEST = 25.0  # the variance of a log mean, beyond which it says nothing more
_CELLS = 2**20  # units times draws that are held at once


class Poisson(Stored):
    """Events in a population. There is no noise term: φ takes all extra variation."""

    sentence = "The values are treated as Poisson counts"
    counts = True

    def read(self, sample: Sample, log: bool) -> Scale:
        if log:
            raise ValueError(
                "Counts are on the log scale already. "
                + advice("Leave log_target=False.", "Leave out --log.")
            )
        check_enough_known(sample)
        self.check_exposure(sample)
        self.ranges(sample)
        return Scale(False, 0.0, 1.0)

    def ranges(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest whole number that each unit's count can be."""
        y = sample.y
        known = sample.observed
        if (bad := known & ((y < 0) | (y != np.floor(y)))).any():
            raise ValueError(
                f"Counts are whole numbers, but {target().lower()} is negative or "
                f"fractional in rows {listing(sample.labels[bad])}. Mark unknown "
                f"counts with {advice('NaN', '--na-values')}. For a rate, model the "
                f"count, and give its denominator as {option('exposure')}."
            )
        low, high = sample.limits
        low = np.where(known, y, np.ceil(np.maximum(low, 0)))
        high = np.where(known, y, np.floor(high))
        if (bad := low > high).any():
            raise ValueError(
                f"bounds hold no count for rows {listing(sample.labels[bad])}. Each "
                "range must include a whole number of at least 0."
            )
        if not low.any():
            raise ValueError(
                "Every known count is 0, so there is no rate to estimate. If the gaps "
                f"are known to be above 0, say so with {option('bounds')}."
            )
        return low, high

    def check_exposure(self, sample: Sample) -> None:
        """Any positive number will do."""

    def support(self, sample: Sample, log: bool) -> tuple[Any, Any]:
        return 0, np.inf

    def fitter(self, sample: Sample, scale: Scale, domain: Domain) -> SiteFitter:
        kind = SiteFitter if domain.by_sites else CountFitter
        return kind(domain, Counts(*self.ranges(sample)), self.offset(sample.exposure))

    def offset(self, exposure: np.ndarray | None) -> np.ndarray | float:
        return 0.0 if exposure is None else np.log(exposure)

    def distribution(
        self, centre: np.ndarray, variance: np.ndarray, ends: Any, exposure: Any
    ) -> "PoissonLogNormal":
        return PoissonLogNormal(np.minimum(centre, 300), variance, *ends)

    def forecast(
        self, posterior: Any, query: Query, level: float | None, log: bool
    ) -> Forecast:
        change = query.correction
        own = query.positions
        variance = query.variance
        if own is not None:
            ranges = posterior.counts.low[own], posterior.counts.high[own]
            centre, variance = posterior.cavity[:, own]
            centre = centre + posterior.offset[own]
        else:
            ranges = np.zeros(len(query.X)), np.full(len(query.X), np.inf)
            offset = query.offset + self.offset(query.exposure)
            centre = offset + query.mean + change.shift
        if variance is None:
            variance = posterior.variance_at(query.X, query.links)

        def counts(variance: np.ndarray) -> PoissonLogNormal:
            variance = bounded(posterior, variance, query.cut_off)
            return self.distribution(centre, variance, ranges, query.exposure)

        mean = counts(variance + change.added_for_mean).mean()
        if level is None:
            return Forecast(mean)
        ends = counts(change.ratio * variance + change.added).interval(level)
        return Forecast(mean, 0.0, ends)

    def fitted(self, posterior: Any, y: object, scale: Scale) -> np.ndarray:
        return np.exp(posterior.offset + posterior.eta + posterior.variance / 2)

    def draws(
        self, posterior: Any, gaps: Query, draws: np.ndarray, rng: Generator
    ) -> np.ndarray:
        own = gaps.positions
        counts = np.empty(draws.shape, dtype=np.int64)
        for block in blocks(len(draws), _CELLS / len(gaps.X)):
            mu = self.means(posterior, draws[block], gaps.cut_off, own)
            counts[block] = self.drawn(posterior.counts, own, mu, rng)
        return counts

    def drawn(
        self, counts: Any, rows: Any, mu: np.ndarray, rng: Generator
    ) -> np.ndarray:
        """Counts cut to their ranges; those that fall outside are drawn again."""
        low = counts.low[rows]
        high = counts.high[rows]
        drawn = rng.poisson(np.minimum(mu, _LARGEST)).astype(float)
        outside = (drawn < low) | (drawn > high)
        mu, a, b = (np.broadcast_to(v, drawn.shape)[outside] for v in (mu, low, high))

        def rising(k: np.ndarray, at: np.ndarray | slice) -> np.ndarray:
            """P(y ≤ k) up to a constant, from the tail that keeps its digits."""
            return np.where(mu[at] > a[at], at_most(k, mu[at]), -above(k, mu[at]))

        start = rising(a - 1, slice(None))
        stop = rising(b, slice(None))
        target = start + (stop - start) * rng.random(len(mu))
        found = least_count(lambda k, at: rising(k, at) >= target[at], a, b, mu)
        drawn[outside] = np.where(stop > start, found, np.where(mu > b, b, a))
        return drawn

    def expected(self, counts: Any, rows: Any, eta: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(eta, 300))

    def means(
        self, posterior: Any, eta: np.ndarray, cut_off: np.ndarray, rows: Any = ...
    ) -> np.ndarray:
        """Turn draws of η for some rows into draws of their counts' means."""
        centre = posterior.eta[rows]
        variance = posterior.variance[rows]
        narrower = np.sqrt(bounded(posterior, variance, cut_off) / variance)
        eta = centre + narrower * (eta - centre)
        return self.expected(posterior.counts, rows, posterior.offset[rows] + eta)

    def risk(
        self, posterior: Any, expected: np.ndarray, cut_off: np.ndarray, level: float
    ) -> np.ndarray:
        """Summarise each unit's Poisson mean over its ``expected`` count."""
        centre = posterior.offset + posterior.eta - np.log(expected)
        sd = np.sqrt(bounded(posterior, posterior.variance, cut_off))
        reach = ndtri((1 + level) / 2) * sd
        risks = np.exp([centre + sd**2 / 2, centre - reach, centre + reach])
        return np.column_stack([*risks, ndtr(centre / sd)])


def bounded(posterior: Any, variance: np.ndarray, cut_off: np.ndarray) -> np.ndarray:
    """A unit that is cut off from all counts varies as the others do in all."""
    known = posterior.counts.exact
    overall = posterior.effect[known].var() + posterior.variance[known].mean()
    return np.minimum(variance, np.where(cut_off, min(overall, _WIDEST), _WIDEST))


class CountFitter(SiteFitter):
    """Fits one period of counts by Laplace's method, on a full grid."""

    def fit(self, X: np.ndarray, offset: np.ndarray | float = 0.0) -> Any:
        return integrate_counts(self.domain, X, self.likelihood, self.offset + offset)

    def target(self, posterior: Any, offset: Any, spatial: bool = True) -> Target:
        """The same, from the working response."""
        logit_rho, tau2, response, m = posterior.working()
        share, variance = given_neighbors(logit_rho, self.domain.W.sum(axis=1))
        explained = posterior.X @ posterior.beta
        if spatial:
            explained += share * (self.domain.W @ posterior.effect)
        weights = m / (1 + m * tau2 * variance)
        return (response + offset - explained)[self.rows], weights[self.rows]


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
        mass = self._mass(self.centre, 0)
        typical = self.typical()
        target = self.cdf(self.low - 1, self.centre) + p * mass

        def reached(k: np.ndarray, at: np.ndarray) -> np.ndarray:
            return self.cdf(k, self.centre[at], at) >= target[at]

        found = least_count(reached, self.low, self.high, typical)
        nearer = np.where(typical > self.high, self.high, self.low)
        return np.where(mass > _NO_MASS, found, nearer)

    def typical(self) -> np.ndarray:
        return np.exp(self.centre)

    def _mass(self, centre: np.ndarray, less: int) -> np.ndarray:
        below = self.cdf(self.low - 1 - less, centre)
        return self.cdf(self.high - less, centre) - below

    def cdf(self, k: np.ndarray, centre: np.ndarray, at: Any = ...) -> np.ndarray:
        """P(y ≤ k), which is P(μ < G) for G ~ Gamma(k + 1).

        The integral runs over the narrower of log μ and log G, so that what is
        integrated is smooth on the scale of the steps.
        """
        sd = np.sqrt(self.variance[at])
        result = (k >= 0).astype(float)
        inside = (k >= 0) & np.isfinite(k)
        narrow = inside & (sd**2 * np.where(inside, k + 1, 0) < 1)
        mu = np.exp(centre[narrow] + sd[narrow] * NORMAL_STEPS)
        result[narrow] = average(pdtr(k[narrow], mu))
        wide = inside & ~narrow
        shape = k[wide] + 1
        steps = _STEPS / np.sqrt(shape)
        below = ndtr((np.log(shape) + steps - centre[wide]) / sd[wide])
        result[wide] = average(below, shape * (steps - np.expm1(steps)))
        return result


def average(values: np.ndarray, log_weights: np.ndarray = _NORMAL) -> np.ndarray:
    weights = np.exp(log_weights)
    return (weights * values).sum(axis=0) / weights.sum(axis=0)


def least_count(
    reached: OfRows, low: np.ndarray, high: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """The first k in each range at which ``reached(k, positions)`` holds, or its end.

    The search doubles from the ``guess`` until it has a bracket, and then halves that.
    """
    low = low.copy()
    high = np.minimum(high, _LARGEST)
    while len(at := np.flatnonzero(low < high)):
        middle = np.minimum((low[at] + high[at]) / 2, 2 * (low[at] + guess[at]))
        middle = np.floor(middle)
        done = reached(middle, at)
        high[at[done]] = middle[done]
        low[at[~done]] = middle[~done] + 1
    return low
