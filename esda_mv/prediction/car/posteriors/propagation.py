"""The posterior of panels, shares and bounded values, by expectation propagation.

Each row's site is chosen so that, times the row's cavity, it has the mean and variance
that the true likelihood would give. With the sites fixed the model is normal, so the
hyperparameters take a step on its exact evidence, and the two alternate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...._compat.stored import Stored
from ....inputs.messages import warn
from ..evidence import nearer_start
from ..fitting import Domain, Fitter, ForestTarget
from ..hyperparameters import (
    ALPHA,
    PERIOD_SIGMA2,
    RHO,
    SIGMA2,
    TAU2,
    UNIT_SIGMA2,
    Hyperparameter,
)
from ..likelihoods import Likelihood
from ..marginals import NORMAL, StudentMixture, coefficient_sds
from ..moments import MixtureMoments, Moments
from ..priors import SpatialPrior
from ..query import Query
from ..site_model import SiteModel, noise_variance
from ..space_time import Effects, PanelLayout, PanelRows, SpaceTimeField, clipped_logit
from ..star import Star, climb
from ..summaries import tails
from . import Cavities, HoldoutModel, Likeliest, WorkingData

L = TypeVar("L", bound=Likelihood)

_MOST_ROUNDS = 60
_SETTLED = 0.02  # a gain in log density, and a change of a mean in its deviations
_DAMPING = 0.85  # the share of its change that a site takes, as all change at once
_WEAKEST = 1e-6  # a site's precision, over that of its cavity


@dataclass(frozen=True)
class SitePosterior(Stored, Generic[L]):
    """A normal distribution of η at each point of a star. See :class:`.Posterior`.

    With a likelihood of counts, it is also a :class:`.PosteriorOfCounts`.
    """

    model: SiteModel
    likelihood: L
    offset: np.ndarray  # what is added to η in the likelihood
    star: Star
    betas: np.ndarray  # at each point, the mean of β and then of the periods' effects
    roots: np.ndarray  # the covariance root of β there
    eta: np.ndarray  # each row's mean
    variance: np.ndarray
    cavity: Moments  # of each row without its own data, and with any noise
    unit_effect: np.ndarray  # the mean of φ
    neighbor_effect: np.ndarray  # the mean of what each unit adds to a new one's φ
    unit_data: WorkingData  # what each unit's own rows say of its φ

    @property
    def prior(self) -> SpatialPrior:
        return self.model.prior

    @property
    def likeliest(self) -> Likeliest:
        return Likeliest(logit_rho=self.unit_data.logit_rho, tau2=self.unit_data.tau2)

    @property
    def weights(self) -> np.ndarray:
        return self.star.weights()

    @property
    def beta(self) -> np.ndarray:
        return self.weights @ self.betas[:, : self.model.rows.X.shape[1]]

    @property
    def effect(self) -> np.ndarray:
        return self.eta - self.model.rows.X @ self.beta

    @property
    def period_effect(self) -> np.ndarray:
        return self.weights @ self.betas[:, self.model.rows.X.shape[1] :]

    @property
    def informative(self) -> np.ndarray:
        return self.likelihood.informative

    def model_without(self, forest_offset: np.ndarray) -> SiteModel:
        """The normal stand-in, had there been no forest to give this offset."""
        return replace(self.model, sites=self.model.sites.shifted(forest_offset))

    def noise(self) -> float:
        return self.hyperparameter_means().get(SIGMA2, 0.0)

    def fitted(self, z: np.ndarray) -> np.ndarray:
        return self.offset + self.eta

    def left_out(self, z: np.ndarray) -> Cavities:
        model = self.model
        field = model.field_at(model.layout(), self.star.mode)
        errors = model.sites.mean - self.cavity.mean
        weights = 1 / (model.sites.variance + self.cavity.variance)
        if self.likelihood.noisy:
            weights *= self.cavity.variance  # so that all exact values count alike
        pull = model.precisions(field.hyper) * errors
        return Cavities(
            moments=self.cavity.shifted(self.offset),
            errors=errors,
            weights=weights,
            influence=pull[:, None] * _covariance_with_beta(field),
        )

    def deviations(self) -> StudentMixture:
        return Moments(mean=np.zeros(len(self.eta)), variance=self.variance).mixture()

    def coefficients(self, mapping: np.ndarray) -> StudentMixture:
        values = dict(
            zip(self.model.hyperparameters, self.star.points().T, strict=True)
        )
        tau2_over_n = np.exp(values[TAU2]) / len(self.unit_effect)
        levels = [self.prior.level_precision(clipped_logit(x)) for x in values[RHO]]
        scales = [
            coefficient_sds(root, levels[k], tau2_over_n[k])
            for k, root in enumerate(mapping @ self.roots)
        ]
        return StudentMixture(
            weights=self.weights,
            centres=self.betas[:, : mapping.shape[1]] @ mapping.T,
            scales=np.array(scales),
            df=NORMAL,
        )

    def hyperparameter_means(self) -> dict[Hyperparameter, float]:
        return {parameter: x.mean() for parameter, x in self._samples().items()}

    def hyperparameter_summaries(
        self, level: float
    ) -> dict[Hyperparameter, np.ndarray]:
        return {
            parameter: np.r_[x.mean(), x.std(), np.quantile(x, tails(level))]
            for parameter, x in self._samples().items()
        }

    def _samples(self) -> dict[Hyperparameter, np.ndarray]:
        """Values of each hyperparameter, spread as its posterior is."""
        pairs = zip(self.model.hyperparameters, self.star.sample().T, strict=True)
        return {parameter: parameter.value(x) for parameter, x in pairs}

    def holdout_model(self) -> HoldoutModel:
        """Only φ is tried, about a mean of 0."""
        n = len(self.unit_effect)
        return HoldoutModel(
            prior=self.prior,
            X=np.ones((n, 1)),
            linear=np.zeros(n),
            effect=self.unit_effect,
            data=self.unit_data,
            predicts_noise=False,
            covers_all_terms=False,
        )

    def predict(self, query: Query) -> Moments:
        if query.positions is not None:
            return self.cavity.rows(query.positions)
        times = np.zeros(len(query.X)) if query.times is None else query.times
        rows = PanelRows(X=query.X, units=query.links.units[:, 0], times=times)
        links = query.links if query.links.are_new else None
        layout = self.model.layout(links, times)
        mixed = MixtureMoments(len(query.X))
        for point, weight in zip(self.star.points(), self.weights, strict=True):
            field = self.model.field_at(layout, point)
            eta = field.moments(rows, links and links.at(field.logit_rho))
            variance = eta.variance + noise_variance(field.hyper)
            mixed.add(weight, Moments(mean=eta.mean, variance=variance))
        return mixed.total()

    def draws(
        self, sizes: list[list[int]], rng: np.random.Generator, capped: np.ndarray
    ) -> Iterator[np.ndarray]:
        """With a noise term each row follows its cavity, for the caller to cut."""
        model = self.model
        layout = model.layout()
        for point, block_sizes in zip(self.star.points(), sizes, strict=True):
            if not block_sizes:
                continue
            field = model.field_at(layout, point)
            eta = field.moments(model.rows)
            noise = noise_variance(field.hyper)
            wanted = model.cavity(field, eta) if noise else eta
            variance = np.where(capped, self.variance, wanted.variance)
            # How far each value is free to follow η, and not held by its own site.
            free = np.maximum(1 - noise * model.precisions(field.hyper), 0)
            scale = np.sqrt(variance / (free * eta.variance + noise))
            for size in block_sizes:
                shocks = np.sqrt(free)[:, None] * field.deviations(size, rng)
                if noise:
                    shocks += np.sqrt(noise) * rng.standard_normal(shocks.shape)
                yield wanted.mean[:, None] + scale[:, None] * shocks


def _covariance_with_beta(field: SpaceTimeField) -> np.ndarray:
    """The (rows, p) covariances of each fitted row's η with β."""
    layout = field.layout
    beta = field.root @ field.root[: layout.p].T
    phi = -field.absorbed @ beta
    without_u = layout.fixed(beta) + phi[:, None]
    u = np.zeros_like(without_u)
    if field.series is not None:
        u = -field.series.solve(field.m * without_u)
    return field.values(Effects(beta=beta, phi=phi, u=u), layout.rows)


