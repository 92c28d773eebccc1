"""Successes among a known number of trials, whose log odds are η."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, logit, ndtr

from ....inputs.messages import listing, option
from ....inputs.training import Sample, target
from ..likelihoods.binomial import Successes, at_most, log_range_probability
from ..likelihoods.counts import LARGEST, NORMAL_STEPS, Selection, average, tilted_nodes
from ..moments import Moments
from .counts import CountFamily
from .predicted_counts import PredictedCounts

_STEPS = np.arange(-15, 15.1, 0.625)[:, None]  # standard deviations, for trapezoids


@dataclass(frozen=True)
class BinomialLogitNormal(PredictedCounts):
    """Successes whose log odds are normal, cut to their ranges."""

    trials: np.ndarray

    def mean(self) -> np.ndarray:
        """The mean within each range, by quadrature over η.

        It uses that k P(y = k) is n p times the chance of k − 1 in n − 1 trials.
        """
        a = self.low
        b = self.high
        n = self.trials
        prior = Moments(mean=self.centre, variance=self.variance)
        mean = np.empty(len(n))

        def log_p(at: np.ndarray, eta: np.ndarray, less: int = 0) -> np.ndarray:
            """The log probability of the range, with ``less`` successes and trials."""
            return log_range_probability(a[at] - less, b[at] - less, n[at] - less, eta)

        for at, eta, weights in tilted_nodes(log_p, np.arange(len(n)), prior, prior):
            with np.errstate(invalid="ignore"):
                share = np.exp(log_expit(eta) + log_p(at, eta, 1) - log_p(at, eta))
            mean[at] = n[at] * (weights * share).sum(axis=0)
        return np.clip(np.where(b > 0, mean, 0), a, b)

    def typical(self) -> np.ndarray:
        return self.trials * expit(self.centre)

    def cdf(
        self, k: np.ndarray, centre: np.ndarray, at: Selection = slice(None)
    ) -> np.ndarray:
        """P(y ≤ k), which is P(p < B) for B ~ Beta(k + 1, n − k).

        The integral runs over the narrower of the log odds of p and those of B.
        """
        sd = np.sqrt(self.variance[at])
        n = self.trials[at]
        result = (k >= 0).astype(float)
        inside = np.flatnonzero((k >= 0) & (k < n))
        a = k[inside] + 1
        b = (n - k)[inside]
        spread = np.sqrt(1 / a + 1 / b)
        wide = sd[inside] > spread
        i = inside[~wide]
        below = at_most(k[i], n[i], centre[i] + sd[i] * NORMAL_STEPS)
        result[i] = average(below)
        i = inside[wide]
        a = a[wide]
        b = b[wide]
        x = logit(a / (a + b)) + spread[wide] * _STEPS
        density = a * x + (a + b) * log_expit(-x)
        below = ndtr((x - centre[i]) / sd[i])
        result[i] = average(below, density - density.max(axis=0))
        return result


class Binomial(CountFamily):
    """Shares. The exposure is the number of trials, which is 1 if none is given."""

    sentence = "The values are treated as binomial counts"

    def ranges(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Those of any count, but none is above its number of trials."""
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
        if sample.exposure is None:
            return
        if (bad := sample.exposure > LARGEST).any():
            raise ValueError(
                f"The number of trials is above {LARGEST:.1e} in rows "
                f"{listing(sample.labels[bad])}, which is too large to count. Look "
                "there for a code that means 'unknown', or use "
                f"{option('family', 'poisson')}."
            )
        if (bad := sample.exposure % 1 != 0).any():
            raise ValueError(
                f"{option('exposure')} holds the number of trials, but is fractional "
                f"in rows {listing(sample.labels[bad])}. For expected counts, use "
                f"{option('family', 'poisson')}."
            )

    def support(self, sample: Sample, log: bool) -> tuple[float, np.ndarray]:
        return 0, _trials(sample.exposure, len(sample))

    def has_rates(self, exposure: object | None) -> bool:
        return True

    def likelihood(self, sample: Sample) -> Successes:
        low, high = self.ranges(sample)
        return Successes(
            low=low, high=high, trials=_trials(sample.exposure, len(sample))
        )

    def offset(self, exposure: np.ndarray | None) -> float:
        return 0.0

    def predicted(
        self,
        eta: Moments,
        low: np.ndarray,
        high: np.ndarray,
        exposure: np.ndarray | None,
    ) -> BinomialLogitNormal:
        trials = _trials(exposure, len(low))
        return BinomialLogitNormal(
            centre=eta.mean,
            variance=eta.variance,
            low=low,
            high=np.minimum(high, trials),
            trials=trials,
        )


def _trials(exposure: np.ndarray | None, count: int) -> np.ndarray:
    """The exposure, or one trial for each of ``count`` rows if there is none."""
    return np.ones(count) if exposure is None else exposure
