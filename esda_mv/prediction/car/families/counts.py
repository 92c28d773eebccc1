"""What the families of counts share. They have no noise term: φ takes its place."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ...._compat.stored import Stored
from ...._parallel import blocks
from ....inputs.messages import for_caller, listing, option
from ....inputs.scale import Scale
from ....inputs.training import Sample, check_enough_known, target
from ...forecast import Forecast
from ...left_out import LeftOut, hidden_range
from ...truncation import Truncation
from ..fitting import Domain, Fitter
from ..likelihoods.counts import LARGEST, CountLikelihood, Selection
from ..moments import Moments
from ..posteriors import PosteriorOfCounts
from ..posteriors.propagation import SiteFitter
from ..query import Query
from .left_out_counts import judge_counts
from .magnitudes import check_magnitudes
from .predicted_counts import PredictedCounts

_WIDEST = 25.0  # the variance of η, beyond which it says nothing more
# Above this, rounding in the log likelihood outweighs what the fit has to compare.
LARGEST_COUNT = 1e12
_CELLS = 2**20  # units times draws that are held at once


class CountFamily(Stored, ABC):
    """A :class:`.Family` whose target is whole numbers, with an exposure."""

    counts = True

    @abstractmethod
    def likelihood(self, sample: Sample) -> CountLikelihood:
        """The likelihood of the sample's :meth:`ranges`."""

    @abstractmethod
    def offset(self, exposure: np.ndarray | None) -> np.ndarray | float:
        """What the exposure adds to η."""

    @abstractmethod
    def predicted(
        self,
        eta: Moments,
        low: np.ndarray,
        high: np.ndarray,
        exposure: np.ndarray | None,
    ) -> PredictedCounts:
        """Counts in these ranges, whose η is normal and includes its offset."""

    def read(self, sample: Sample, log: bool) -> Scale:
        if log:
            raise ValueError(
                "Counts are on the log scale already. "
                + for_caller("Leave log_target=False.", f"Leave out {option('log')}.")
            )
        check_enough_known(sample)
        self.check_exposure(sample)
        check_magnitudes(sample)
        self.ranges(sample)
        return Scale(log=False, centre=0.0, spread=1.0)

    def ranges(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest whole number that each unit's count can be."""
        y = sample.y
        known = sample.observed
        if (bad := known & ((y < 0) | (y != np.floor(y)))).any():
            raise ValueError(
                f"Counts are whole numbers, but {target().lower()} is negative or "
                f"fractional in rows {listing(sample.labels[bad])}. Mark unknown "
                f"counts with {for_caller('NaN', option('na_values'))}. For a rate, "
                f"model the count, and give its denominator as {option('exposure')}."
            )
        low, high = sample.limits
        low = np.where(known, y, np.ceil(np.maximum(low, 0)))
        high = np.where(high > LARGEST, np.inf, high)  # no count comes near it
        high = np.where(known, y, np.floor(high))
        if (bad := low > high).any():
            raise ValueError(
                f"bounds hold no count for rows {listing(sample.labels[bad])}. Each "
                "range must include a whole number of at least 0."
            )
        if (bad := low > LARGEST_COUNT).any():
            raise ValueError(
                f"A model of counts takes none above {LARGEST_COUNT:,.0f}, but "
                f"{target().lower()}, or its lower bound, is above that in rows "
                f"{listing(sample.labels[bad])}. If this is a code for 'unknown', mark "
                f"it with {for_caller('NaN', option('na_values'))}. Model true "
                f"values of this size with {option('family', 'gaussian')}, on the log "
                "scale."
            )
        if not low.any():
            raise ValueError(
                "Every known count is 0, so there is no rate to estimate. If the gaps "
                f"are known to be above 0, say so with {option('bounds')}."
            )
        return low, high

    def check_exposure(self, sample: Sample) -> None:
        """Any positive number will do."""

    def usable_exposure(self, sample: Sample) -> np.ndarray | None:
        return sample.exposure

    def support(self, sample: Sample, log: bool) -> tuple[float, np.ndarray | float]:
        return 0, np.inf

    def fitter(self, sample: Sample, scale: Scale, domain: Domain) -> Fitter[Any]:
        return self.site_fitter(sample, scale, domain)

    def site_fitter(
        self, sample: Sample, scale: Scale, domain: Domain
    ) -> SiteFitter[CountLikelihood]:
        return SiteFitter(domain, self.likelihood(sample), self.offset(sample.exposure))

    def forecast(
        self, posterior: PosteriorOfCounts, query: Query, level: float | None, log: bool
    ) -> Forecast:
        """Predict the counts themselves. Those of gaps stay within their bounds."""
        correction = query.correction
        eta = posterior.predict(query)
        if query.positions is None:
            low = np.zeros(len(query.X))
            high = np.full(len(query.X), np.inf)
            offset = query.offset + self.offset(query.exposure)
        else:
            low = posterior.likelihood.low[query.positions]
            high = posterior.likelihood.high[query.positions]
            offset = posterior.offset[query.positions]
        centre = offset + eta.mean + correction.shift

        def counts_with(variance: np.ndarray) -> PredictedCounts:
            variance = _capped_variance(posterior, variance, query.cut_off)
            moments = Moments(mean=centre, variance=variance)
            return self.predicted(moments, low, high, query.exposure)

        mean = counts_with(eta.variance + correction.added_for_mean).mean()
        if level is None:
            return Forecast(mean=mean)
        counts = counts_with(correction.ratio * eta.variance + correction.added)
        return Forecast(mean=mean, ends=counts.interval(level))

    def truncation(self, forecast: Forecast, bounds: np.ndarray, scale: Scale) -> None:
        return None

    def fitted(
        self, posterior: PosteriorOfCounts, y: np.ndarray, scale: Scale
    ) -> np.ndarray:
        eta = Moments(mean=posterior.fitted(y), variance=posterior.variance)
        return posterior.likelihood.mean_over(eta)

    def left_out(
        self,
        posterior: PosteriorOfCounts,
        y: np.ndarray,
        scale: Scale,
        *,
        rows: np.ndarray,
        cut_off: np.ndarray,
        exposure: np.ndarray | None,
        truncation: Truncation | None,
    ) -> LeftOut:
        likelihood = posterior.likelihood
        cavity = posterior.left_out(y).moments.rows(rows)
        variance = _capped_variance(posterior, cavity.variance, cut_off[rows])
        eta = Moments(mean=cavity.mean, variance=variance)
        counts = self.predicted(
            eta,
            np.zeros(len(variance)),
            np.full(len(variance), np.inf),
            None if exposure is None else exposure[rows],
        )
        # A family may have fitted a known count as a range.
        exact = replace(likelihood, low=np.nan_to_num(y), high=np.nan_to_num(y))
        log_probability = exact.log_probability(np.flatnonzero(rows), eta)
        bounded = likelihood.informative & np.isnan(y)
        bounds = np.c_[likelihood.low, likelihood.high][bounded]
        hidden = hidden_range(y[rows], bounds, ends_shown=False)
        return judge_counts(y[rows], counts, log_probability, hidden)

    def gaps_above(
        self, posterior: PosteriorOfCounts, gaps: Query, threshold: float, scale: Scale
    ) -> np.ndarray:
        rows = gaps.positions
        assert rows is not None
        eta = posterior.predict(gaps).shifted(posterior.offset[rows])
        variance = _capped_variance(posterior, eta.variance, gaps.cut_off)
        counts = self.predicted(
            Moments(mean=eta.mean, variance=variance),
            posterior.likelihood.low[rows],
            posterior.likelihood.high[rows],
            gaps.exposure,
        )
        return counts.above(threshold)

    def capped(self, cut_off: np.ndarray) -> np.ndarray:
        return cut_off

    def draws(
        self,
        posterior: PosteriorOfCounts,
        gaps: Query,
        eta: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw a count within its bounds for each draw of η."""
        rows = gaps.positions
        assert rows is not None
        means = CountMeans(posterior=posterior, cut_off=gaps.cut_off, rows=rows)
        counts = np.empty(eta.shape, dtype=np.int64)
        for block in blocks(len(eta), _CELLS / len(rows)):
            mu = means.draws(eta[block])
            counts[block] = posterior.likelihood.draw(rows, mu, rng)
        return counts

    def restore(self, draws: np.ndarray, scale: Scale) -> np.ndarray:
        """Counts are not scaled, and stay integers."""
        return draws

    def has_rates(self, exposure: object | None) -> bool:
        return exposure is not None

    def count_means(
        self, posterior: PosteriorOfCounts, cut_off: np.ndarray
    ) -> "CountMeans":
        return CountMeans(posterior=posterior, cut_off=cut_off)


class CountMeans:
    """The posterior of the mean μ of some fitted counts, by default of all.

    ``cut_off`` marks those of the ``rows`` that no path joins to a known count.
    """

    def __init__(
        self,
        posterior: PosteriorOfCounts,
        cut_off: np.ndarray,
        rows: Selection = slice(None),
    ) -> None:
        self.likelihood = posterior.likelihood
        self.rows = rows
        self.offset = posterior.offset[rows]
        self.centre = posterior.eta[rows]
        self.variance = posterior.variance[rows]
        self.capped_variance = _capped_variance(posterior, self.variance, cut_off)

    def draws(self, eta: np.ndarray) -> np.ndarray:
        """Turn the posterior's draws of η into draws of μ."""
        narrower = np.sqrt(self.capped_variance / self.variance)
        eta = self.centre + narrower * (eta - self.centre)
        return self.likelihood.mean_at(self.rows, self.offset + eta)

    def risk(self, expected: np.ndarray, level: float) -> np.ndarray:
        """Summarise μ over the ``expected`` count. This needs all the rows."""
        eta = Moments(mean=self.offset + self.centre, variance=self.capped_variance)
        return self.likelihood.risk(eta, expected, level)


def _capped_variance(
    posterior: PosteriorOfCounts, variance: np.ndarray, cut_off: np.ndarray
) -> np.ndarray:
    """Cap a variance of η. One ``cut_off`` from all counts gets that across the map."""
    known = posterior.likelihood.exact
    overall = posterior.effect[known].var() + posterior.variance[known].mean()
    return np.minimum(variance, np.where(cut_off, min(overall, _WIDEST), _WIDEST))
