"""The posterior of one period of Poisson counts, by Laplace's approximation.

The log of a count's mean is ``offset + η``, with η = Xβ + φ. Given ρ and τ², Newton's
method finds the mode of η, and the curvature there gives the evidence. The grid covers
ρ and τ², with τ² in the place of κ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...._compat.stored import Stored
from .. import summaries
from ..field import RIDGE, Field, FieldPrior
from ..fitting import Domain, Fitter, ForestTarget
from ..grid import QuadratureGrid, adaptive_grid
from ..hyperparameters import PRIOR_RATE, RHO, TAU2, Hyperparameter
from ..likelihoods.poisson import Counts
from ..marginals import NORMAL, StudentMixture, coefficient_sds
from ..moments import MixtureMoments, Moments
from ..neighborhoods import Neighborhoods
from ..priors import SpatialPrior
from ..query import Query
from . import Cavities, HoldoutModel, Likeliest, WorkingData
from .thinning import thinned

_CONVERGED = 0.02  # all steps in η together; the evidence errs by under half of this
_LONGEST_STEP = 1.0  # beyond this, the exponential is nothing like its parabola
_IGNORED = 1e-3  # the posterior mass that predictions may leave out


@dataclass(frozen=True)
class Mode(Stored):
    """The peak of the posterior given ρ and τ², and the covariance root of β there."""

    logit_rho: float
    tau2: float
    log_density: float
    eta: np.ndarray
    beta: np.ndarray
    root: np.ndarray


class _NodeMoments(NamedTuple):
    """The posterior given ρ and τ²."""

    beta: np.ndarray  # its mean
    eta: Moments
    cavity: Moments  # of η at each censored count, without that count's own range


@dataclass(frozen=True)
class _PoissonModel:
    """Counts with their offset, and the prior of their η."""

    prior: FieldPrior
    counts: Counts
    offset: np.ndarray

    def find_mode(self, logit_rho: float, tau2: float, eta: np.ndarray) -> Mode:
        """Climb by Newton's method from ``eta``, given ρ and τ²."""
        for _ in range(200):
            value, gradient, hessian, _ = self.counts.derivatives(self.offset + eta)
            field = self.prior.field_at(logit_rho, tau2, -hessian)
            beta, peak = field.mean(gradient - hessian * eta)
            step = peak - eta
            if np.abs(step[self.counts.informative]).sum() < _CONVERGED:
                break
            eta = eta + np.clip(step, -2 * _LONGEST_STEP, _LONGEST_STEP)
        # At the mode the prior's gradient balances the likelihood's, which gives the
        # prior's value.
        log_joint = value.sum() + step @ (gradient + hessian * step / 2)
        log_joint -= peak @ (gradient + hessian * step) / 2
        log_density = (
            log_joint
            + self.prior.precision.log_determinant(logit_rho) / 2
            - field.factor.log_determinant() / 2
            + np.log(field.root.diagonal()).sum()
            - PRIOR_RATE / tau2
            - np.log(tau2)
            + RHO.log_prior(logit_rho)
        )
        return Mode(
            logit_rho=logit_rho,
            tau2=tau2,
            log_density=log_density,
            eta=peak,
            beta=beta,
            root=field.root,
        )

    def field_at(self, mode: Mode) -> Field:
        """The normal distribution that has the posterior's curvature at a mode."""
        hessian = self.counts.derivatives(self.offset + mode.eta).hessian
        return self.prior.field_at(mode.logit_rho, mode.tau2, -hessian)

    def moments_at(self, mode: Mode, field: Field) -> _NodeMoments:
        """Move from the mode to the mean, by the likelihood's third derivative."""
        _, gradient, hessian, skew = self.counts.derivatives(self.offset + mode.eta)
        variance = field.variance()
        shift = field.mean(skew * variance / 2)
        at = self.counts.censored
        wider = variance[at] / np.maximum(1 + hessian[at] * variance[at], 1e-6)
        from_others = shift.eta[at] / variance[at] - skew[at] * variance[at] / 2
        centre = mode.eta[at] + wider * (from_others - gradient[at])
        return _NodeMoments(
            beta=mode.beta + shift.beta,
            eta=Moments(mean=mode.eta + shift.eta, variance=variance),
            cavity=Moments(mean=centre, variance=wider),
        )

    def cavity_at(self, mode: Mode, field: Field) -> Moments:
        """η in every row, without that row's own count.

        A large count magnifies any error in the mode, so one more step is taken first.
        """
        _, gradient, hessian, skew = self.counts.derivatives(self.offset + mode.eta)
        peak = field.mean(gradient - hessian * mode.eta).eta
        gradient = gradient + hessian * (peak - mode.eta)
        variance = field.variance()
        wider = variance / np.maximum(1 + hessian * variance, 1e-13)
        shift = field.mean(skew * variance / 2).eta
        from_others = shift / variance - skew * variance / 2
        return Moments(mean=peak + wider * (from_others - gradient), variance=wider)


