"""Counts whose Poisson mean is the exposure times exp(η), and so log-normal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, pdtr

from ....inputs.scale import Scale
from ....inputs.training import Sample
from ..fitting import Domain, Fitter
from ..likelihoods.counts import NORMAL_STEPS, Selection, average
from ..likelihoods.poisson import HIGHEST_ETA, Counts
from ..moments import Moments
from ..posteriors.laplace import LaplaceFitter
from .counts import CountFamily
from .predicted_counts import NO_MASS, PredictedCounts

_STEPS = np.arange(-14, 6.1, 0.625)[:, None]  # standard deviations, for trapezoids


class Poisson(CountFamily):
    """Events in a population."""

    sentence = "The values are treated as Poisson counts"

    def likelihood(self, sample: Sample) -> Counts:
        low, high = self.ranges(sample)
        return Counts(low=low, high=high)

    def offset(self, exposure: np.ndarray | None) -> np.ndarray | float:
        return 0.0 if exposure is None else np.log(exposure)

    def fitter(self, sample: Sample, scale: Scale, domain: Domain) -> Fitter[Any]:
        """One period has few enough hyperparameters for a full grid."""
        if sample.panel:
            return self.site_fitter(sample, scale, domain)
        offset = self.offset(sample.exposure)
        return LaplaceFitter(domain, self.likelihood(sample), offset)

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
