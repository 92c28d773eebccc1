"""An adaptive grid over the CAR model's hyperparameters, logit ρ and log κ.

Their posterior is far from normal. It often has a plateau towards ρ = 1, on which only
the prior decays, a curved ridge, or two modes in κ. So the grid is made of rows, one
for each value of logit ρ, and each row has its own centre and spacing in log κ. Both
directions use the trapezoid rule, whose error on a smooth peak is under 0.1% at a
spacing of 1.5 standard deviations.

With more hyperparameters a grid would need thousands of points. A *star* has the mode,
and two points on each principal axis. They lie on one contour of the density, so a long
tail on one side draws its point out with it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri
from scipy.stats import qmc

from ..._compat.stored import Stored

Density = Callable[[np.ndarray], float]  # on the log scale

_STEP = 0.05  # of the finite differences
_LONGEST_STEP = 1.5
_FLATTEST = 0.01  # the curvature of the widest prior
PRIOR_SD = 10.0  # of logit ρ
# Beyond these values of logit ρ the likelihood is flat, and Q is singular in float64.
LOWEST = -12.0
HIGHEST = 18.0

_FIRST_STEP = 3.0  # in logit ρ; it is halved at least once
_WIDEST_STEP = 0.8  # in log κ
_SHARPEST = 1.5**2  # the largest second difference of a resolved peak
_NEGLIGIBLE = 7.0  # fall in log density beyond which there is no mass to speak of
_HOPELESS = 60.0  # fall beyond which no further mode is looked for


@dataclass(frozen=True)
class Row(Stored):
    """Evenly spaced values of log κ at one value of logit ρ."""

    logit_rho: float
    log_kappa: np.ndarray
    log_density: np.ndarray

    @property
    def step(self) -> float:
        return self.log_kappa[1] - self.log_kappa[0]

    @property
    def log_mass(self) -> float:
        return float(np.logaddexp.reduce(self.log_density) + np.log(self.step))


@dataclass(frozen=True)
class Grid(Stored):
    """Rows in ascending order, ``step`` apart in logit ρ wherever there is mass."""

    rows: list[Row]
    step: float

    def row_weights(self) -> np.ndarray:
        logit_rho = np.array([row.logit_rho for row in self.rows])
        log_mass = np.array([row.log_mass for row in self.rows])
        log_weights = log_mass + np.log(widths(logit_rho))
        return np.exp(log_weights - logsumexp(log_weights))

    def weights(self) -> dict[tuple[float, float], float]:
        """The posterior probability that each (logit ρ, log κ) stands for."""
        return {
            (row.logit_rho, log_kappa): weight * row.step * np.exp(value - row.log_mass)
            for row, weight in zip(self.rows, self.row_weights(), strict=True)
            for log_kappa, value in zip(row.log_kappa, row.log_density, strict=True)
        }

    def heaviest(self, ignored: float) -> tuple[list[tuple[float, float]], np.ndarray]:
        """The points and weights, ascending, less the lightest ``ignored`` of mass."""
        weights = self.weights()
        points = sorted(weights, key=weights.__getitem__)
        mass = np.array([weights[point] for point in points])
        first = np.searchsorted(np.cumsum(mass), ignored)
        return points[first:], mass[first:] / mass[first:].sum()


def widths(logit_rho: np.ndarray) -> np.ndarray:
    """Trapezoid widths, in which each end of the range stands for the prior's tail."""
    z = np.abs(logit_rho) / PRIOR_SD
    tail = PRIOR_SD * ndtr(-z) * np.sqrt(2 * np.pi) * np.exp(z**2 / 2)
    at_end = np.isclose(logit_rho, LOWEST) | np.isclose(logit_rho, HIGHEST)
    steps = np.gradient(logit_rho)
    return np.where(at_end, steps / 2 + tail, steps)


