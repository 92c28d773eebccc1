"""The posterior of the Gaussian Leroux model, integrated over its hyperparameters.

With κ = τ²/σ², M = diag(observed) and A = Q + κM, the observed y has covariance σ²V,
where V⁻¹x = A⁻¹Qx on the observed rows and det V = det A / det Q. So β, φ and σ²
integrate out of the posterior of (ρ, κ) in closed form.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...._compat.stored import Stored
from ...._parallel import stop_if_abandoned
from ....forest.regression import rounded
from .. import summaries
from ..field import Field, FieldPrior
from ..fitting import Domain, Fitter, ForestTarget
from ..grid import QuadratureGrid, adaptive_grid
from ..hyperparameters import PRIOR_RATE, RHO, SIGMA2, TAU2, Hyperparameter
from ..marginals import StudentMixture, coefficient_sds
from ..moments import MixtureMoments, Moments
from ..neighborhoods import Neighborhoods
from ..precision import Factor, ObservedFactors
from ..priors import SpatialPrior
from ..query import Query
from . import Cavities, HoldoutModel, Likeliest, WorkingData
from .thinning import thinned

_IGNORED = 1e-4  # the posterior mass that predictions may leave out
_LEAST_LEFT = 1e-13  # of a row's precision, once its leverage is taken off


@dataclass(frozen=True)
class Conditional(Stored):
    """The posterior given ρ and κ.

    σ² is inverse-gamma with this ``rate``, and β given σ² is normal with mean
    ``beta`` and covariance σ² ``root @ root.T``.
    """

    logit_rho: float
    kappa: float
    log_density: float
    rate: float
    beta: np.ndarray
    root: np.ndarray


class _Conditioned(NamedTuple):
    """The posterior given ρ and κ, with the mean of φ, which is too large to store."""

    node: Conditional
    effect: np.ndarray


class _GaussianModel:
    """y = Xβ + φ + ε on a graph. X starts with a constant, and y may have NaN."""

    def __init__(self, factors: ObservedFactors, X: np.ndarray, y: np.ndarray) -> None:
        self.factors = factors
        self.observed = ~np.isnan(y)
        self.columns = np.column_stack([X, np.nan_to_num(y)])
        self.shape = 2 + (self.observed.sum() - X.shape[1]) / 2
        self._Q_columns = factors.precision.times(self.columns)

    def smooth(self, logit_rho: float, kappa: float) -> tuple[Factor, np.ndarray]:
        """Factorise A, and find A⁻¹Q[X y]: what φ cannot explain of each column."""
        stop_if_abandoned()
        factor = self.factors.factor(logit_rho, kappa)
        return factor, factor.solve(self._Q_columns(logit_rho))

    def effect(self, residuals: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """The conditional mean of φ, κA⁻¹M(y − Xβ)."""
        combination = np.r_[-beta, 1]
        return self.columns @ combination - residuals @ combination

    def condition(self, logit_rho: float, log_kappa: float) -> _Conditioned:
        """Integrate out β, φ and σ², given ρ and κ."""
        kappa = np.exp(log_kappa)
        factor, residuals = self.smooth(logit_rho, kappa)
        observed_residuals = residuals
        if not self.observed.all():
            observed_residuals = np.where(self.observed[:, None], residuals, 0)
        # Only the lower triangle is used: it stays accurate as ρ nears 1.
        gram = self.columns.T @ observed_residuals
        root = np.linalg.inv(np.linalg.cholesky(gram[:-1, :-1])).T
        explained = gram[-1, :-1] @ root
        squares = max(gram[-1, -1] - explained @ explained, 0)
        rate = PRIOR_RATE * (1 + 1 / kappa) + squares / 2
        precision = self.factors.precision
        log_density = (
            (precision.log_determinant(logit_rho) - factor.log_determinant()) / 2
            + np.log(root.diagonal()).sum()
            - self.shape * np.log(rate)
            - log_kappa
            + RHO.log_prior(logit_rho)
        )
        beta = root @ explained
        node = Conditional(
            logit_rho=logit_rho,
            kappa=kappa,
            log_density=log_density,
            rate=rate,
            beta=beta,
            root=root,
        )
        return _Conditioned(node=node, effect=self.effect(residuals, beta))


@dataclass(frozen=True)
class GaussianPosterior(Stored):
    """The posterior of one period of exact values. See :class:`.Posterior`."""

    X: np.ndarray
    y: np.ndarray  # the standardised target, less the offset
    prior: SpatialPrior
    shape: float  # of the inverse-gamma distribution of σ², at every node
    grid: QuadratureGrid
    rates: list[np.ndarray]  # the rate of σ² at every point of ``grid``, row by row
    nodes: list[Conditional]  # the points that carry the mass, the likeliest last
    weights: np.ndarray  # their probabilities
    beta: np.ndarray  # the posterior mean
    effect: np.ndarray  # that of φ
    neighbor_effect: np.ndarray  # the mean of what each unit adds to a new one's φ

    @property
    def likeliest(self) -> Likeliest:
        node = self.nodes[-1]
        sigma2 = node.rate / self.shape
        return Likeliest(logit_rho=node.logit_rho, tau2=node.kappa * sigma2)

    @property
    def unit_effect(self) -> np.ndarray:
        return self.effect

    @property
    def period_effect(self) -> np.ndarray:
        return np.empty(0)

    @property
    def informative(self) -> np.ndarray:
        return ~np.isnan(self.y)

    def noise(self) -> float:
        return self.weights @ [node.rate for node in self.nodes] / (self.shape - 1)

    def fitted(self, z: np.ndarray) -> np.ndarray:
        """The offset is not kept, so this is the target less the errors."""
        errors = self.y - self.X @ self.beta - self.effect
        return z - errors

    def left_out(self, z: np.ndarray) -> Cavities:
        """As in least squares, an error is the residual over 1 less the leverage."""
        known = self.informative
        y = np.nan_to_num(self.y)
        mixed = MixtureMoments(len(y))
        influence = np.zeros(self.X.shape)
        for weight, node, field in self._fields():
            left = np.maximum(1 - known * field.variance(), _LEAST_LEFT)
            errors = known * (y - field.mean(y).eta) / left
            sigma2 = node.rate / (self.shape - 1)
            mixed.add(weight, Moments(mean=errors, variance=sigma2 / left))
            influence += (
                weight * errors[:, None] * (field.R @ field.root @ field.root.T)
            )
        total = mixed.total()
        return Cavities(
            moments=Moments(mean=z - total.mean, variance=total.variance),
            errors=total.mean,
            weights=known.astype(float),
            influence=influence,
        )

    def deviations(self) -> StudentMixture:
        weights = []
        means = []
        scales = []
        for weight, node, field in self._fields():
            weights.append(weight)
            means.append(field.mean(np.nan_to_num(self.y)).eta)
            scales.append(np.sqrt(field.variance() * node.rate / self.shape))
        return StudentMixture(
            weights=np.array(weights),
            centres=np.array(means) - np.average(means, axis=0, weights=weights),
            scales=np.array(scales),
            df=2 * self.shape,
        )

    def _fields(self) -> Iterator[tuple[float, Conditional, Field]]:
        """Some nodes with their weights, and η at each, with variances over σ²."""
        prior = FieldPrior(self.prior, self.X)
        precisions = self.informative.astype(float)
        for k, weight in thinned(self.weights, len(self.y)).items():
            node = self.nodes[k]
            yield weight, node, prior.field_at(node.logit_rho, node.kappa, precisions)

    def coefficients(self, mapping: np.ndarray) -> StudentMixture:
        n = len(self.y)
        centres = [mapping @ node.beta for node in self.nodes]
        level = cache(self.prior.level_precision)
        scales = [
            coefficient_sds(mapping @ node.root, level(node.logit_rho), node.kappa / n)
            * np.sqrt(node.rate / self.shape)
            for node in self.nodes
        ]
        return self._mixture(np.array(centres), np.array(scales))

    def hyperparameter_means(self) -> dict[Hyperparameter, float]:
        weights, rates = summaries.variance_rates(self.grid, self.rates)
        sigma2, tau2 = rates @ weights / (self.shape - 1)
        return {SIGMA2: sigma2, TAU2: tau2, RHO: summaries.mean_rho(self.grid)}

    def hyperparameter_summaries(
        self, level: float
    ) -> dict[Hyperparameter, np.ndarray]:
        weights, (of_sigma2, of_tau2) = summaries.variance_rates(self.grid, self.rates)
        shape = self.shape
        return {
            SIGMA2: summaries.summarize_inverse_gamma(weights, shape, of_sigma2, level),
            TAU2: summaries.summarize_inverse_gamma(weights, shape, of_tau2, level),
            RHO: summaries.summarize_rho(self.grid, level),
        }

    def holdout_model(self) -> HoldoutModel:
        sigma2 = self.nodes[-1].rate / self.shape
        data = WorkingData(
            values=np.nan_to_num(self.y),
            precisions=np.where(np.isnan(self.y), 0, 1 / sigma2),
            logit_rho=self.likeliest.logit_rho,
            tau2=self.likeliest.tau2,
        )
        return HoldoutModel(
            prior=self.prior,
            X=self.X,
            linear=self.X @ self.beta,
            effect=self.effect,
            data=data,
            predicts_noise=True,
            covers_all_terms=True,
        )

    def draws(
        self, sizes: list[list[int]], rng: np.random.Generator, capped: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Only counts are ever ``capped``."""
        prior = FieldPrior(self.prior, self.X)
        precisions = np.where(np.isnan(self.y), 0.0, 1.0)  # in units of 1 / σ²
        for node, block_sizes in zip(self.nodes, sizes, strict=True):
            if not block_sizes:
                continue
            field = prior.field_at(node.logit_rho, node.kappa, precisions)
            mean = field.mean(np.nan_to_num(self.y)).eta
            for size in block_sizes:
                sigma = np.sqrt(node.rate / rng.gamma(self.shape, size=size))
                noise = rng.standard_normal((len(mean), size))
                yield mean[:, None] + sigma * (field.deviations(size, rng) + noise)

    def predict(self, query: Query) -> "_LazyPredictive":
        if query.links.are_new:
            effect = query.links.mean_effect(self.neighbor_effect)
        else:
            effect = self.effect[query.links.units[:, 0]]
        mean = query.X @ self.beta + effect
        return _LazyPredictive(mean=mean, posterior=self, query=query)

    def predictive(self, X: np.ndarray, links: Neighborhoods) -> StudentMixture:
        """The distribution of y at units with the design ``X``."""
        factors = ObservedFactors(self.prior.precision(links.units), ~np.isnan(self.y))
        model = _GaussianModel(factors, self.X, self.y)
        m = len(X)
        centres = np.empty((len(self.nodes), m))
        scales = np.empty((len(self.nodes), m))
        last_links = None
        for k, links_at_rho in _links_by_node(links, self.nodes):
            node = self.nodes[k]
            if links_at_rho is not last_links:
                last_links = links_at_rho
                total = links_at_rho.matrix(len(self.y))
                linked_columns = total @ model.columns
                distinct, alike = _distinct_rows(links_at_rho)
            factor, residuals = model.smooth(node.logit_rho, node.kappa)
            share = links_at_rho.conditional(node.logit_rho).share
            neighbor_effect = share * (linked_columns - total @ residuals)
            leverage = X - neighbor_effect[:, :-1]
            spatial = distinct.variance(node.logit_rho, factor)[alike]
            of_beta = ((leverage @ node.root) ** 2).sum(axis=1)
            spread = 1 + node.kappa * spatial + of_beta
            centres[k] = leverage @ node.beta + neighbor_effect[:, -1]
            scales[k] = np.sqrt(spread * node.rate / self.shape)
        return self._mixture(centres, scales)

    def _mixture(self, centres: np.ndarray, scales: np.ndarray) -> StudentMixture:
        """Student's t at each node, as σ² has been integrated out."""
        return StudentMixture(
            weights=self.weights, centres=centres, scales=scales, df=2 * self.shape
        )


