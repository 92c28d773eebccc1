"""Marginals of coefficients and predictions: mixtures of Student's t."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from ..._jit import kernel

COLUMNS = ["mean", "sd", "lower", "upper"]  # of the summary of a parameter
NORMAL = 1e7  # degrees of freedom at which Student's t is the normal
_FEW = 2**16  # components in all, up to which compiling a loop would not pay
_STEPS = 2**13  # of the table of Student's t, which then errs by about 1e-12


@dataclass(frozen=True)
class StudentMixture:
    """m distributions of K components each; ``centres`` and ``scales`` are (K, m)."""

    weights: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    df: float

    def mean(self) -> np.ndarray:
        return self.weights @ self.centres

    def variance(self) -> np.ndarray:
        within = self.scales**2 * self.df / (self.df - 2)
        return self.weights @ (within + (self.centres - self.mean()) ** 2)

    def interval(self, level: float) -> np.ndarray:
        """The (m, 2) ends of the central intervals."""
        tail = (1 - level) / 2
        return np.column_stack([self.quantile(tail), self.quantile(1 - tail)])

    def summary(self, level: float) -> np.ndarray:
        """A row for each distribution, with the :data:`COLUMNS`."""
        return np.c_[self.mean(), np.sqrt(self.variance()), self.interval(level)]

    def above(self, x: np.ndarray) -> np.ndarray:
        """The probability that each distribution exceeds its x."""
        components = zip(self.weights, self.centres, self.scales, strict=True)
        total = np.zeros(self.centres.shape[1])
        for weight, centre, scale in components:
            total += weight * stdtr(self.df, (centre - x) / scale)
        return np.minimum(total, 1)

    def quantile(self, p: float) -> np.ndarray:
        """Find each quantile by Newton's method, or by bisection if that strays."""
        ends = np.add(self.centres, self.scales * stdtrit(self.df, p), order="F")
        low = ends.min(axis=0)
        high = ends.max(axis=0)
        x = self.weights @ ends
        active = np.arange(len(x))
        for _ in range(200):
            probability, density = self._evaluate(x, active)
            excess = probability - p
            low[active] = np.where(excess < 0, x[active], low[active])
            high[active] = np.where(excess > 0, x[active], high[active])
            newton = x[active] - excess / np.maximum(density, 1e-300)
            inside = (low[active] <= newton) & (newton <= high[active])
            close = np.abs(excess) < 1e-5 * min(p, 1 - p)
            fallback = np.where(close, x[active], (low[active] + high[active]) / 2)
            x[active] = np.where(inside, newton, fallback)
            active = active[~close]
            if not len(active):
                break
        return x

    def _evaluate(self, x: np.ndarray, at: np.ndarray) -> np.ndarray:
        """The probability and the density of some of the distributions at their x."""
        if self.centres.size > _FEW:
            table = _student_table(self.df)
            return _interpolate(self.weights, self.centres, self.scales, table, x, at)[
                :, at
            ]
        scales = self.scales[:, at]
        below, density = _student((x[at] - self.centres[:, at]) / scales, self.df)
        return np.array([self.weights @ below, self.weights @ (density / scales)])


def _student(t: np.ndarray, df: float) -> tuple[np.ndarray, np.ndarray]:
    """Student's distribution function and density at t."""
    constant = betaln(0.5, df / 2) + np.log(df) / 2
    return stdtr(df, t), np.exp(-(df + 1) / 2 * np.log1p(t**2 / df) - constant)


def _student_table(df: float) -> np.ndarray:
    """Student's distribution function, and its slope per step of t / (4 + |t|)."""
    u = np.linspace(-1, 1, _STEPS + 1)[1:-1]
    below, density = _student(4 * u / (1 - abs(u)), df)
    slopes = 8 * density / _STEPS / (1 - abs(u)) ** 2
    return np.c_[np.r_[0, below, 1], np.r_[0, slopes, 0]]


@kernel
def _interpolate(
    weights: np.ndarray,
    centres: np.ndarray,
    scales: np.ndarray,
    table: np.ndarray,
    x: np.ndarray,
    which: np.ndarray,
) -> np.ndarray:
    """The probabilities and densities at ``x``, by cubics through the ``table``."""
    sums = np.zeros((2, len(x)))
    for k, weight in enumerate(weights):
        for j in which:
            gap = x[j] - centres[k, j]
            shrink = 1 / (4 * scales[k, j] + abs(gap))
            place = (1 + gap * shrink) * _STEPS / 2
            step = min(max(int(place), 0), _STEPS - 1)
            s = place - step
            rise = table[step + 1, 0] - table[step, 0]
            b = table[step, 1]
            d = table[step, 1] + table[step + 1, 1] - 2 * rise
            c = rise - b - d
            per_x = 2 * _STEPS * scales[k, j] * shrink**2
            sums[0, j] += weight * (table[step, 0] + s * (b + s * (c + s * d)))
            sums[1, j] += weight * per_x * (b + s * (2 * c + 3 * s * d))
    return sums


def coefficient_sds(
    root: np.ndarray, level_precision: float, tau2_over_n: float
) -> np.ndarray:
    """The standard deviations of terms with this covariance root, the intercept first.

    The data cannot tell the intercept from the average of φ, whose prior variance
    τ² / (n ``level_precision``) has no bound. The intercept is reported for φ centred,
    which has the same mean and lacks that term.
    """
    spread = (root**2).sum(axis=1)
    spread[0] = max(spread[0] - tau2_over_n / level_precision, 1e-300)
    return np.sqrt(spread)
