"""An adaptive grid over the CAR model's hyperparameters, logit ρ and log κ.

Their posterior is far from normal. It often has a plateau towards ρ = 1, on which only
the prior decays, a curved ridge, or two modes in κ. So the grid is made of rows, one
for each value of logit ρ, and each row has its own centre and spacing in log κ. Both
directions use the trapezoid rule, whose error on a smooth peak is under 0.1% at a
spacing of 1.5 standard deviations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from ..._compat.stored import Stored
from .hyperparameters import RHO

# Beyond these values of logit ρ the likelihood is flat, and Q is singular in float64.
LOWEST = -12.0
HIGHEST = 18.0

_FIRST_STEP = 3.0  # in logit ρ; it is halved at least once
_WIDEST_STEP = 0.8  # in log κ
_SHARPEST = 1.5**2  # the largest second difference of a resolved peak
_NEGLIGIBLE = 7.0  # fall in log density beyond which there is no mass to speak of
_HOPELESS = 60.0  # fall beyond which no further mode is looked for


@dataclass(frozen=True)
class GridRow(Stored):
    """Evenly spaced values of log κ at one value of logit ρ."""

    logit_rho: float
    log_kappa: np.ndarray
    log_density: np.ndarray

    @property
    def step(self) -> float:
        return self.log_kappa[1] - self.log_kappa[0]

    @property
    def log_mass(self) -> float:
        """The logarithm of the density's integral along the row."""
        return float(np.logaddexp.reduce(self.log_density) + np.log(self.step))


@dataclass(frozen=True)
class QuadratureGrid(Stored):
    """Rows in ascending order, ``step`` apart in logit ρ wherever there is mass."""

    rows: list[GridRow]
    step: float

    def row_weights(self) -> np.ndarray:
        """The posterior probability that each row stands for."""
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
        """The points and their weights, lightest first, less the ``ignored`` mass."""
        weights = self.weights()
        points = sorted(weights, key=weights.__getitem__)
        mass = np.array([weights[point] for point in points])
        first = np.searchsorted(np.cumsum(mass), ignored)
        return points[first:], mass[first:] / mass[first:].sum()


def widths(logit_rho: np.ndarray) -> np.ndarray:
    """Trapezoid widths, in which each end of the range stands for the prior's tail."""
    z = np.abs(logit_rho) / RHO.prior_sd
    tail = RHO.prior_sd * ndtr(-z) * np.sqrt(2 * np.pi) * np.exp(z**2 / 2)
    at_end = np.isclose(logit_rho, LOWEST) | np.isclose(logit_rho, HIGHEST)
    steps = np.gradient(logit_rho)
    return np.where(at_end, steps / 2 + tail, steps)


def adaptive_grid(log_density: Callable[[float, float], float]) -> QuadratureGrid:
    """Lay a grid over the mass of a density in (logit ρ, log κ).

    The same point may be asked for more than once, so the function should remember.
    """
    search = _RowSearch(log_density)
    for direction in (_FIRST_STEP, -_FIRST_STEP):
        logit_rho = _FIRST_STEP
        while LOWEST <= logit_rho <= HIGHEST:
            if search.log_mass(logit_rho) < search.best - _HOPELESS:
                break
            logit_rho += direction
    step = _FIRST_STEP / 2
    while not search.fill(step) and step > 1e-4:
        step /= 2
    return QuadratureGrid(
        rows=[search.rows[key] for key in sorted(search.rows)], step=step
    )


