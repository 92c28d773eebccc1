"""The distribution of a count whose η is not known, but normal."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..likelihoods.counts import Selection, least_count

NO_MASS = 1e-10  # a range less likely than this is taken to be met at its nearer end


@dataclass(frozen=True)
class PredictedCounts(ABC):
    """m counts with η ~ N(``centre``, ``variance``), cut to ``low``..``high``."""

    centre: np.ndarray
    variance: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @abstractmethod
    def mean(self) -> np.ndarray:
        """The mean of each count, within its range."""

    @abstractmethod
    def typical(self) -> np.ndarray:
        """The mean of each count at its ``centre``, whatever its range."""

    @abstractmethod
    def cdf(
        self, k: np.ndarray, centre: np.ndarray, at: Selection = slice(None)
    ) -> np.ndarray:
        """P(y ≤ k) before the cut, for the counts ``at``, about any ``centre``."""

    def interval(self, level: float) -> np.ndarray:
        """The (m, 2) ends of central intervals that hold at least ``level``."""
        tail = (1 - level) / 2
        return np.column_stack([self.quantile(tail), self.quantile(1 - tail)])

    def above(self, threshold: float) -> np.ndarray:
        """The probability that each count, within its range, exceeds a threshold."""
        k = np.clip(np.floor(threshold), self.low - 1, self.high)
        up_to_high = self.cdf(self.high, self.centre)
        mass = up_to_high - self.cdf(self.low - 1, self.centre)
        share = (up_to_high - self.cdf(k, self.centre)) / np.maximum(mass, NO_MASS)
        nearer_end = np.where(self.typical() > self.high, self.high, self.low)
        return np.where(mass > NO_MASS, np.clip(share, 0, 1), nearer_end > threshold)

    def quantile(self, p: float) -> np.ndarray:
        """The least count with a probability of at least p up to and including it."""
        below = self.cdf(self.low - 1, self.centre)
        mass = self.cdf(self.high, self.centre) - below
        target = below + p * mass

        def reached(k: np.ndarray, at: np.ndarray) -> np.ndarray:
            return self.cdf(k, self.centre[at], at) >= target[at]

        typical = self.typical()
        counts = least_count(reached, self.low, self.high, typical)
        nearer_end = np.where(typical > self.high, self.high, self.low)
        return np.where(mass > NO_MASS, counts, nearer_end)
