"""Set known counts against the distributions that the other rows give them."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import norm

from ...left_out import RAREST, TAIL, HiddenRange, LeftOut
from ..likelihoods.counts import SMALLEST
from .predicted_counts import PredictedCounts

_THIN = 1e-6  # a step of a distribution function that is as good as a point


def judge_counts(
    y: np.ndarray,
    counts: PredictedCounts,
    log_probability: np.ndarray,
    hidden: HiddenRange | None,
) -> LeftOut:
    """Judge each ``y`` by its uncut ``counts``, given that it is not ``hidden``."""
    below = counts.cdf(y - 1, counts.centre)
    if hidden is None:
        mean = counts.mean()
    else:
        under = counts.cdf(np.full(len(y), hidden.low - 1), counts.centre)
        over = 1 - counts.cdf(np.full(len(y), hidden.high), counts.centre)
        # Far out, these sums lose their digits. Neither is less than its part.
        is_over = y > hidden.high
        own = np.maximum(np.exp(log_probability), SMALLEST)
        under = np.maximum(under, np.where(is_over, 0, own))
        over = np.maximum(over, np.where(is_over, own, 0))
        shown = under + over
        mean = _mean_outside(counts, hidden, over / shown)
        below = np.where(is_over, 1 - (1 - below) / shown, below / shown)
        log_probability = log_probability - np.log(shown)
    up_to = below + np.exp(log_probability)
    return LeftOut(
        residuals=y - mean,
        standardized=_normal_scores(below, up_to),
        log_density=log_probability,
        covered=(up_to >= TAIL) & (below < 1 - TAIL),
    )


def _mean_outside(
    counts: PredictedCounts, hidden: HiddenRange, share_over: np.ndarray
) -> np.ndarray:
    """The mean of counts that lie over the ``hidden`` range so often, else under it."""
    mean = np.zeros(len(share_over))
    if hidden.low > 1:
        under = replace(counts, high=np.minimum(hidden.low - 1, counts.high))
        mean += (1 - share_over) * under.mean()
    if np.isfinite(hidden.high):
        over = replace(counts, low=np.minimum(hidden.high + 1, counts.high))
        mean += share_over * over.mean()
    return mean


def _normal_scores(below: np.ndarray, up_to: np.ndarray) -> np.ndarray:
    """The mean of a standard normal between these two of its quantiles.

    Its expectation is 0 however small the count's mean. That of the score at the middle
    of the step is not, and would put a pattern wherever small counts lie together.
    """
    below = np.clip(below, RAREST, 1 - RAREST)
    up_to = np.clip(up_to, RAREST, 1 - RAREST)
    step = up_to - below
    mean = (norm.pdf(ndtri(below)) - norm.pdf(ndtri(up_to))) / np.maximum(step, _THIN)
    return np.where(step > _THIN, mean, ndtri(below + step / 2))
