"""Normal distributions that are cut to bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import truncnorm

from .._compat.stored import Stored
from ..inputs.scale import Scale
from .forecast import FILLED_LEVEL, Forecast

_NARROWEST = 1e-9  # a standard deviation, on the standardised scale


@dataclass(frozen=True)
class Truncation(Stored):
    """Cuts the forecasts of the gaps to their bounds.

    Each gap that has bounds is taken as the normal distribution that has its interval.
    """

    scale: Scale
    bounded: np.ndarray  # marks the gaps that have bounds
    bounds: np.ndarray  # theirs, in the units of y
    centre: np.ndarray  # of their normal distributions, on the standardised scale
    sd: np.ndarray

    @classmethod
    def of(cls, forecast: Forecast, bounds: np.ndarray, scale: Scale) -> "Truncation":
        bounded = np.isfinite(bounds).any(axis=1)
        lower, upper = np.asarray(forecast.ends)[bounded].T
        sd = np.maximum((upper - lower) / 2 / ndtri((1 + FILLED_LEVEL) / 2), _NARROWEST)
        return cls(
            scale=scale,
            bounded=bounded,
            bounds=bounds[bounded],
            centre=(lower + upper) / 2,
            sd=sd,
        )

    def table(self, forecast: Forecast) -> np.ndarray:
        """The prediction and the two ends for each bounded gap."""
        mean = forecast.mean[self.bounded]
        variance = np.broadcast_to(forecast.variance, self.bounded.shape)[self.bounded]
        tails = np.array([[1 - FILLED_LEVEL], [1 + FILLED_LEVEL]]) / 2
        return np.vstack([self._mean(mean, variance), self._quantiles(tails)]).T

    def move(self, draws: np.ndarray) -> np.ndarray:
        """Take standardised draws to the same quantiles of the cut distributions."""
        p = ndtr((draws[:, self.bounded] - self.centre) / self.sd)
        return self._quantiles(np.clip(p, 1e-12, 1 - 1e-12))

    def _mean(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The mean of y, if its standardised value is normal but cut to the bounds."""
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
        """The quantiles of the cut distributions, in the units of y."""
        a, b = self._limits(self.centre, self.sd)
        z = truncnorm.ppf(p, a, b)
        return self._within(self.scale.restore(self.centre + self.sd * z))

    def _limits(self, centre: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The bounds in deviations from the centre: apart, and not absurdly far out."""
        a, b = (self.scale.limits(self.bounds.T) - centre) / sd
        a = np.clip(a, -1e3, 1e3)
        return np.array([a, np.clip(b, a + 1e-7, 2e3)])

    def _within(self, values: np.ndarray) -> np.ndarray:
        """Clip to the bounds, which rounding error can overstep."""
        low, high = self.bounds.T
        return np.clip(values, low, high)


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
