"""The one p-value rule, and corrections for testing many units."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from .._compat.stored import CLASSES, FORMAT, Stored, restore, stored_class
from ..inputs.messages import warn
from . import kernels

# Two sums are equal if they differ by less than this share of their terms' size.
ROUNDING = 1e-10


@dataclass(frozen=True)
class NullDistribution(Stored):
    """Observed statistics set against their permutation draws."""

    observed: np.ndarray
    tolerance: np.ndarray  # a draw this close to ``observed`` counts on both sides
    permutations: int
    above: np.ndarray  # the number of draws at least as large
    below: np.ndarray  # the number at least as small
    mean: np.ndarray  # of the draws, as is the variance
    variance: np.ndarray
    zeros: np.ndarray  # the number of draws that are 0
    further_tail: Any = np.nan  # both NaN, unless a statistic went on to more draws
    further_draws: Any = np.nan
    as_far: Any = np.nan  # the number at least as far from the mean, on either side

    @classmethod
    def of(cls, observed: Any, sim: np.ndarray, tolerance: Any) -> "NullDistribution":
        """Compare m statistics with their (P, m) draws; P may be 0."""
        observed = np.atleast_1d(np.asarray(observed, dtype=float))
        slack = np.broadcast_to(tolerance, observed.shape)
        tallies = np.full((5, len(observed)), np.nan)
        as_far = np.full(len(observed), np.nan)
        if len(sim):
            draws = np.ascontiguousarray(sim, dtype=float).reshape(len(sim), -1)
            tallies = kernels.tally(draws, observed - slack, observed + slack)
            tallies[:, np.isnan(observed)] = np.nan
            as_far = count_as_far(draws, observed, slack)
        return replace(cls(observed, slack, len(sim), *tallies), as_far=as_far)

    @property
    def counts(self) -> np.ndarray:
        """The number of draws behind each p-value."""
        first = np.where(np.isnan(self.above), 0, self.permutations)
        return np.fmax(first, self.further_draws).astype(int)

    @property
    def z(self) -> np.ndarray:
        """Standard scores; NaN where all the draws are equal."""
        deviation = np.sqrt(self.variance)
        rounding = np.maximum(self.tolerance, ROUNDING * np.abs(self.mean))
        spread = np.where(deviation > rounding, deviation, np.nan)
        return (self.observed - self.mean) / spread

    def p(self, alternative: str) -> np.ndarray:
        """(1 + draws at least as extreme) / (1 + permutations)."""
        if alternative == "folded":
            p = (1 + self.as_far) / (1 + self.permutations)
            return np.where(np.isnan(self.further_tail), p, self.further_tail)
        tails = (1 + np.array([self.above, self.below])) / (1 + self.permutations)
        tails = np.where(np.isnan(self.further_tail), tails, self.further_tail)
        return from_tails(tails[0], tails[1], alternative)

    def p_normal(self, alternative: str) -> np.ndarray:
        """The normal approximation; 1 where every draw ties with the observed value."""
        p = from_tails(stats.norm.sf(self.z), stats.norm.cdf(self.z), alternative)
        return np.where(np.minimum(self.above, self.below) == self.permutations, 1.0, p)


class Untested(np.ndarray):
    """NaN p-values that warn when compared: splot would map them as insignificant."""

    def __lt__(self, level: Any) -> Any:
        warn(
            "p_sim is NaN because permutations=0, so no unit can be called significant "
            "or insignificant from it. Compute the result with permutations=999."
        )
        return np.asarray(self) < level

    def __array_wrap__(self, array: np.ndarray, *args: Any, **kwargs: Any) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return restore, (FORMAT, "Untested", 0), self.__reduce__()[2]


CLASSES["Untested"] = Untested


def count_as_far(
    sim: np.ndarray, observed: np.ndarray, slack: np.ndarray
) -> np.ndarray:
    """How many of (P, m) draws are at least as far from their mean as ``observed``."""
    mean = sim.mean(axis=0)
    distance = np.abs(observed - mean)
    count = np.count_nonzero(np.abs(sim - mean) >= distance - slack, axis=0)
    return np.where(np.isnan(distance), np.nan, count)


def from_tails(upper: np.ndarray, lower: np.ndarray, alternative: str) -> np.ndarray:
    """The p-value for ``alternative``, given both tail probabilities.

    "folded" is taken as "two-sided", which it equals for a symmetric distribution.
    """
    if alternative == "greater":
        return upper
    if alternative == "lesser":
        return lower
    smaller = np.minimum(upper, lower)
    return smaller if alternative == "directed" else np.minimum(2 * smaller, 1)


def smallest_p(permutations: int, alternative: str) -> float:
    """The lowest p-value that this many permutations can give."""
    return (2 if alternative == "two-sided" else 1) / (permutations + 1)


def adjust(p: np.ndarray, correction: str | None) -> np.ndarray:
    """Benjamini-Hochberg or Bonferroni p-values; NaN is not counted as a test."""
    tested = ~np.isnan(p)
    if correction is None or not tested.any():
        return p.copy()
    if correction.lower() == "bonferroni":
        return np.minimum(p * tested.sum(), 1)
    adjusted = p.copy()
    adjusted[tested] = stats.false_discovery_control(p[tested])
    return adjusted


def times_more_draws(
    p: np.ndarray, floor: float, crit_value: float, correction: str | None
) -> int:
    """About how many times as many draws would let units at the ``floor`` of p pass.

    One unit alone needs Bonferroni's threshold. Under FDR, k units together need only
    k times that, where k leaves out those that chance puts at the floor. Some leave
    the floor as it falls: if k shrinks as the cube root of the draws, a shortfall of
    r takes r^1.5 times as many. That is doubled, since the new draws are random too.
    Tied values put many units a few steps above the floor, so those are tried as well.
    """
    tests = np.count_nonzero(~np.isnan(p)) if correction else 1
    factor = floor * tests / crit_value * (1 + 1e-9)
    if correction is not None and correction.lower() == "fdr":
        steps = np.arange(1, 11)
        within = np.sort(p).searchsorted(steps * floor * (1 + 1e-9))
        together = np.maximum(1, within - steps * floor * tests)
        factor = min(factor, 2 * np.min(steps * factor / together) ** 1.5)
    return max(2, math.ceil(factor))


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's step-down p-values, which bound the chance of any false rejection."""
    order = np.argsort(p, kind="stable")
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.where(np.isnan(p), np.nan, np.minimum(adjusted, 1))


def combined(observed: np.ndarray, draws: np.ndarray, tolerance: np.ndarray) -> float:
    """One upper-tail p-value for m statistics with (P, m) draws made together.

    Each draw, like the data, gets the smallest of its m p-values. The result is the
    share of them all whose smallest is as small as the data's.
    """
    values = np.vstack([observed, draws])
    pairs = zip(values.T, tolerance, strict=True)
    below = [np.searchsorted(np.sort(x), x - slack) for x, slack in pairs]
    best = np.max(below, axis=0)
    return float(np.mean(best >= best[0])) if len(draws) else np.nan


__getattr__ = stored_class  # format 1 looks here for a class by its old name
