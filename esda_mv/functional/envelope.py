"""Test a whole curve at once, against the extremes of its permuted curves."""

from dataclasses import dataclass

import numpy as np

from .._compat.stored import Stored
from ..inference.pvalues import ROUNDING, NullDistribution, from_tails


@dataclass(frozen=True)
class CurveTest(Stored):
    """A curve set against its permutation draws, which are not kept.

    Each point is studentised by the mean and deviation of the draws and the observed
    curve together. All of them are then treated alike, which makes the test exact.
    """

    null: NullDistribution  # the pointwise comparison
    mean: np.ndarray  # (T,)
    deviation: np.ndarray  # (T,), NaN where nothing varies
    highest: np.ndarray  # (P,) ascending: the maximum of each studentised draw
    lowest: np.ndarray  # the same of their minima

    @classmethod
    def of(cls, observed: np.ndarray, draws: np.ndarray) -> "CurveTest":
        """Compare (T,) values with their (P, T) draws, which are overwritten."""
        null = NullDistribution.of(observed, draws, ROUNDING)
        count = len(draws)
        # Add the observed curve to the draws' mean and variance.
        gap = observed - null.mean
        mean = null.mean + gap / (count + 1)
        variance = (null.variance + gap**2 / (count + 1)) * count / (count + 1)
        deviation = np.sqrt(variance)
        deviation[~(deviation > ROUNDING)] = np.nan
        draws -= mean
        draws /= deviation
        highest = np.fmax.reduce(draws, axis=1, initial=-np.inf)
        lowest = np.fmin.reduce(draws, axis=1, initial=np.inf)
        return cls(
            null=null,
            mean=mean,
            deviation=deviation,
            highest=np.sort(highest),
            lowest=np.sort(lowest),
        )

    def adjusted(self, alternative: str) -> np.ndarray:
        """P-values against the extreme of each draw: they hold for all t together."""
        count = self.null.permutations
        z = (self.null.observed - self.mean) / self.deviation
        slack = ROUNDING / self.deviation
        above = count - np.searchsorted(self.highest, z - slack, side="left")
        below = np.searchsorted(self.lowest, z + slack, side="right")
        upper = (1 + above) / (1 + count)
        lower = (1 + below) / (1 + count)
        p = from_tails(upper, lower, alternative)
        return np.where(np.isnan(z), self.null.p(alternative), p)

    def envelope(self, crit_value: float, alternative: str) -> np.ndarray:
        """(2, T) bounds that the curve leaves where ``adjusted < crit_value``."""
        count = self.null.permutations
        tails = (1 + np.arange(count)) / (1 + count)
        # The curve is significant if fewer draws than this are as extreme.
        rank = np.count_nonzero(from_tails(tails, tails, alternative) < crit_value)
        low = -np.inf
        high = np.inf
        if rank > 0 and alternative != "greater":
            low = self.lowest[rank - 1]
        if rank > 0 and alternative != "lesser":
            high = self.highest[-rank]
        margins = np.outer([low, high], self.deviation)
        bounds = self.mean + np.where(np.isnan(margins), 0, margins)
        return bounds + [[-ROUNDING], [ROUNDING]]