@dataclass(frozen=True)
class _LazyPredictive:
    """A mean, with a distribution that is put off: it needs a factor at each node."""

    mean: np.ndarray
    posterior: GaussianPosterior
    query: Query

    def mixture(self) -> StudentMixture:
        return self.posterior.predictive(self.query.X, self.query.links)


def _links_by_node(
    links: Neighborhoods, nodes: list[Conditional]
) -> Iterator[tuple[int, Neighborhoods]]:
    """Each node's position, with the links at its ρ, which are made once for each."""
    for logit_rho in {node.logit_rho for node in nodes}:
        links_at_rho = links.at(logit_rho)
        for k, node in enumerate(nodes):
            if node.logit_rho == logit_rho:
                yield k, links_at_rho


def _distinct_rows(links: Neighborhoods) -> tuple[Neighborhoods, np.ndarray]:
    """The links without repeats, and each unit's place among those.

    Where links have equal weights, many new units share the same ones.
    """
    if not np.isscalar(links.weights):
        return links, np.arange(len(links.units))
    units, places = np.unique(np.sort(links.units), axis=0, return_inverse=True)
    return replace(links, units=units), places.ravel()


class GaussianFitter(Fitter[GaussianPosterior]):
    """Fits the standardised target ``z``, which has NaN for gaps."""

    def __init__(self, z: np.ndarray, domain: Domain) -> None:
        self.domain = domain
        self.rows = ~np.isnan(z)
        self.z = rounded(z) if domain.repeated else z
        precision = domain.prior.precision()
        self.factors = ObservedFactors(precision, self.rows, reuse=domain.repeated)

    def fit(self, X: np.ndarray, offset: np.ndarray | float = 0.0) -> GaussianPosterior:
        """Integrate over a grid of ρ and κ."""
        y = self.z - offset
        model = _GaussianModel(self.factors, X, y)

        @cache
        def at(logit_rho: float, log_kappa: float) -> _Conditioned:
            return model.condition(logit_rho, log_kappa)

        grid = adaptive_grid(lambda *point: at(*point).node.log_density)
        points, weights = grid.heaviest(_IGNORED)
        nodes = []
        effect = np.zeros(len(y))
        neighbor_effect = np.zeros(len(y))
        for point, weight in zip(points, weights, strict=True):
            node, node_effect = at(*point)
            nodes.append(node)
            effect += weight * node_effect
            share = self.domain.prior.share(node.logit_rho, self.domain.degree)
            neighbor_effect += weight * share * node_effect
        rates = [
            np.array([at(row.logit_rho, value).node.rate for value in row.log_kappa])
            for row in grid.rows
        ]
        return GaussianPosterior(
            X=X,
            y=y,
            prior=self.domain.prior,
            shape=model.shape,
            grid=grid,
            rates=rates,
            nodes=nodes,
            weights=weights,
            beta=weights @ np.array([node.beta for node in nodes]),
            effect=effect,
            neighbor_effect=neighbor_effect,
        )

    def first_target(self, X: np.ndarray, linear: bool) -> ForestTarget:
        if linear:
            return self.target(self.fit(X), 0.0)
        return ForestTarget(values=self.z[self.rows])

    def target(
        self, posterior: GaussianPosterior, offset: np.ndarray | float
    ) -> ForestTarget:
        """y less Xβ + φ. The intercept stays in, as it does in the paper."""
        explained = posterior.X[:, 1:] @ posterior.beta[1:] + posterior.effect
        return ForestTarget(values=(self.z - explained)[self.rows])