class _RowSearch:
    """The rows found so far; each new one starts from those beside it."""

    def __init__(self, log_density: Callable[[float, float], float]) -> None:
        self.log_density = log_density
        self.rows: dict[float, GridRow] = {}
        self.best = -np.inf  # the highest log mass of any row

    def log_mass(self, logit_rho: float) -> float:
        """That of the row at this logit ρ, which is laid now if it is new."""
        if logit_rho not in self.rows:
            row = self._lay_row(logit_rho)
            self.rows[logit_rho] = row
            self.best = max(self.best, row.log_mass)
        return self.rows[logit_rho].log_mass

    def fill(self, step: float) -> bool:
        """Lay a row ``step`` to each side of every row that matters.

        Returns whether rows that far apart resolve the peaks.
        """
        while gaps := {
            beside
            for logit_rho in self._promising()
            for beside in (logit_rho - step, logit_rho + step)
            if LOWEST <= beside <= HIGHEST and beside not in self.rows
        }:
            for logit_rho in sorted(gaps):
                self.log_mass(logit_rho)
        _, mass, peak = self._profile()
        curvature = -np.diff(mass, 2, prepend=mass[0], append=mass[-1])
        high = mass > self.best - _NEGLIGIBLE
        return bool((curvature[peak & high] <= _SHARPEST).all())

    def _promising(self) -> np.ndarray:
        """The logit ρ of each row that has mass, or is a peak that may hide some."""
        logit_rho, mass, peak = self._profile()
        return logit_rho[mass > self.best - np.where(peak, _HOPELESS, _NEGLIGIBLE)]

    def _profile(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows in order: each one's logit ρ, log mass, and whether it is a peak."""
        logit_rho = sorted(self.rows)
        mass = np.array([self.rows[key].log_mass for key in logit_rho])
        padded = np.r_[-np.inf, mass, -np.inf]
        return np.array(logit_rho), mass, mass >= np.maximum(padded[:-2], padded[2:])

    def _lay_row(self, logit_rho: float) -> GridRow:
        """Find the peak in log κ, and step out to each side until the mass ends."""

        def f(log_kappa: float) -> float:
            return self.log_density(logit_rho, log_kappa)

        log_kappa, step = self._guess(logit_rho)
        start, step = _nearest_multiple(log_kappa, step)
        centre, step = _peak(f, start, step)
        values = {at: f(at * step) for at in (centre - 1, centre, centre + 1)}
        for direction in (-1, 1):
            at = centre + direction
            while 2 * values[at] - values[at - direction] > self._floor(values, step):
                at += direction
                values[at] = f(at * step)
        places = sorted(values)
        log_density = np.array([values[at] for at in places])
        return GridRow(
            logit_rho=logit_rho,
            log_kappa=step * np.array(places),
            log_density=log_density,
        )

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
        """The log κ of a new row's peak and its step, going by the rows beside it."""
        if not self.rows:
            return 0.0, _WIDEST_STEP
        known = sorted(self.rows)
        rows = [self.rows[key] for key in known]
        centres = [row.log_kappa[row.log_density.argmax()] for row in rows]
        step = np.interp(logit_rho, known, [row.step for row in rows])
        return float(np.interp(logit_rho, known, centres)), float(step)


def _nearest_multiple(log_kappa: float, step: float) -> tuple[int, float]:
    """Write log κ as a multiple of a standard step, no wider than ``step``.

    Returns the multiple and that step. With few steps to choose from, similar
    posteriors are asked for the same points.
    """
    thirds = max(0, np.ceil(3 * np.log2(_WIDEST_STEP / step) - 1e-6))
    step = _WIDEST_STEP / 2 ** (thirds / 3)
    return round(log_kappa / step), step


def _peak(f: Callable[[float], float], at: int, step: float) -> tuple[int, float]:
    """Climb by parabolas from ``at * step`` to a mode of ``f``.

    Returns the mode in the same form, with a step that suits its width.
    """
    reach = 2.0
    heading = 0
    may_widen = True
    for _ in range(100):
        left, middle, right = (f(k * step) for k in (at - 1, at, at + 1))
        curvature = max(2 * middle - left - right, 1e-9)
        shift = (right - left) / 2 / curvature
        if middle < max(left, right):
            direction = 1 if right > left else -1
            if direction == -heading:
                reach /= 2
            at += direction * max(1, round(min(abs(shift), reach / step)))
            heading = direction
        elif curvature > _SHARPEST or (
            may_widen and curvature < 1 and step < _WIDEST_STEP
        ):
            may_widen = curvature < 1
            change = max(np.sqrt(_SHARPEST / curvature), 0.05)
            at, step = _nearest_multiple((at + shift) * step, change * step)
        else:
            break
    return at, step