def adaptive_grid(log_density: Callable[[float, float], float]) -> Grid:
    """Lay a grid over the mass of a density in (logit ρ, log κ).

    The same point may be asked for more than once, so the function should remember.
    """
    rows = _Rows(log_density)
    for direction in (_FIRST_STEP, -_FIRST_STEP):
        logit_rho = _FIRST_STEP
        while LOWEST <= logit_rho <= HIGHEST:
            if rows.log_mass(logit_rho) < rows.best - _HOPELESS:
                break
            logit_rho += direction
    step = _FIRST_STEP / 2
    while not rows.fill(step) and step > 1e-4:
        step /= 2
    return Grid([rows.found[key] for key in sorted(rows.found)], step)


class _Rows:
    """The rows found so far; each new one starts from those beside it."""

    def __init__(self, log_density: Callable[[float, float], float]) -> None:
        self.log_density = log_density
        self.found: dict[float, Row] = {}
        self.best = -np.inf

    def log_mass(self, logit_rho: float) -> float:
        if logit_rho not in self.found:
            self.found[logit_rho] = row = self._row(logit_rho)
            self.best = max(self.best, row.log_mass)
        return self.found[logit_rho].log_mass

    def fill(self, step: float) -> bool:
        """Flank, at ``step``, each row that matters; say if the peaks are resolved."""
        while gaps := {
            beside
            for logit_rho in self._promising()
            for beside in (logit_rho - step, logit_rho + step)
            if LOWEST <= beside <= HIGHEST and beside not in self.found
        }:
            for logit_rho in sorted(gaps):
                self.log_mass(logit_rho)
        _, mass, peak = self._profile()
        curvature = -np.diff(mass, 2, prepend=mass[0], append=mass[-1])
        high = mass > self.best - _NEGLIGIBLE
        return bool((curvature[peak & high] <= _SHARPEST).all())

    def _promising(self) -> np.ndarray:
        logit_rho, mass, peak = self._profile()
        return logit_rho[mass > self.best - np.where(peak, _HOPELESS, _NEGLIGIBLE)]

    def _profile(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        logit_rho = sorted(self.found)
        mass = np.array([self.found[key].log_mass for key in logit_rho])
        padded = np.r_[-np.inf, mass, -np.inf]
        return np.array(logit_rho), mass, mass >= np.maximum(padded[:-2], padded[2:])

    def _row(self, logit_rho: float) -> Row:
        def f(log_kappa: float) -> float:
            return self.log_density(logit_rho, log_kappa)

        centre, step = _peak(f, *_snap(*self._guess(logit_rho)))
        values = {at: f(at * step) for at in (centre - 1, centre, centre + 1)}
        for direction in (-1, 1):
            at = centre + direction
            while 2 * values[at] - values[at - direction] > self._floor(values, step):
                at += direction
                values[at] = f(at * step)
        places = sorted(values)
        log_density = np.array([values[at] for at in places])
        return Row(logit_rho, step * np.array(places), log_density)

    def _floor(self, values: dict[int, float], step: float) -> float:
        """A row ends when its next point is set to fall below this.

        Where the data say little about κ, the prior makes two modes, with all the
        variance in σ² or all in τ². Such a row goes deep enough to cross the dip.
        """
        top = max(values.values())
        overall = self.best - np.log(step) - 2
        if step == _WIDEST_STEP and top > overall - _NEGLIGIBLE:
            return top - _NEGLIGIBLE - 2
        return max(top, overall) - _NEGLIGIBLE

    def _guess(self, logit_rho: float) -> tuple[float, float]:
        if not self.found:
            return 0.0, _WIDEST_STEP
        known = sorted(self.found)
        rows = [self.found[key] for key in known]
        centres = [row.log_kappa[row.log_density.argmax()] for row in rows]
        step = np.interp(logit_rho, known, [row.step for row in rows])
        return float(np.interp(logit_rho, known, centres)), float(step)


def _snap(log_kappa: float, step: float) -> tuple[int, float]:
    """The nearest multiple of a standard step that is no wider than ``step``.

    With few steps to choose from, similar posteriors are asked for the same points.
    """
    thirds = max(0, np.ceil(3 * np.log2(_WIDEST_STEP / step) - 1e-6))
    step = _WIDEST_STEP / 2 ** (thirds / 3)
    return round(log_kappa / step), step


def _peak(f: Callable[[float], float], at: int, step: float) -> tuple[int, float]:
    """Climb by parabolas to a mode of ``f``, at a multiple of a step that suits it."""
    reach = 2.0
    heading = 0
    may_widen = True
    for _ in range(100):
        left, middle, right = (f(k * step) for k in (at - 1, at, at + 1))
        curvature = max(2 * middle - left - right, 1e-9)
        shift = (right - left) / 2 / curvature
        if middle < max(left, right):
            direction = 1 if right > left else -1
            reach /= 2 if direction == -heading else 1
            at += direction * max(1, round(min(abs(shift), reach / step)))
            heading = direction
        elif curvature > _SHARPEST or (
            may_widen and curvature < 1 and step < _WIDEST_STEP
        ):
            may_widen = curvature < 1
            change = max(np.sqrt(_SHARPEST / curvature), 0.05)
            at, step = _snap((at + shift) * step, change * step)
        else:
            break
    return at, step


def climb(density: Density, point: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """One step of Newton's method: the new point, the gain, and the scaled axes."""
    steps = _STEP * np.eye(len(point))
    here = density(point)
    up = np.array([density(point + s) for s in steps])
    down = np.array([density(point - s) for s in steps])
    curvature = np.diag(2 * here - up - down)
    for i, j in combinations(range(len(point)), 2):
        both = density(point + steps[i] + steps[j])
        curvature[i, j] = curvature[j, i] = up[i] + up[j] - both - here
    values, vectors = np.linalg.eigh(curvature / _STEP**2)
    axes = vectors / np.sqrt(np.maximum(abs(values), _FLATTEST))
    along = axes.T @ (up - down) / (2 * _STEP)
    limits = _LONGEST_STEP / abs(axes).max(axis=0)
    step = axes @ np.clip(along, -limits, limits)
    for _ in range(6):
        if (gain := density(point + step) - here) > 0:
            return point + step, gain, axes
        step /= 2
    return point, 0.0, axes


@dataclass(frozen=True)
class Star(Stored):
    """A normal distribution with a deviation of its own on each side of each axis.

    ``sides`` is (2, d): these deviations, as signed multiples of the ``axes``.
    """

    mode: np.ndarray
    axes: np.ndarray
    sides: np.ndarray

    @classmethod
    def around(cls, density: Density, mode: np.ndarray, axes: np.ndarray) -> "Star":
        top = density(mode)
        radius = np.sqrt(len(mode) + 1)

        def side(axis: np.ndarray) -> float:
            low = 0.0
            high = np.inf
            scale = 1.0
            for _ in range(8):
                fall = top - density(mode + scale * radius * axis)
                ratio = radius / np.sqrt(2 * max(fall, 1e-9))
                if abs(ratio - 1) < 0.05:
                    break
                low, high = (scale, high) if ratio > 1 else (low, scale)
                scale *= np.clip(ratio, 0.5, 2)
                scale = scale if low < scale < high else (low + high) / 2
            return scale

        sides = [[sign * side(sign * axis) for axis in axes.T] for sign in (-1, 1)]
        return cls(mode, axes, np.array(sides))

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Points and weights that integrate a quadratic exactly, if the sides match."""
        count = len(self.mode) + 1
        arms = [np.sqrt(count) * (self.axes * side).T for side in self.sides]
        shares = abs(self.sides) / abs(self.sides).sum(axis=0)
        points = self.mode + np.vstack([*arms, 0 * self.mode])
        return points, np.r_[shares.ravel(), 1] / count

    def sample(self) -> np.ndarray:
        """Evenly spread points, from which to read means and quantiles."""
        p = qmc.Sobol(len(self.mode), scramble=False).random(4096) + 0.5 / 4096
        left, right = self.sides
        share = left / (left - right)
        below = -left * ndtri(np.minimum(p / share, 1) / 2)
        above = -right * ndtri(np.minimum((1 - p) / (1 - share), 1) / 2)
        return self.mode + (below + above) @ self.axes.T
