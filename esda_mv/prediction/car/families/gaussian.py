"""Continuous values with normal noise."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ...._compat.stored import Stored
from ....inputs.messages import for_caller, listing, option, warn
from ....inputs.scale import Scale
from ....inputs.training import Sample, target
from ...forecast import Forecast
from ...left_out import LeftOut, hidden_range, judge_continuous, judge_shown
from ...truncation import Truncation
from ..fitting import Domain, Fitter
from ..likelihoods.normal import Ranges
from ..posteriors import Posterior
from ..posteriors.gaussian import GaussianFitter
from ..posteriors.propagation import SiteFitter
from ..query import Query
from .magnitudes import check_magnitudes

_SMALL_COUNT = 10


class Gaussian(Stored):
    """y, or its logarithm, is normal about Xβ + φ. See :class:`.Family`."""

    sentence = ""
    counts = False

    def read(self, sample: Sample, log: bool) -> Scale:
        if not log:
            check_magnitudes(sample)
        scale = Scale.of(sample, log)
        self.check_exposure(sample)
        if log and (bad := sample.limits[1] <= 0).any():
            raise ValueError(
                f"{for_caller('log_target=True', option('log'))} needs values above "
                f"zero, but the bounds of rows {listing(sample.labels[bad])} allow "
                "none. Raise their high end."
            )
        _warn_of_counts(sample.y[sample.observed])
        return scale

    def check_exposure(self, sample: Sample) -> None:
        if sample.exposure is not None:
            raise ValueError(
                f"{for_caller('exposure', option('exposure'))} is for counts: set "
                f"{option('family', 'poisson')} to use it."
            )

    def usable_exposure(self, sample: Sample) -> None:
        return None

    def support(self, sample: Sample, log: bool) -> tuple[float, float]:
        least = 0 if log else -np.inf
        return least, np.inf

    def fitter(self, sample: Sample, scale: Scale, domain: Domain) -> Fitter[Any]:
        """Only one period of exact values has a posterior in closed form."""
        if sample.panel or sample.bounded.any() or not domain.suits_grid:
            return self.site_fitter(sample, scale, domain)
        return GaussianFitter(scale.standardize(sample.y), domain)

    def site_fitter(
        self, sample: Sample, scale: Scale, domain: Domain
    ) -> SiteFitter[Ranges]:
        z = scale.standardize(sample.y)
        low, high = np.where(sample.observed, z, scale.limits(sample.limits))
        return SiteFitter(domain, Ranges(low=low, high=high))

    def forecast(
        self, posterior: Posterior, query: Query, level: float | None, log: bool
    ) -> Forecast:
        correction = query.correction
        predictive = posterior.predict(query)
        mean = query.offset + predictive.mean + correction.shift
        if level is None and not log:
            return Forecast(mean=mean)
        mixture = predictive.mixture()
        variance = np.where(query.cut_off, posterior.noise(), mixture.variance())
        variance = variance + correction.added_for_mean
        if level is None:
            return Forecast(mean=mean, variance=variance)
        scales = np.sqrt(correction.ratio * mixture.scales**2 + correction.added)
        ends = replace(mixture, scales=scales).interval(level)
        ends = ends + (query.offset + correction.shift)[:, None]
        return Forecast(mean=mean, variance=variance, ends=ends)

    def truncation(
        self, forecast: Forecast, bounds: np.ndarray, scale: Scale
    ) -> Truncation:
        return Truncation.of(forecast, bounds, scale)

    def fitted(self, posterior: Posterior, y: np.ndarray, scale: Scale) -> np.ndarray:
        return scale.restore(posterior.fitted(scale.standardize(y)), posterior.noise())

    def left_out(
        self,
        posterior: Posterior,
        y: np.ndarray,
        scale: Scale,
        *,
        rows: np.ndarray,
        cut_off: np.ndarray,
        exposure: np.ndarray | None,
        truncation: Truncation | None,
    ) -> LeftOut:
        cavity = posterior.left_out(scale.standardize(y)).moments.rows(rows)
        moments = {
            "mean": cavity.mean,
            "variance": cavity.variance,
            "variance_for_mean": np.where(
                cut_off[rows], posterior.noise(), cavity.variance
            ),
        }
        hidden = None
        if truncation is not None:
            hidden = hidden_range(y[rows], truncation.bounds, ends_shown=True)
        if hidden is None:
            return judge_continuous(y[rows], scale, df=np.inf, **moments)
        return judge_shown(y[rows], scale, hidden, **moments)

    def gaps_above(
        self, posterior: Posterior, gaps: Query, threshold: float, scale: Scale
    ) -> np.ndarray:
        z = scale.limits(np.array(threshold))
        return posterior.predict(gaps).mixture().above(z - gaps.offset)

    def capped(self, cut_off: np.ndarray) -> np.ndarray:
        """None: the draws of a value that is cut off are as wide as its interval."""
        return np.zeros_like(cut_off)

    def draws(
        self,
        posterior: Posterior,
        gaps: Query,
        eta: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The posterior's draws have their noise, and lack only the forest's part."""
        return eta + gaps.offset

    def restore(self, draws: np.ndarray, scale: Scale) -> np.ndarray:
        return scale.restore(draws)

    def has_rates(self, exposure: object | None) -> bool:
        return False

    def count_means(self, posterior: Posterior, cut_off: np.ndarray) -> NoReturn:
        raise ValueError("Relative risks need counts, as with family='poisson'.")


def _warn_of_counts(y: np.ndarray) -> None:
    """Warn if a model of continuous values is given small whole numbers."""
    whole = (y >= 0).all() and (y == np.floor(y)).all() and np.ptp(y) > 0
    if whole and np.quantile(y, 0.25) < _SMALL_COUNT:
        warn(
            f"{target()} holds small whole numbers, but the "
            "model takes it to be continuous, so its intervals can be fractional or "
            "negative. If it counts something, use "
            + for_caller("LerouxCAR or CARForest with ", "")
            + f"{option('family', 'poisson')}."
        )
