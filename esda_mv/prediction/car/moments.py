"""Means and variances, and how those of a mixture add up."""

from dataclasses import dataclass

import numpy as np

from ..._compat.stored import Stored
from .marginals import NORMAL, StudentMixture


@dataclass(frozen=True)
class Moments(Stored):
    """A normal distribution for each of some rows."""

    mean: np.ndarray
    variance: np.ndarray

    def rows(self, which: np.ndarray) -> "Moments":
        return Moments(mean=self.mean[which], variance=self.variance[which])

    def shifted(self, change: np.ndarray | float) -> "Moments":
        return Moments(mean=self.mean + change, variance=self.variance)

    def with_rows(self, which: np.ndarray, new: "Moments") -> "Moments":
        """A copy in which some rows have ``new`` moments."""
        mean = self.mean.copy()
        variance = self.variance.copy()
        mean[which] = new.mean
        variance[which] = new.variance
        return Moments(mean=mean, variance=variance)

    def mixture(self) -> StudentMixture:
        """The same distributions, as mixtures of one component."""
        return StudentMixture(
            weights=np.ones(1),
            centres=self.mean[None],
            scales=np.sqrt(self.variance)[None],
            df=NORMAL,
        )


class MixtureMoments:
    """Sums up a mixture whose components come one at a time, with weights of sum 1."""

    def __init__(self, n: int) -> None:
        self._mean = np.zeros(n)
        self._square = np.zeros(n)

    def add(self, weight: float, component: Moments) -> None:
        self._mean += weight * component.mean
        self._square += weight * (component.variance + component.mean**2)

    def total(self) -> Moments:
        variance = np.maximum(self._square - self._mean**2, 1e-14)
        return Moments(mean=self._mean, variance=variance)
