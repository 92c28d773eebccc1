"""The target as normal data with a CAR model's covariance, whatever its family.

The model is fitted once, with all the features. Each feature's effect is then a linear
estimate from its sites: exactly so for continuous values, and else a step of Newton's
method from a fit that is already close.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...inputs.scale import Scale
from ...inputs.training import Sample
from ..car.evidence import likeliest_prior
from ..car.families import Family
from ..car.fitting import Domain
from ..car.hyperparameters import RHO, TAU2
from ..car.likelihoods.counts import CountLikelihood
from ..car.moments import Moments
from ..car.posteriors.propagation import SiteFitter
from ..car.site_model import SiteModel
from ..linking import link_units, priors_to_try
from .plain import CompletedValues, PlainCounts, PlainFit
from .projection import Projection, orthonormal
from .search import TermSearch

CLEAR = 0.001  # the nominal p-value of a term that the search is sure of
UNITS_PER_TERM = 6  # at the least, for the terms that a search finds
_NEIGHBORS = 7  # as in the CAR models
_FREE_LEVELS = {RHO.name: -14.0, TAU2.name: 12.0}  # independent, and without bound


@dataclass(frozen=True)
class Outcome:
    """The fitted stand-in. Arrays have a value for each row with data."""

    domain: Domain
    known: np.ndarray  # marks those rows, among all
    model: SiteModel
    point: np.ndarray  # its likeliest hyperparameters
    signal: Moments  # the sites, less what the period and the neighbours imply
    plain: PlainFit  # for regressions that take no account of location
    at_ends: np.ndarray  # two masks: rows that y's least, or its most, would explain

    @classmethod
    def of(
        cls,
        sample: Sample,
        features: np.ndarray,
        family: Family[Any],
        scale: Scale,
        seed: int,
    ) -> "Outcome":
        """Fit the ``features``, which have a row for each row with data."""
        least, most_possible = family.support(sample, scale.log)
        low, high = np.where(sample.observed, sample.y, sample.limits)
        linked = link_units(
            sample,
            n_neighbors=_NEIGHBORS,
            decay=0.0,
            smoothness=1,
            support=(least, most_possible),
            seed=seed,
            model_name="effects",
        )
        panel = sample.panel
        domain = Domain(
            prior=linked.prior,
            degree=linked.placement.degree,
            units=sample.units()[1],
            times=panel.steps(panel.time) if panel else np.zeros(len(sample)),
            repeated=False,
        )
        fitter = family.site_fitter(sample, scale, domain)
        known = fitter.rows
        model, _ = fitter.at_mode(_design(features, known))
        signal = model.beyond_neighbors(fitter.point).rows(known)
        units = domain.units[known]
        weights = 1 / signal.variance
        search = TermSearch(features, features, signal.mean[:, None], weights, units)
        most = len(np.unique(units)) // UNITS_PER_TERM
        X = _design(np.c_[features, search.take(CLEAR, most)], known)
        model, _ = fitter.at_mode(X)
        priors = priors_to_try(linked.W, sample)
        prior = likeliest_prior(priors, model, fitter.point)
        fitter.domain = replace(domain, prior=prior)
        model, _ = fitter.at_mode(X)
        return cls(
            domain=fitter.domain,
            known=known,
            model=model,
            point=fitter.point,
            signal=model.beyond_neighbors(fitter.point).rows(known),
            plain=_plain_fit(fitter, model),
            at_ends=np.array([low <= least, high >= most_possible])[:, known],
        )

    @property
    def values(self) -> np.ndarray:
        """The sites: the target on the scale of the link, less any exposure."""
        return self.model.sites.mean[self.known]

    @property
    def units(self) -> np.ndarray:
        return self.domain.units[self.known]

    @property
    def times(self) -> np.ndarray:
        return self.domain.times[self.known]

    @property
    def is_panel(self) -> bool:
        return bool(self.domain.times.any())

    def projection(self) -> Projection:
        return Projection.of(self.model, self.point)

    def projection_within_units(self) -> Projection:
        """That of the same model, if each unit of a long table had a free level."""
        hyper = dict(zip(self.model.names, self.point, strict=True)) | _FREE_LEVELS
        return Projection.of(self.model, np.array(list(hyper.values())))

    def within_periods(self, columns: np.ndarray) -> np.ndarray:
        """The columns less each period's means. One period has the overall means."""
        _, periods = np.unique(self.times, return_inverse=True)
        sums = np.zeros((periods.max() + 1, columns.shape[1]))
        np.add.at(sums, periods, columns)
        return columns - (sums / np.bincount(periods)[:, None])[periods]


def _design(columns: np.ndarray, known: np.ndarray) -> np.ndarray:
    """An intercept, and uncorrelated columns of variance 1 that span the given ones."""
    spanning = orthonormal(columns - columns.mean(axis=0)) * np.sqrt(len(columns))
    X = np.zeros((len(known), 1 + spanning.shape[1]))
    X[:, 0] = 1
    X[known, 1:] = spanning
    return X


def _plain_fit(fitter: SiteFitter[Any], model: SiteModel) -> PlainFit:
    """What fits the same data with no spatial effect."""
    rows = np.flatnonzero(fitter.rows)
    field = model.field_at(model.layout(), fitter.point)
    eta = field.moments(model.rows)
    if isinstance(fitter.likelihood, CountLikelihood):
        return PlainCounts(
            likelihood=fitter.likelihood,
            rows=rows,
            offset=fitter.offset[rows],
            start=eta.mean[rows].mean(),
        )
    cavity = model.cavity(field, eta).rows(rows)
    sites = model.sites.rows(rows)
    doubt = sites.variance / (sites.variance + cavity.variance)  # 0 for an exact value
    return CompletedValues(values=sites.mean + doubt * (cavity.mean - sites.mean))
