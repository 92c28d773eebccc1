"""Continuous values, each known exactly or within a range."""

from dataclasses import dataclass

import numpy as np

from ...._compat.stored import Stored
from ...truncation import cut_moments
from ..moments import Moments


@dataclass(frozen=True)
class Ranges(Stored):
    """Each standardised value lies from ``low`` to ``high``, which may be infinite."""

    low: np.ndarray
    high: np.ndarray
    noisy = True

    @property
    def informative(self) -> np.ndarray:
        return np.isfinite(self.low) | np.isfinite(self.high)

    def first_sites(self) -> Moments:
        """The point of each range that is nearest to the target's mean."""
        return Moments(
            mean=np.clip(0, self.low, self.high),
            variance=np.where(self.low < self.high, 1.0, 0.0),
        )

    def tilted(self, rows: np.ndarray, cavity: Moments, guess: Moments) -> Moments:
        """The moments of the cavity, cut to the range."""
        sd = np.sqrt(cavity.variance)
        ends = np.array([self.low[rows], self.high[rows]])
        mean, variance = cut_moments((ends - cavity.mean) / sd)
        return Moments(
            mean=cavity.mean + sd * mean, variance=cavity.variance * variance
        )
