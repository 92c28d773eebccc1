"""Continuous values with normal noise."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...._compat.stored import Stored
from ....forest.regression import rounded
from ....inputs.messages import advice, listing, option, warn
from ....inputs.training import Sample, Scale, target
from ...forecast import Forecast, Query, Target, cut_moments
from ..field import Domain
from ..marginals import StudentMixture
from ..posterior import Posterior, integrate
from ..precision import Precision
from ..propagation import SiteFitter, SitePosterior

_SMALL_COUNT = 10


class GaussianFitter:
    """Fits a standardised target. A forest learns from the ``rows`` that have one."""

    def __init__(self, z: np.ndarray, domain: Domain) -> None:
        self.domain = domain
        self.rows = ~np.isnan(z)
        self.z = rounded(z) if domain.repeated else z
        self.precision = Precision(domain.W, self.rows, reuse=domain.repeated)

    def fit(self, X: np.ndarray, offset: np.ndarray | float = 0.0) -> Posterior:
        return integrate(self.domain, self.precision, X, self.z - offset)

    def first_target(self, X: np.ndarray, linear: bool) -> Target:
        return self.target(self.fit(X), 0.0) if linear else (self.z[self.rows], None)

    def target(self, posterior: Any, offset: np.ndarray | float) -> Target:
        """y less Xβ + φ. The intercept stays in, as it does in the paper."""
        explained = posterior.X[:, 1:] @ posterior.beta[1:] + posterior.effect
        return (self.z - explained)[self.rows], None


@dataclass(frozen=True)
class Ranges(Stored):
    """Each standardised value lies from ``low`` to ``high``, which may be infinite."""

    low: np.ndarray
    high: np.ndarray
    noisy = True

    @property
    def informative(self) -> np.ndarray:
        return np.isfinite(self.low) | np.isfinite(self.high)

    def first_sites(self) -> np.ndarray:
        return np.array([np.clip(0, self.low, self.high), self.low < self.high])

    def tilted(self, rows: np.ndarray, cavity: np.ndarray, guess: object) -> np.ndarray:
        centre = cavity[0]
        sd = np.sqrt(cavity[1])
        ends = np.array([self.low[rows], self.high[rows]])
        mean, variance = cut_moments((ends - centre) / sd)
        return np.array([centre + sd * mean, cavity[1] * variance])


class Gaussian(Stored):
    """y, or its logarithm, is normal about Xβ + φ."""

    sentence = ""
    counts = False

    def read(self, sample: Sample, log: bool) -> Scale:
        scale = Scale.of(sample, log)
        self.check_exposure(sample)
        if log and (bad := sample.limits[1] <= 0).any():
            raise ValueError(
                f"{advice('log_target=True', '--log')} needs values above zero, but "
                f"the bounds of rows {listing(sample.labels[bad])} allow none. Raise "
                "their high end."
            )
        _warn_of_counts(sample.y[sample.observed])
        return scale

    def check_exposure(self, sample: Sample) -> None:
        if sample.exposure is not None:
            raise ValueError(
                f"{advice('exposure', '--exposure')} is for counts: set "
                f"{option('family', 'poisson')} to use it."
            )

    def support(self, sample: Sample, log: bool) -> tuple[Any, Any]:
        return 0 if log else -np.inf, np.inf

    def fitter(self, sample: Sample, scale: Scale, domain: Domain) -> Any:
        z = scale.standardize(sample.y)
        if not (domain.by_sites or sample.bounded.any()):
            return GaussianFitter(z, domain)
        low, high = np.where(sample.observed, z, scale.limits(sample.limits))
        return SiteFitter(domain, Ranges(low, high))

    def forecast(
        self, posterior: Posterior, query: Query, level: float | None, log: bool
    ) -> Forecast:
        change = query.correction
        mean = query.offset + query.mean + change.shift
        if level is None and not log:
            return Forecast(mean)
        if query.variance is None:
            predictive = posterior.predictive(query.X, query.links)
        else:
            predictive = StudentMixture.normal(query.mean, query.variance)
        variance = np.where(query.cut_off, posterior.noise(), predictive.variance())
        variance = variance + change.added_for_mean
        if level is None:
            return Forecast(mean, variance)
        scales = np.sqrt(change.ratio * predictive.scales**2 + change.added)
        predictive = replace(predictive, scales=scales)
        ends = predictive.interval(level) + (query.offset + change.shift)[:, None]
        return Forecast(mean, variance, ends)

    def fitted(self, posterior: Any, y: np.ndarray, scale: Scale) -> np.ndarray:
        if isinstance(posterior, SitePosterior):
            return scale.restore(posterior.offset + posterior.eta, posterior.noise())
        errors = posterior.y - posterior.X @ posterior.beta - posterior.effect
        return scale.restore(scale.standardize(y) - errors, posterior.noise())

    def draws(
        self, posterior: Posterior, gaps: Query, draws: np.ndarray, rng: object
    ) -> np.ndarray:
        return draws + gaps.offset


def _warn_of_counts(y: np.ndarray) -> None:
    """Warn if a model of continuous values is given small whole numbers."""
    whole = (y >= 0).all() and (y == np.floor(y)).all() and np.ptp(y) > 0
    if whole and np.quantile(y, 0.25) < _SMALL_COUNT:
        warn(
            f"{target()} holds small whole numbers, but the "
            "model takes it to be continuous, so its intervals can be fractional or "
            "negative. If it counts something, use "
            + advice("LerouxCAR or CARForest with ", "")
            + f"{option('family', 'poisson')}."
        )
