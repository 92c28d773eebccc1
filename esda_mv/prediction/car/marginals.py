"""Posterior means, deviations and intervals of the CAR model's parameters.

A summary has the columns of :data:`COLUMNS`. A grid that integrates well is too
coarse for quantiles of the hyperparameters, so those come from a spline through it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import betaln, expit, gammaincc, stdtr, stdtrit

from ..._jit import kernel
from .quadrature import Grid, widths

COLUMNS = ["mean", "sd", "lower", "upper"]
NORMAL = 1e7  # degrees of freedom at which Student's t is the normal
_FINER = 16
_FEW = 2**16  # components in all, up to which compiling a loop would not pay
_STEPS = 2**13  # of the table of Student's t, which then errs by about 1e-12


@dataclass(frozen=True)
class StudentMixture:
    """m distributions of K components each; ``centres`` and ``scales`` are (K, m)."""

    weights: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    df: float

    @classmethod
    def normal(cls, mean: np.ndarray, variance: np.ndarray) -> "StudentMixture":
        return cls(np.ones(1), mean[None], np.sqrt(variance)[None], NORMAL)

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
        return np.c_[self.mean(), np.sqrt(self.variance()), self.interval(level)]

    def quantile(self, p: float) -> np.ndarray:
        """Newton's method, bisecting whenever it would leave the known bracket."""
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
            parts = self.weights, self.centres, self.scales
            return _interpolate(parts, _student_table(self.df), x, at)[:, at]
        scales = self.scales[:, at]
        below, density = _student((x[at] - self.centres[:, at]) / scales, self.df)
        return np.array([self.weights @ below, self.weights @ (density / scales)])


def _student(t: np.ndarray, df: float) -> tuple[np.ndarray, np.ndarray]:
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
    mixture: tuple[np.ndarray, ...], table: np.ndarray, x: np.ndarray, which: np.ndarray
) -> np.ndarray:
    """The probabilities and densities at ``x``, by cubics through the ``table``."""
    weights, centres, scales = mixture
    found = np.zeros((2, len(x)))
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
            found[0, j] += weight * (table[step, 0] + s * (b + s * (c + s * d)))
            found[1, j] += weight * per_x * (b + s * (2 * c + 3 * s * d))
    return found


def deviations(root: np.ndarray, logit_rho: float, tau2_over_n: float) -> np.ndarray:
    """The standard deviations of terms with this covariance root, the intercept first.

    The data cannot tell the intercept from the average of φ, whose prior variance
    τ² / (n (1 − ρ)) has no bound. The intercept is reported for φ centred, which has
    the same mean and lacks that term.
    """
    spread = (root**2).sum(axis=1)
    spread[0] = max(spread[0] - tau2_over_n / expit(-logit_rho), 1e-300)
    return np.sqrt(spread)


def _finer_rows(grid: Grid) -> np.ndarray:
    """The weights and the values of log κ on a grid whose rows are made finer."""
    pieces = []
    for row, weight in zip(grid.rows, grid.row_weights(), strict=True):
        log_kappa, values = _refined(row.log_kappa, row.log_density)
        mass = np.exp(values - values.max())
        pieces.append([weight * mass / mass.sum(), log_kappa])
    return np.hstack(pieces)


def kappa(grid: Grid, level: float) -> np.ndarray:
    """Summarise the grid's κ, which in a model of counts is τ²."""
    table = _finer_rows(grid)
    table[1] = np.exp(table[1])
    weights, tau2 = table[:, table[1].argsort()]
    mean = weights @ tau2
    ends = np.interp(tails(level), weights.cumsum() - weights / 2, tau2)
    return np.r_[mean, np.sqrt(weights @ (tau2 - mean) ** 2), ends]


def rho(grid: Grid, level: float) -> np.ndarray:
    """Summarise the strength of spatial dependence."""
    logit_rho = np.array([row.logit_rho for row in grid.rows])
    log_mass = np.array([row.log_mass for row in grid.rows])
    weights = grid.row_weights()
    mean = weights @ expit(logit_rho)
    sd = np.sqrt(weights @ (expit(logit_rho) - mean) ** 2)
    fine, values = _refined(logit_rho, log_mass)
    mass = np.exp(values - values.max()) * widths(fine)
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.r_[mean, sd, expit(np.interp(tails(level), below, fine))]


def variance_rates(
    grid: Grid, by_row: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """σ² and τ² as mixtures of inverse-gammas: the weights, and two rows of rates."""
    weights, log_kappa = _finer_rows(grid)
    pairs = zip(grid.rows, by_row, strict=True)
    log_rate = np.hstack([_refined(row.log_kappa, np.log(r))[1] for row, r in pairs])
    return weights, np.exp([log_rate, log_rate + log_kappa])


def inverse_gamma(
    weights: np.ndarray, shape: float, rates: np.ndarray, level: float
) -> np.ndarray:
    mean = weights @ rates / (shape - 1)
    square = weights @ rates**2 / ((shape - 1) * (shape - 2))

    def excess(log_x: float, p: float) -> float:
        return weights @ gammaincc(shape, rates / np.exp(log_x)) - p

    bracket = np.log(mean) - 40, np.log(mean) + 40
    ends = [np.exp(brentq(excess, *bracket, args=(p,))) for p in tails(level)]
    return np.r_[mean, np.sqrt(square - mean**2), ends]


def _refined(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Interpolate; the cap keeps a cliff from raising a false peak beside it."""
    place = np.arange(_FINER * (len(x) - 1) + 1) / _FINER
    fine = np.interp(place, np.arange(len(x)), x)
    cap = np.interp(fine, x, y) + 1
    return np.array([fine, np.minimum(CubicSpline(x, y)(fine), cap)])


def tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]
