"""What a model is asked about, what it answers, and that answer cut to bounds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import truncnorm

from .._compat.stored import Stored
from ..inputs.geometry import Points
from ..inputs.training import Scale
from .car.field import Neighborhoods

Target = tuple[np.ndarray, np.ndarray | None]  # what a forest learns, and the weights

_LEVEL = 0.95  # of filled_
_NARROWEST = 1e-9  # on the standardised scale


@dataclass(frozen=True)
class Sites(Stored):
    """Encoded rows. ``positions`` are their places in the fit, if they were in it.

    Rows of a panel have ``times``, and ``units`` if those were fitted.
    """

    features: np.ndarray
    points: Points | None
    positions: np.ndarray | None = None
    exposure: np.ndarray | None = None
    units: np.ndarray | None = None
    times: np.ndarray | None = None

    def rows(self, which: np.ndarray) -> "Sites":
        points = None if self.points is None else self.points.rows(which)
        optional = self.exposure, self.units, self.times
        rest = (v if v is None else v[which] for v in optional)
        return Sites(self.features[which], points, np.flatnonzero(which), *rest)


@dataclass(frozen=True)
class Correction:
    """Changes to predictive distributions.

    Means move by ``shift``. The variance that enters a log-normal mean gains
    ``added_for_mean``. That of an interval is scaled by ``ratio``, and gains ``added``.
    """

    shift: np.ndarray | float = 0.0
    added_for_mean: np.ndarray | float = 0.0
    ratio: float = 1.0
    added: np.ndarray | float = 0.0


@dataclass(frozen=True)
class Query:
    """Units to predict."""

    X: np.ndarray
    links: Neighborhoods
    offset: np.ndarray  # the forest's part
    exposure: np.ndarray | None
    mean: np.ndarray  # Xβ + φ, before the correction
    correction: Correction
    cut_off: np.ndarray  # no path leads to a known y, so the variance has no bound
    positions: np.ndarray | None  # their places in the fit, if they are its gaps
    variance: np.ndarray | None  # that about the mean, if it came with the mean


@dataclass(frozen=True)
class Forecast:
    """Predictions of the standardised target, or of counts as they are.

    ``variance`` enters the log-normal mean; ``ends`` is (m, 2), if asked for.
    """

    mean: np.ndarray
    variance: np.ndarray | float = 0.0
    ends: np.ndarray | None = None


@dataclass(frozen=True)
class Truncation(Stored):
    """For the ``bounded`` gaps: normals with their intervals, and where to cut them.

    ``bounds`` are in the units of y, and the rest is standardised.
    """

    scale: Scale
    bounded: np.ndarray
    bounds: np.ndarray
    centre: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, forecast: Forecast, bounds: np.ndarray, scale: Scale) -> "Truncation":
        bounded = np.isfinite(bounds).any(axis=1)
        lower, upper = np.asarray(forecast.ends)[bounded].T
        sd = np.maximum((upper - lower) / 2 / ndtri((1 + _LEVEL) / 2), _NARROWEST)
        return cls(scale, bounded, bounds[bounded], (lower + upper) / 2, sd)

    def table(self, forecast: Forecast) -> np.ndarray:
        """The prediction and the two ends for each bounded gap."""
        mean = forecast.mean[self.bounded]
        variance = np.broadcast_to(forecast.variance, self.bounded.shape)[self.bounded]
        tails = np.array([[1 - _LEVEL], [1 + _LEVEL]]) / 2
        return np.vstack([self._mean(mean, variance), self._quantiles(tails)]).T

    def move(self, draws: np.ndarray) -> np.ndarray:
        """Take standardised draws to the same quantiles of the cut distributions."""
        p = ndtr((draws[:, self.bounded] - self.centre) / self.sd)
        return self._quantiles(np.clip(p, 1e-12, 1 - 1e-12))

    def _mean(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        sd = np.maximum(np.sqrt(variance), _NARROWEST)
        a, b = self._limits(mean, sd)
        log_mass = _log_mass(a, b)
        if self.scale.log:
            tilt = sd * self.scale.spread
            factor = np.exp(tilt**2 / 2 + _log_mass(a - tilt, b - tilt) - log_mass)
            return self._within(self.scale.restore(mean) * factor)
        density = np.exp(-np.square([a, b]) / 2 - log_mass) / np.sqrt(2 * np.pi)
        return self._within(self.scale.restore(mean + sd * (density[0] - density[1])))

    def _quantiles(self, p: np.ndarray) -> np.ndarray:
        z = truncnorm.ppf(p, *self._limits(self.centre, self.sd))
        return self._within(self.scale.restore(self.centre + self.sd * z))

    def _limits(self, centre: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The bounds in deviations from the centre: apart, and not absurdly far out."""
        a, b = (self.scale.limits(self.bounds.T) - centre) / sd
        a = np.clip(a, -1e3, 1e3)
        return np.array([a, np.clip(b, a + 1e-7, 2e3)])

    def _within(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, *self.bounds.T)


def cut_moments(limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of standard normals cut to (2, m) ``limits``."""
    a, b = np.clip(limits, -1e3, 1e3)
    b = np.maximum(b, a + 1e-4)
    low, high = np.exp(-np.square([a, b]) / 2 - _log_mass(a, b)) / np.sqrt(2 * np.pi)
    mean = np.clip(low - high, a, b)
    variance = 1 + (a - mean) * low - (b - mean) * high
    return mean, np.clip(variance, 1e-9, np.minimum((b - a) ** 2 / 12, 1))


def _log_mass(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """log(Φ(b) − Φ(a)), taken in the left tail, where Φ keeps its digits."""
    a, b = np.where(a > 0, [-b, -a], [a, b])
    return log_ndtr(b) + np.log(-np.expm1(log_ndtr(a) - log_ndtr(b)))


def smoothed(table: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Mark the values as a model's, which would fake clusters in a test."""
    table.attrs["smoothed"] = list(pd.DataFrame(table))
    return table