@dataclass(frozen=True)
class LaplacePosterior(Stored):
    """A mixture of normal distributions of η. See :class:`.PosteriorOfCounts`."""

    X: np.ndarray
    prior: SpatialPrior
    likelihood: Counts
    offset: np.ndarray  # the log exposure, plus a forest's prediction if there is one
    grid: QuadratureGrid
    nodes: list[Mode]  # those that carry the mass, the likeliest last
    weights: np.ndarray  # their probabilities
    betas: np.ndarray  # the mean of β at each node
    effect: np.ndarray  # the posterior mean of φ
    variance: np.ndarray  # that of η
    neighbor_effect: np.ndarray  # the mean of what each unit adds to a new one's φ
    cavity: Moments  # of η. Those of a gap leave out its own bounds.

    @property
    def likeliest(self) -> Likeliest:
        return Likeliest(logit_rho=self.nodes[-1].logit_rho, tau2=self.nodes[-1].tau2)

    @property
    def beta(self) -> np.ndarray:
        return self.weights @ self.betas

    @property
    def eta(self) -> np.ndarray:
        return self.X @ self.beta + self.effect

    @property
    def unit_effect(self) -> np.ndarray:
        return self.effect

    @property
    def period_effect(self) -> np.ndarray:
        return np.empty(0)

    @property
    def informative(self) -> np.ndarray:
        return self.likelihood.informative

    def noise(self) -> float:
        return 0.0

    def fitted(self, z: np.ndarray) -> np.ndarray:
        return self.offset + self.eta

    def left_out(self, z: np.ndarray) -> Cavities:
        model = self._model()
        mixed = MixtureMoments(len(self.X))
        for k, weight in thinned(self.weights, len(self.X)).items():
            node = self.nodes[k]
            mixed.add(weight, model.cavity_at(node, model.field_at(node)))
        cavity = mixed.total()
        sites = self.working_data()
        errors = sites.values - cavity.mean
        field = model.field_at(self.nodes[-1])
        covariance = field.R @ field.root @ field.root.T  # of each η with β
        return Cavities(
            moments=cavity.shifted(self.offset),
            errors=errors,
            weights=sites.precisions / (1 + sites.precisions * cavity.variance),
            influence=(sites.precisions * errors)[:, None] * covariance,
        )

    def deviations(self) -> StudentMixture:
        return Moments(mean=np.zeros(len(self.X)), variance=self.variance).mixture()

    def coefficients(self, mapping: np.ndarray) -> StudentMixture:
        n = len(self.effect)
        level = cache(self.prior.level_precision)
        scales = [
            coefficient_sds(mapping @ node.root, level(node.logit_rho), node.tau2 / n)
            for node in self.nodes
        ]
        return StudentMixture(
            weights=self.weights,
            centres=self.betas @ mapping.T,
            scales=np.array(scales),
            df=NORMAL,
        )

    def hyperparameter_means(self) -> dict[Hyperparameter, float]:
        return {
            TAU2: summaries.mean_kappa(self.grid),
            RHO: summaries.mean_rho(self.grid),
        }

    def hyperparameter_summaries(
        self, level: float
    ) -> dict[Hyperparameter, np.ndarray]:
        return {
            TAU2: summaries.summarize_kappa(self.grid, level),
            RHO: summaries.summarize_rho(self.grid, level),
        }

    def working_data(self) -> WorkingData:
        """The normal data whose likelihood is most like that of the counts."""
        likeliest = self.nodes[-1]
        derivatives = self.likelihood.derivatives(self.offset + likeliest.eta)
        precisions = np.maximum(-derivatives.hessian, 1e-6)
        return WorkingData(
            values=likeliest.eta + derivatives.gradient / precisions,
            precisions=np.where(self.likelihood.informative, precisions, 0),
            logit_rho=likeliest.logit_rho,
            tau2=likeliest.tau2,
        )

    def holdout_model(self) -> HoldoutModel:
        return HoldoutModel(
            prior=self.prior,
            X=self.X,
            linear=self.X @ self.beta,
            effect=self.effect,
            data=self.working_data(),
            predicts_noise=False,
            covers_all_terms=True,
        )

    def predict(self, query: Query) -> Moments:
        if query.positions is not None:
            return self.cavity.rows(query.positions)
        if query.links.are_new:
            effect = query.links.mean_effect(self.neighbor_effect)
        else:
            effect = self.effect[query.links.units[:, 0]]
        mean = query.X @ self.beta + effect
        return Moments(mean=mean, variance=self._variance_at(query.X, query.links))

    def draws(
        self, sizes: list[list[int]], rng: np.random.Generator, capped: np.ndarray
    ) -> Iterator[np.ndarray]:
        model = self._model()
        for node, block_sizes in zip(self.nodes, sizes, strict=True):
            if not block_sizes:
                continue
            field = model.field_at(node)
            eta = model.moments_at(node, field).eta
            scale = np.where(capped, np.sqrt(self.variance / eta.variance), 1)
            for size in block_sizes:
                yield eta.mean[:, None] + scale[:, None] * field.deviations(size, rng)

    def _variance_at(self, X: np.ndarray, links: Neighborhoods) -> np.ndarray:
        """The variance of η at new units with the design ``X``."""
        model = self._model(links.units)
        mixed = MixtureMoments(len(X))
        for node, weight in zip(self.nodes, self.weights, strict=True):
            linked = links.at(node.logit_rho)
            linked_effect = linked.matrix(len(self.X)) @ (node.eta - self.X @ node.beta)
            share = linked.conditional(node.logit_rho).share
            mean = X @ node.beta + share * linked_effect
            variance = model.field_at(node).variance_at(X, linked)
            mixed.add(weight, Moments(mean=mean, variance=variance))
        return mixed.total().variance

    def _model(self, blocks: np.ndarray | None = None) -> _PoissonModel:
        """The fitted model again, ready for new units with the links in ``blocks``."""
        prior = FieldPrior(self.prior, self.X, RIDGE, blocks)
        return _PoissonModel(prior=prior, counts=self.likelihood, offset=self.offset)


