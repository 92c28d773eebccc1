"""Counts whose Poisson mean is the exposure times exp(η), and so log-normal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, pdtr

from ....inputs.messages import listing
from ....inputs.scale import Scale
from ....inputs.training import Sample
from ..fitting import Domain, Fitter
from ..likelihoods.counts import LARGEST, NORMAL_STEPS, Selection, average
from ..likelihoods.poisson import HIGHEST_ETA, Counts
from ..moments import Moments
from ..posteriors.laplace import LaplaceFitter
from .counts import LARGEST_COUNT, CountFamily
from .predicted_counts import NO_MASS, PredictedCounts

_STEPS = np.arange(-14, 6.1, 0.625)[:, None]  # standard deviations, for trapezoids
_SHARP_END = 10_000  # a range's end, above which its likelihood is nearly a step
_WITHIN_REACH = 100  # times a count: what the model could make of another like it


class Poisson(CountFamily):
    """Events in a population."""

    sentence = "The values are treated as Poisson counts"

    def read(self, sample: Sample, log: bool) -> Scale:
        scale = super().read(sample, log)
        if sample.exposure is not None:
            _check_expected(sample, sample.exposure, self.likelihood(sample))
        return scale

    def likelihood(self, sample: Sample) -> Counts:
        low, high = self.ranges(sample)
        return Counts(low=low, high=high)

    def offset(self, exposure: np.ndarray | None) -> np.ndarray | float:
        return 0.0 if exposure is None else np.log(exposure)

    def fitter(self, sample: Sample, scale: Scale, domain: Domain) -> Fitter[Any]:
        """One period has few enough hyperparameters for a full grid."""
        counts = self.likelihood(sample)
        if sample.panel or _has_sharp_ends(counts) or not domain.suits_grid:
            return self.site_fitter(sample, scale, domain)
        offset = self.offset(sample.exposure)
        return LaplaceFitter(domain, counts, offset)

    def predicted(
        self,
        eta: Moments,
        low: np.ndarray,
        high: np.ndarray,
        exposure: np.ndarray | None,
    ) -> "PoissonLogNormal":
        centre = np.minimum(eta.mean, HIGHEST_ETA)
        return PoissonLogNormal(
            centre=centre, variance=eta.variance, low=low, high=high
        )


def _has_sharp_ends(counts: Counts) -> bool:
    """Whether some range ends in a step, at which Newton's method finds no peak."""
    low = counts.low[counts.censored]
    high = counts.high[counts.censored]
    binding_highs = high[high < _WITHIN_REACH * counts.low.max()]
    return bool((np.r_[low, binding_highs] > _SHARP_END).any())


def _check_expected(sample: Sample, exposure: np.ndarray, counts: Counts) -> None:
    """Refuse a gap whose exposure implies a count that is too large to model."""
    known = sample.observed
    rate = counts.low[known].sum() / exposure[known].sum()
    expected = np.minimum(rate * exposure, counts.high)
    if (bad := expected > LARGEST_COUNT).any():
        raise ValueError(
            f"The exposure is so large in rows {listing(sample.labels[bad])} "
            f"that their counts would be near {expected.max():.0e}, which is too large "
            "for a model of counts. Look there for a code that means 'unknown', or for "
            "other units of measure."
        )


@dataclass(frozen=True)
class PoissonLogNormal(PredictedCounts):
    """Poisson counts whose mean μ is log-normal."""

    def mean(self) -> np.ndarray:
        """The mean within each range, from two probabilities of ranges.

        k P(y = k | μ) is μ P(y = k − 1 | μ), and the factor μ shifts the normal.
        """
        uncut = np.exp(self.centre + self.variance / 2)
        mass = self._between(self.low, self.high, self.centre)
        tilted = self._between(self.low - 1, self.high - 1, self.centre + self.variance)
        mean = np.where(mass > NO_MASS, tilted / np.maximum(mass, NO_MASS), 1) * uncut
        return np.clip(mean, self.low, self.high)

    def typical(self) -> np.ndarray:
        return np.exp(self.centre)

    def quantile(self, p: float) -> np.ndarray:
        """Where floats cannot count, the Poisson noise is nothing beside that of μ."""
        counts = super().quantile(p)
        of_mean = np.exp(self.centre + ndtri(p) * np.sqrt(self.variance))
        return np.where(counts < LARGEST, counts, np.clip(of_mean, counts, self.high))

    def _between(self, a: np.ndarray, b: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """P(a ≤ y ≤ b), if log μ has this ``centre``."""
        return self.cdf(b, centre) - self.cdf(a - 1, centre)

    def cdf(
        self, k: np.ndarray, centre: np.ndarray, at: Selection = slice(None)
    ) -> np.ndarray:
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