class _Settled(NamedTuple):
    """A stand-in whose sites and mode have come to rest."""

    model: SiteModel
    layout: PanelLayout
    axes: np.ndarray  # the principal axes of the hyperparameters, at the mode


class SiteFitter(Fitter[SitePosterior[L]]):
    """Fits any likelihood. A later fit starts from the last one's sites and mode."""

    def __init__(
        self, domain: Domain, likelihood: L, offset: np.ndarray | float = 0.0
    ) -> None:
        self.domain = domain
        self.likelihood = likelihood
        self.rows = likelihood.informative
        self.offset = offset + np.zeros(len(self.rows))
        start = _starting_point(likelihood.noisy, over_time=bool(domain.times.any()))
        self.names = [parameter.name for parameter in start]
        self.point = np.array(list(start.values()))  # the likeliest so far
        self._has_settled = False
        first = likelihood.first_sites()
        self.sites = Moments(
            mean=np.where(self.rows, first.mean, 0),
            variance=np.where(self.rows, first.variance, np.inf),
        )
        # The site of an exact continuous value is right from the start.
        self.moving = np.flatnonzero(self.rows & (self.sites.variance > 0))

    def fit(self, X: np.ndarray, offset: np.ndarray | float = 0.0) -> SitePosterior[L]:
        """Find the mode, and integrate over a star around it."""
        offset = self.offset + offset
        model, layout, axes = self._settle(X, offset)
        star = Star.around(partial(model.log_density, layout), self.point, axes)
        return self._mixture(model, layout, star, offset)

    def at_mode(self, X: np.ndarray) -> tuple[SiteModel, np.ndarray]:
        """Find only the mode. Returns the stand-in, and the mean of β there."""
        model, layout, _ = self._settle(X, self.offset)
        return model, model.field_at(layout, self.point).mean.beta[: layout.p, 0]

    def first_target(self, X: np.ndarray, linear: bool) -> ForestTarget:
        return self.target(self.fit(X), 0.0, spatial=linear)

    def target(
        self,
        posterior: SitePosterior[L],
        offset: np.ndarray | float,
        spatial: bool = True,
    ) -> ForestTarget:
        """The sites less Xβ, and less what :meth:`SiteModel.beyond_neighbors` takes."""
        model = posterior.model
        sites = model.beyond_neighbors(posterior.star.mode, spatial)
        sites = sites.shifted(offset - model.rows.X @ posterior.beta).rows(self.rows)
        return ForestTarget(values=sites.mean, weights=1 / sites.variance)

    def _settle(self, X: np.ndarray, offset: np.ndarray) -> _Settled:
        """Renew the sites and the mode in turn, until both rest."""
        domain = self.domain
        model = SiteModel(
            prior=domain.prior,
            rows=PanelRows(X=X, units=domain.units, times=domain.times),
            names=self.names,
            sites=self.sites.shifted(-offset),
        )
        layout = model.layout()
        if not domain.suits_grid and not self._has_settled:
            self.point = nearer_start(model, self.point)
        self._has_settled = True
        for _ in range(_MOST_ROUNDS):
            change = self._propagate(model, layout, offset) if len(self.moving) else 0
            model = replace(model, sites=self.sites.shifted(-offset))
            step = climb(partial(model.log_density, layout), self.point)
            self.point = step.point
            if max(change, step.gain) < _SETTLED:
                break
        else:
            warn("The CAR model did not settle, so its intervals may be inaccurate.")
        return _Settled(model=model, layout=layout, axes=step.axes)

    def _propagate(
        self, model: SiteModel, layout: PanelLayout, offset: np.ndarray
    ) -> float:
        """Renew the sites. Returns how many deviations the worst mean was out by."""
        field = model.field_at(layout, self.point)
        at = self.moving
        cavity = model.cavity(field, field.moments(model.rows)).shifted(offset).rows(at)
        old = self.sites.rows(at)
        old_precision = 1 / old.variance
        # The cavity times the old site, and the cavity times the true likelihood.
        variance = 1 / (1 / cavity.variance + old_precision)
        mean = variance * (cavity.mean / cavity.variance + old_precision * old.mean)
        tilted = self.likelihood.tilted(
            at, cavity, Moments(mean=mean, variance=variance)
        )
        # The site that would make the two agree. Its score is its mean times precision.
        precision = 1 / tilted.variance - 1 / cavity.variance
        precision = np.maximum(precision, _WEAKEST / cavity.variance)
        score = (tilted.mean - cavity.mean) / cavity.variance + precision * tilted.mean
        precision = _DAMPING * precision + (1 - _DAMPING) * old_precision
        score = _DAMPING * score + (1 - _DAMPING) * old_precision * old.mean
        new = Moments(mean=score / precision, variance=1 / precision)
        self.sites = self.sites.with_rows(at, new)
        return np.max(abs(tilted.mean - mean) / np.sqrt(variance))

    def _mixture(
        self, model: SiteModel, layout: PanelLayout, star: Star, offset: np.ndarray
    ) -> SitePosterior[L]:
        """Mix the normal distributions at the points of the star."""
        mixed_eta = MixtureMoments(len(offset))
        mixed_cavity = MixtureMoments(len(offset))
        betas = []
        roots = []
        unit_effect = np.zeros(layout.shape[0])
        neighbor_effect = np.zeros(layout.shape[0])
        for point, weight in zip(star.points(), star.weights(), strict=True):
            field = model.field_at(layout, point)
            moments = field.moments(model.rows)
            mixed_eta.add(weight, moments)
            mixed_cavity.add(weight, model.cavity(field, moments))
            betas.append(field.mean.beta[:, 0])
            roots.append(field.root[: layout.p])
            phi = field.mean.phi[:, 0]
            unit_effect += weight * phi
            share = model.prior.share(field.logit_rho, self.domain.degree)
            neighbor_effect += weight * share * phi
        # The star's last point is its mode.
        unit_data = WorkingData(
            values=field.unit_values(),
            precisions=field.on_unit,
            logit_rho=field.logit_rho,
            tau2=field.tau2,
        )
        eta = mixed_eta.total()
        return SitePosterior(
            model=model,
            likelihood=self.likelihood,
            offset=offset,
            star=star,
            betas=np.array(betas),
            roots=np.array(roots),
            eta=eta.mean,
            variance=eta.variance,
            cavity=mixed_cavity.total(),
            unit_effect=unit_effect,
            neighbor_effect=neighbor_effect,
            unit_data=unit_data,
        )


def _starting_point(noisy: bool, over_time: bool) -> dict[Hyperparameter, float]:
    """The hyperparameters that a model has, and where the search for each starts."""
    start: dict[Hyperparameter, float] = {SIGMA2: -2.0} if noisy else {}
    start |= {TAU2: -1.0, RHO: 2.0}
    if over_time:
        start |= {UNIT_SIGMA2: -3.0, ALPHA: 0.5, PERIOD_SIGMA2: -4.0}
    return start
