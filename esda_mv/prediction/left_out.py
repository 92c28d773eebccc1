"""How well each known value is predicted when it is left out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, ndtri_exp

from ..inputs.messages import warn
from ..inputs.scale import Scale
from .forecast import FILLED_LEVEL

TAIL = (1 - FILLED_LEVEL) / 2  # the probability beyond each end of an interval
RAREST = 1e-9  # a tail probability, below which all are alike: about 6 deviations
_NARROWEST = 1e-9  # a standard deviation, on the standardised scale
_ALONE = 1 - 1e-8  # the leverage of a row that settles a coefficient by itself


@dataclass(frozen=True)
class LeftOut:
    """Some known values, each set against what the other rows say of it."""

    residuals: np.ndarray  # in the units of y
    standardized: np.ndarray  # the same as normal scores, whose mean should be 0
    log_density: np.ndarray  # in the units of y; for a count, its log probability
    covered: np.ndarray  # whether the 95% interval holds the value


class HiddenRange(NamedTuple):
    """Values from ``low`` to ``high`` are never shown: they are gaps."""

    low: float
    high: float


def judge_continuous(
    y: np.ndarray,
    scale: Scale,
    *,
    mean: np.ndarray,
    variance: np.ndarray | float,
    variance_for_mean: np.ndarray | float,
    df: float = np.inf,
) -> LeftOut:
    """Judge values whose standardised form has Student's t, or else is normal.

    ``variance`` is the square of its scale. ``variance_for_mean`` is the one that the
    model puts in a log-normal mean.
    """
    sd = _sd(variance)
    t = (scale.standardize(y) - mean) / sd
    return LeftOut(
        residuals=y - scale.restore(mean, variance_for_mean),
        standardized=t,
        log_density=stats.t.logpdf(t, df) - _log_jacobian(y, scale, sd),
        covered=abs(t) <= stats.t.isf(TAIL, df),
    )


def judge_shown(
    y: np.ndarray,
    scale: Scale,
    hidden: HiddenRange,
    *,
    mean: np.ndarray,
    variance: np.ndarray,
    variance_for_mean: np.ndarray,
) -> LeftOut:
    """Judge normal values, given that they lie outside the ``hidden`` range."""
    sd = _sd(variance)
    t = (scale.standardize(y) - mean) / sd
    ends = scale.limits(np.array(hidden))[:, None] - mean
    log_shown = _log_outside(ends / sd)
    side = np.where(y <= hidden.low, 1, -1)
    tail = np.clip(log_ndtr(side * t) - log_shown, np.log(RAREST), np.log1p(-RAREST))
    scores = side * ndtri_exp(tail)
    return LeftOut(
        residuals=y - _mean_outside(ends, mean, _sd(variance_for_mean), scale),
        standardized=scores,
        log_density=stats.norm.logpdf(t) - log_shown - _log_jacobian(y, scale, sd),
        covered=abs(scores) <= stats.norm.isf(TAIL),
    )


def hidden_range(
    y: np.ndarray, bounds: np.ndarray, *, ends_shown: bool
) -> HiddenRange | None:
    """The range that the gaps' (m, 2) ``bounds`` span, if no known ``y`` lies in it.

    If some do, the rule by which values were hidden is not known, and a warning says
    so. With ``ends_shown``, a known value may equal an end.
    """
    if not bounds_select(y, bounds):
        return None
    low = bounds[:, 0].min()
    high = bounds[:, 1].max()
    inside = (low < y) & (y < high) if ends_shown else (low <= y) & (y <= high)
    if inside.any():
        warn_of_selection()
        return None
    return HiddenRange(low=low, high=high)


def bounds_select(y: np.ndarray, bounds: np.ndarray) -> bool:
    """Whether the (m, 2) ``bounds`` of some gap rule out some known ``y``."""
    return bool(((bounds[:, 0] > y.min()) | (bounds[:, 1] < y.max())).any())


def warn_of_selection() -> None:
    warn(
        "The gaps have bounds, so the known values may be a selected sample, and this "
        "check cannot allow for that. If values were hidden for being low or high, its "
        "figures are biased, and do not show how well the gaps are filled."
    )


def settles_a_term(design: np.ndarray) -> np.ndarray:
    """Mark the rows without which some coefficient could not be estimated.

    The ``design`` has all the rows that it was made orthonormal on.
    """
    return leverages(design) > _ALONE


def leverages(design: np.ndarray) -> np.ndarray:
    """The diagonal of the hat matrix, for orthogonal columns of mean square 1."""
    return (design**2).sum(axis=1) / len(design)


def _sd(variance: np.ndarray | float) -> np.ndarray:
    return np.maximum(np.sqrt(variance), _NARROWEST)


def _log_jacobian(y: np.ndarray, scale: Scale, sd: np.ndarray) -> np.ndarray:
    """The log of how far y moves for one ``sd`` of its standardised form."""
    return np.log(sd * scale.spread * (y if scale.log else 1))


def _log_outside(ends: np.ndarray) -> np.ndarray:
    """The log probability that standard normals lie outside their (2, m) ``ends``."""
    return np.logaddexp(log_ndtr(ends[0]), log_ndtr(-ends[1]))


def _mean_outside(
    ends: np.ndarray, mean: np.ndarray, sd: np.ndarray, scale: Scale
) -> np.ndarray:
    """The mean of y, if its standardised form less ``mean`` is outside the ``ends``."""
    ends = ends / sd
    log_shown = _log_outside(ends)
    if scale.log:
        factor = np.exp(_log_outside(ends - sd * scale.spread) - log_shown)
        return scale.restore(mean, sd**2) * factor
    at_low, at_high = np.exp(stats.norm.logpdf(ends) - log_shown)
    return scale.restore(mean + sd * (at_high - at_low))
