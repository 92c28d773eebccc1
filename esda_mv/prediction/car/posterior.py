"""The posterior of the Gaussian Leroux model, integrated over its hyperparameters.

With κ = τ²/σ², M = diag(observed) and A = Q + κM, the observed y has covariance σ²V,
where V⁻¹x = A⁻¹Qx on the observed rows and det V = det A / det Q. So β, φ and σ²
integrate out of the posterior of (ρ, κ) in closed form.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import expit

from ..._compat.stored import Stored
from ..._parallel import stop_if_abandoned
from . import marginals
from .field import Domain, Neighborhoods, Prior, contrasts, given_neighbors
from .marginals import StudentMixture
from .precision import Factor, Precision
from .quadrature import PRIOR_SD, Grid, adaptive_grid

PRIOR_RATE = 0.01  # of the Gamma(1, rate) priors on 1/σ² and 1/τ²
_IGNORED = 1e-4  # the posterior mass that predictions may leave out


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


class Model:
    """y = Xβ + φ + ε on a graph. The first column of X is constant; y may have NaN."""

    def __init__(self, W: sparse.csr_array, X: np.ndarray, y: np.ndarray) -> None:
        self.W = W
        self.observed = ~np.isnan(y)
        self.columns = np.column_stack([X, np.nan_to_num(y)])
        self.shape = 2 + (self.observed.sum() - X.shape[1]) / 2
        self._contrasts = contrasts(W, self.columns)

    def smooth(
        self, precision: Precision, logit_rho: float, kappa: float
    ) -> tuple[Factor, np.ndarray]:
        """Factorise A, and find A⁻¹Q[X y]: what φ cannot explain of each column."""
        stop_if_abandoned()
        factor = precision.factor(logit_rho, kappa)
        right = expit(logit_rho) * self._contrasts
        right += expit(-logit_rho) * self.columns
        return factor, factor.solve(right)

    def effect(self, residuals: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """The conditional mean of φ, κA⁻¹M(y − Xβ)."""
        combination = np.r_[-beta, 1]
        return self.columns @ combination - residuals @ combination

    def condition(
        self, precision: Precision, logit_rho: float, log_kappa: float
    ) -> tuple[Conditional, np.ndarray]:
        """Integrate out β, φ and σ²; also return the mean of φ."""
        kappa = np.exp(log_kappa)
        factor, residuals = self.smooth(precision, logit_rho, kappa)
        observed_residuals = residuals
        if not self.observed.all():
            observed_residuals = residuals * self.observed[:, None]
        # Only the lower triangle is used: it stays accurate as ρ nears 1.
        gram = self.columns.T @ observed_residuals
        root = np.linalg.inv(np.linalg.cholesky(gram[:-1, :-1])).T
        explained = gram[-1, :-1] @ root
        squares = max(gram[-1, -1] - explained @ explained, 0)
        rate = PRIOR_RATE * (1 + 1 / kappa) + squares / 2
        log_density = (
            (precision.log_determinant(logit_rho) - factor.log_determinant()) / 2
            + np.log(root.diagonal()).sum()
            - self.shape * np.log(rate)
            - log_kappa
            - (logit_rho / PRIOR_SD) ** 2 / 2
        )
        beta = root @ explained
        node = Conditional(logit_rho, kappa, log_density, rate, beta, root)
        return node, self.effect(residuals, beta)


@dataclass(frozen=True)
class Posterior(Stored):
    """A mixture of conditional posteriors."""

    X: np.ndarray
    y: np.ndarray
    W: sparse.csr_array
    shape: float
    grid: Grid
    rates: list[np.ndarray]  # the rate of σ² at every point of ``grid``, row by row
    nodes: list[Conditional]  # the points that carry the mass
    weights: np.ndarray  # their probabilities
    beta: np.ndarray  # the posterior mean
    effect: np.ndarray  # that of φ
    neighbor_effect: np.ndarray  # the mean of what each unit adds to a new one's φ

    def noise(self) -> float:
        """The posterior mean of σ²."""
        return self.weights @ [node.rate for node in self.nodes] / (self.shape - 1)

    def coefficients(self, mapping: np.ndarray) -> StudentMixture:
        """The distribution of ``mapping @ β``."""
        centres = np.array([mapping @ node.beta for node in self.nodes])
        scales = [
            marginals.deviations(mapping @ k.root, k.logit_rho, k.kappa / len(self.y))
            * np.sqrt(k.rate / self.shape)
            for k in self.nodes
        ]
        return StudentMixture(self.weights, centres, np.array(scales), 2 * self.shape)

    def hyperparameters(self, level: float | None) -> dict[str, np.ndarray]:
        """A summary of each. With no ``level`` it may hold only the mean."""
        weights, rates = marginals.variance_rates(self.grid, self.rates)
        sigma2, tau2 = (
            (rates @ weights / (self.shape - 1))[:, None]
            if level is None
            else [marginals.inverse_gamma(weights, self.shape, r, level) for r in rates]
        )
        rho = marginals.rho(self.grid, level or 0.95)
        return {"sigma2": sigma2, "tau2": tau2, "rho": rho}

    def working(self) -> tuple[float, float, np.ndarray, np.ndarray]:
        """The likeliest logit ρ and τ², with y and the precision of each value."""
        node = self.nodes[-1]
        sigma2 = node.rate / self.shape
        m = ~np.isnan(self.y)
        return node.logit_rho, node.kappa * sigma2, np.nan_to_num(self.y), m / sigma2

    def draws(
        self, sizes: list[list[int]], rng: np.random.Generator, even: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Blocks of (n, size) joint draws of y, for the sizes of each node."""
        prior = Prior(self.W, self.X)
        observed = 1.0 * ~np.isnan(self.y)
        for node, listed in zip(self.nodes, sizes, strict=True):
            if listed:
                field = prior.given(node.logit_rho, node.kappa, observed)
                mean = field.mean(np.nan_to_num(self.y))[1]
                for size in listed:
                    sigma = np.sqrt(node.rate / rng.gamma(self.shape, size=size))
                    noise = rng.standard_normal((len(mean), size))
                    yield mean[:, None] + sigma * (field.deviations(size, rng) + noise)

    def predictive(self, X: np.ndarray, links: Neighborhoods) -> StudentMixture:
        """The distribution of y at units with the design ``X``."""
        model = Model(self.W, self.X, self.y)
        precision = Precision(self.W, model.observed, links.units)
        m = len(X)
        total = links.matrix(len(self.y))
        plain = total @ model.columns
        distinct = links
        alike = np.arange(m)
        if np.isscalar(links.weights):  # many new units then share their links
            blocks, alike = np.unique(np.sort(links.units), axis=0, return_inverse=True)
            distinct = Neighborhoods(blocks, links.degree)
            alike = alike.ravel()
        centres, scales = np.empty((2, len(self.nodes), m))
        for k, node in enumerate(self.nodes):
            factor, residuals = model.smooth(precision, node.logit_rho, node.kappa)
            share = links.conditional(node.logit_rho)[0]
            neighbor_effect = share * (plain - total @ residuals)
            leverage = X - neighbor_effect[:, :-1]
            spatial = distinct.variance(node.logit_rho, factor)[alike]
            of_beta = ((leverage @ node.root) ** 2).sum(axis=1)
            spread = 1 + node.kappa * spatial + of_beta
            centres[k] = leverage @ node.beta + neighbor_effect[:, -1]
            scales[k] = np.sqrt(spread * node.rate / self.shape)
        return StudentMixture(self.weights, centres, scales, 2 * self.shape)


def integrate(
    domain: Domain, precision: Precision, X: np.ndarray, y: np.ndarray
) -> Posterior:
    """Fit the model, on a grid over ρ and κ."""
    model = Model(domain.W, X, y)

    @cache
    def at(logit_rho: float, log_kappa: float) -> tuple[Conditional, np.ndarray]:
        return model.condition(precision, logit_rho, log_kappa)

    grid = adaptive_grid(lambda *point: at(*point)[0].log_density)
    points, weights = grid.heaviest(_IGNORED)
    nodes = [at(*point)[0] for point in points]
    effect, neighbor_effect = np.zeros((2, len(y)))
    for point, node, weight in zip(points, nodes, weights, strict=True):
        effect += weight * at(*point)[1]
        share = given_neighbors(node.logit_rho, domain.degree)[0]
        neighbor_effect += weight * share * at(*point)[1]
    rates = [
        np.array([at(row.logit_rho, log_kappa)[0].rate for log_kappa in row.log_kappa])
        for row in grid.rows
    ]
    beta = weights @ np.array([node.beta for node in nodes])
    means = beta, effect, neighbor_effect
    return Posterior(X, y, domain.W, model.shape, grid, rates, nodes, weights, *means)