class LaplaceFitter(Fitter[LaplacePosterior]):
    """Fits one period of counts, whose ``offset`` is their log exposure."""

    def __init__(
        self, domain: Domain, counts: Counts, offset: np.ndarray | float
    ) -> None:
        self.domain = domain
        self.counts = counts
        self.rows = counts.informative
        self.offset = offset + np.zeros(len(self.rows))

    def fit(self, X: np.ndarray, offset: np.ndarray | float = 0.0) -> LaplacePosterior:
        """Integrate over a grid of ρ and τ²."""
        counts = self.counts
        offset = self.offset + offset
        prior = FieldPrior(self.domain.prior, X, RIDGE)
        model = _PoissonModel(prior=prior, counts=counts, offset=offset)
        rate = counts.typical()[self.rows].sum() / np.exp(offset[self.rows]).sum()
        start = np.full(len(X), np.log(rate))

        @cache
        def at(logit_rho: float, log_tau2: float) -> Mode:
            """Each climb starts where the last one ended."""
            nonlocal start
            mode = model.find_mode(logit_rho, np.exp(log_tau2), start)
            start = mode.eta
            return mode

        grid = adaptive_grid(lambda *point: at(*point).log_density)
        points, weights = grid.heaviest(_IGNORED)
        return self._mixture(model, grid, [at(*point) for point in points], weights)

    def _mixture(
        self,
        model: _PoissonModel,
        grid: QuadratureGrid,
        nodes: list[Mode],
        weights: np.ndarray,
    ) -> LaplacePosterior:
        """Mix the normal approximations at the nodes."""
        X = model.prior.X
        censored = self.counts.censored
        betas = np.empty((len(nodes), X.shape[1]))
        mixed_eta = MixtureMoments(len(X))
        mixed_cavity = MixtureMoments(len(censored))
        neighbor_effect = np.zeros(len(X))
        for k, (node, weight) in enumerate(zip(nodes, weights, strict=True)):
            moments = model.moments_at(node, model.field_at(node))
            betas[k] = moments.beta
            mixed_eta.add(weight, moments.eta)
            mixed_cavity.add(weight, moments.cavity)
            share = self.domain.prior.share(node.logit_rho, self.domain.degree)
            neighbor_effect += weight * share * (moments.eta.mean - X @ moments.beta)
        eta = mixed_eta.total()
        return LaplacePosterior(
            X=X,
            prior=self.domain.prior,
            likelihood=self.counts,
            offset=model.offset,
            grid=grid,
            nodes=nodes,
            weights=weights,
            betas=betas,
            effect=eta.mean - X @ (weights @ betas),
            variance=eta.variance,
            neighbor_effect=neighbor_effect,
            cavity=eta.with_rows(censored, mixed_cavity.total()),
        )

    def first_target(self, X: np.ndarray, linear: bool) -> ForestTarget:
        return self.target(self.fit(X), 0.0, spatial=linear)

    def target(
        self,
        posterior: LaplacePosterior,
        offset: np.ndarray | float,
        spatial: bool = True,
    ) -> ForestTarget:
        """The working data less Xβ and, if ``spatial``, the φ that neighbours imply."""
        data = posterior.working_data()
        implied, variance = posterior.prior.given_others(
            data.logit_rho, posterior.effect
        )
        explained = posterior.X @ posterior.beta
        if spatial:
            explained += implied
        values = data.values + offset - explained
        weights = data.precisions / (1 + data.precisions * data.tau2 * variance)
        return ForestTarget(values=values[self.rows], weights=weights[self.rows])
