"""The Poisson likelihood, and its Leroux posterior by Laplace's approximation.

The log of a count's mean is ``offset + η``, with η = Xβ + φ. Given ρ and τ², Newton's
method finds the mode of η, and the curvature there gives the evidence. The grid of
:mod:`.quadrature` covers ρ and τ², with τ² in the place of κ.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.special import gammaln, logsumexp, pdtr, pdtrc, softmax, xlogy

from ..._compat.stored import Stored
from ..._parallel import blocks
from . import marginals
from .field import Domain, Field, Neighborhoods, Prior, given_neighbors
from .marginals import NORMAL, StudentMixture
from .posterior import PRIOR_RATE
from .quadrature import PRIOR_SD, Grid, adaptive_grid

SMALLEST = 1e-280  # a probability that is about to underflow
_TERMS = np.arange(400)[:, None]
_NODES = np.arange(-5, 5.1, 0.5)[:, None]  # standard deviations, for trapezoids
_ROWS = 4096  # that are integrated at once
# The prior precision of a coefficient, for a column of unit variance. With a flat
# prior, a category whose counts are all zero would have no mode.
RIDGE = 1 / 2**2
_CONVERGED = 0.02  # all steps in η together; the evidence errs by under half of this
_LONGEST_STEP = 1.0  # beyond this, the exponential is nothing like its parabola
_IGNORED = 1e-3  # the posterior mass that predictions may leave out

OfRows = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of positions and values


@dataclass(frozen=True)
class Counts(Stored):
    """Each count lies from ``low`` to ``high``: from 0 to infinity if it is unknown."""

    low: np.ndarray
    high: np.ndarray
    noisy = False

    @cached_property
    def exact(self) -> np.ndarray:
        return self.low == self.high

    @cached_property
    def informative(self) -> np.ndarray:
        return (self.low > 0) | np.isfinite(self.high)

    @cached_property
    def censored(self) -> np.ndarray:
        """The positions of the counts that are known only within a range."""
        return np.flatnonzero(self.informative & ~self.exact)

    def typical(self) -> np.ndarray:
        """Each count, or the middle of its range, or the range's only end."""
        return np.where(np.isfinite(self.high), (self.low + self.high) / 2, self.low)

    def terms(self, log_mean: np.ndarray) -> np.ndarray:
        """Rows: each log likelihood, less a constant, and its first 3 derivatives."""
        log_mean = np.where(self.informative, log_mean, 0)
        mu = np.exp(log_mean)
        y = self.low
        terms = np.array([y * log_mean - mu, y - mu, -mu, -mu]) * self.exact
        if len(at := self.censored):
            terms[:, at] = _range_terms(self.low[at], self.high[at], mu[at])
        return terms

    def first_sites(self) -> np.ndarray:
        """A rough log mean for each count, and its variance."""
        y = self.typical() + 0.5
        return np.array([np.log(y), 1 / y + ~self.exact])

    def log_likelihood(self, rows: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """That of some rows, less a constant, with a column of ``eta`` for each."""
        mu = np.exp(np.minimum(eta, 300))
        cut = ~self.exact[rows]
        values = self.low[rows] * eta - mu
        low = self.low[rows[cut]]
        high = self.high[rows[cut]]
        ranges = np.broadcast_arrays(low, high, mu[:, cut])
        values[:, cut] = log_range_probability(*ranges)
        return values

    def tilted(
        self, rows: np.ndarray, cavity: np.ndarray, guess: np.ndarray
    ) -> np.ndarray:
        """The mean and variance of η, given a normal ``cavity`` and the counts."""
        found = np.empty_like(cavity)
        for at, eta, weights in tilted_nodes(self.log_likelihood, rows, cavity, guess):
            found[:, at] = _weighted(eta, weights)
        return found


def tilted_nodes(
    log_likelihood: OfRows, rows: np.ndarray, cavity: np.ndarray, guess: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Positions in ``rows``, with nodes and weights for a normal times a likelihood.

    The nodes start at a ``guess`` of the mean and variance. Where they miss, they move,
    and that position comes again.
    """
    centre = guess[0].copy()
    sd = np.sqrt(guess[1])
    for at in map(np.array, blocks(len(rows), _ROWS)):
        for _ in range(50):
            eta = centre[at] + sd[at] * _NODES
            prior = (eta - cavity[0, at]) ** 2 / cavity[1, at] / 2
            weights = softmax(log_likelihood(rows[at], eta) - prior, axis=0)
            yield at, eta, weights
            mean, variance = _weighted(eta, weights)
            shift = abs(mean - centre[at])
            ratio = np.sqrt(np.maximum(variance, shift**2 / 4)) / sd[at]
            missed = (shift > sd[at]) | (ratio < 0.7) | (ratio > 1.2)
            centre[at] = mean
            sd[at] = sd[at] * np.maximum(ratio, 0.25)
            if not len(at := at[missed]):
                break


def _weighted(eta: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = (weights * eta).sum(axis=0)
    return mean, (weights * (eta - mean) ** 2).sum(axis=0)


def _range_terms(a: np.ndarray, b: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """log P(a ≤ y ≤ b) and its derivatives in log μ.

    As μ grows, probability enters the range at a and leaves it for b + 1, at the rates
    k P(y = k) for those two k. The derivatives follow from these flows.
    """
    log_p = log_range_probability(a, b, mu)
    k = np.array([a, np.where(np.isfinite(b), b + 1, 0)])
    shares = np.exp(np.where(k > 0, _log_mass(k, mu) - log_p, 0))
    flows = np.array([[1], [-1]]) * k * shares
    first = flows.sum(axis=0)
    growth = k - mu - first
    second = (flows * growth).sum(axis=0)
    third = (flows * (growth**2 - mu - second)).sum(axis=0)
    return np.array([log_p, first, np.clip(second, -mu, 0), third])


def log_range_probability(a: np.ndarray, b: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """log P(a ≤ y ≤ b), from whichever tail of the distribution is the smaller."""
    left = at_most(b, mu) - at_most(a - 1, mu)
    right = above(a - 1, mu) - above(b, mu)
    p = np.where(mu > a, left, right)
    log_p = np.log(np.maximum(p, SMALLEST))
    if (far := p < SMALLEST).any():
        # So far out, the terms fall off fast from the range's nearer end.
        a = a[far]
        b = b[far]
        mu = mu[far]
        k = np.where(mu > a, b - _TERMS, a + _TERMS)
        terms = np.where((a <= k) & (k <= b), _log_mass(np.maximum(k, 0), mu), -np.inf)
        log_p[far] = logsumexp(terms, axis=0)
    return log_p


def at_most(k: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """P(y ≤ k), also where k is −1 or infinite."""
    return np.where(k < 0, 0, np.where(np.isinf(k), 1, pdtr(k, mu)))


def above(k: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """P(y > k), also where k is −1 or infinite."""
    return np.where(k < 0, 1, np.where(np.isinf(k), 0, pdtrc(k, mu)))


def _log_mass(k: np.ndarray, mu: np.ndarray) -> np.ndarray:
    return xlogy(k, mu) - mu - gammaln(k + 1)


@dataclass(frozen=True)
class Mode(Stored):
    """The peak of the posterior given ρ and τ², and the covariance root of β there."""

    logit_rho: float
    tau2: float
    log_density: float
    eta: np.ndarray
    beta: np.ndarray
    root: np.ndarray


def find_mode(
    prior: Prior, counts: Counts, offset: np.ndarray, point: tuple, eta: np.ndarray
) -> Mode:
    """Climb from ``eta``, at a ``point`` (logit ρ, log τ²)."""
    logit_rho = point[0]
    tau2 = np.exp(point[1])
    for _ in range(200):
        value, gradient, hessian, _ = counts.terms(offset + eta)
        field = prior.given(logit_rho, tau2, -hessian)
        beta, target = field.mean(gradient - hessian * eta)
        step = target - eta
        if np.abs(step[counts.informative]).sum() < _CONVERGED:
            break
        eta = eta + np.clip(step, -2 * _LONGEST_STEP, _LONGEST_STEP)
    # At the mode the prior's gradient balances the likelihood's, which gives its value.
    log_joint = value.sum() + step @ (gradient + hessian * step / 2)
    log_joint -= target @ (gradient + hessian * step) / 2
    log_density = (
        log_joint
        + prior.precision.log_determinant(logit_rho) / 2
        - field.factor.log_determinant() / 2
        + np.log(field.root.diagonal()).sum()
        - PRIOR_RATE / tau2
        - np.log(tau2)
        - (logit_rho / PRIOR_SD) ** 2 / 2
    )
    return Mode(logit_rho, tau2, log_density, target, beta, field.root)


def _moments(
    mode: Mode, field: Field, terms: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Move from the mode to the mean, by the likelihood's third derivative.

    Gives the mean of β, the mean and variance of η, and those two for the units in
    ``own`` without their own range.
    """
    _, gradient, hessian, skew = terms
    v = field.variance()
    beta_shift, shift = field.mean(skew * v / 2)
    wider = v[own] / np.maximum(1 + hessian[own] * v[own], 1e-6)
    others = shift[own] / v[own] - skew[own] * v[own] / 2
    cavity = np.array([mode.eta[own] + wider * (others - gradient[own]), wider])
    return mode.beta + beta_shift, np.array([mode.eta + shift, v]), cavity


@dataclass(frozen=True)
class CountPosterior(Stored):
    """A mixture of normal distributions of η."""

    X: np.ndarray
    W: sparse.csr_array
    counts: Counts
    offset: np.ndarray  # the log exposure, plus a forest's prediction if there is one
    grid: Grid
    nodes: list[Mode]  # those that carry the mass
    weights: np.ndarray  # their probabilities
    betas: np.ndarray  # the mean of β at each node
    effect: np.ndarray  # the posterior mean of φ
    variance: np.ndarray  # that of η
    neighbor_effect: np.ndarray  # the mean of what each unit adds to a new one's φ
    cavity: np.ndarray  # the mean and variance of η without each unit's own range

    @property
    def beta(self) -> np.ndarray:
        return self.weights @ self.betas

    @property
    def eta(self) -> np.ndarray:
        return self.X @ self.beta + self.effect

    def coefficients(self, mapping: np.ndarray) -> StudentMixture:
        """The distribution of ``mapping @ β``."""
        n = len(self.effect)
        centres = self.betas @ mapping.T
        scales = [
            marginals.deviations(mapping @ k.root, k.logit_rho, k.tau2 / n)
            for k in self.nodes
        ]
        return StudentMixture(self.weights, centres, np.array(scales), NORMAL)

    def hyperparameters(self, level: float | None) -> dict[str, np.ndarray]:
        """A summary of each. Counts need no noise term."""
        summaries = {"tau2": marginals.kappa, "rho": marginals.rho}
        return {name: of(self.grid, level or 0.95) for name, of in summaries.items()}

    def working(self) -> tuple[float, float, np.ndarray, np.ndarray]:
        """The normal model most like this: logit ρ, τ², a response, its precisions."""
        node = self.nodes[-1]
        _, gradient, hessian, _ = self.counts.terms(self.offset + node.eta)
        m = np.maximum(-hessian, 1e-6)
        response = node.eta + gradient / m
        return node.logit_rho, node.tau2, response, m * self.counts.informative

    def variance_at(self, X: np.ndarray, links: Neighborhoods) -> np.ndarray:
        """The variance of η at units with the design ``X``."""
        prior = Prior(self.W, self.X, RIDGE, links.units)
        total = links.matrix(len(self.X))
        mixed = Mixed()
        for node, weight in zip(self.nodes, self.weights, strict=True):
            field, _ = _curvature(prior, self.counts, self.offset, node)
            neighbor_effect = total @ (node.eta - self.X @ node.beta)
            share = links.conditional(node.logit_rho)[0]
            centre = X @ node.beta + share * neighbor_effect
            mixed.add(weight, centre, field.variance_at(X, links))
        return mixed.moments()[1]

    def draws(
        self, sizes: list[list[int]], rng: np.random.Generator, even: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Blocks of (n, size) joint draws of η, for the sizes of each node."""
        prior = Prior(self.W, self.X, RIDGE)
        for node, listed in zip(self.nodes, sizes, strict=True):
            if listed:
                field, terms = _curvature(prior, self.counts, self.offset, node)
                mean, own = _moments(node, field, terms, self.counts.censored)[1]
                scale = np.where(even, np.sqrt(self.variance / own), 1)[:, None]
                for size in listed:
                    yield mean[:, None] + scale * field.deviations(size, rng)


def integrate_counts(
    domain: Domain, X: np.ndarray, counts: Counts, offset: np.ndarray
) -> CountPosterior:
    """Fit the model, on a grid over ρ and τ²."""
    prior = Prior(domain.W, X, RIDGE)
    known = counts.informative
    rate = counts.typical()[known].sum() / np.exp(offset[known]).sum()
    latest = [np.full(len(X), np.log(rate))]

    @cache
    def at(*point: float) -> Mode:
        mode = find_mode(prior, counts, offset, point, latest.pop())
        latest.append(mode.eta)
        return mode

    grid = adaptive_grid(lambda *point: at(*point).log_density)
    points, weights = grid.heaviest(_IGNORED)
    nodes = [at(*point) for point in points]
    betas = []
    eta = Mixed()
    cavity = Mixed()
    neighbor_effect = np.zeros(len(X))
    for node, weight in zip(nodes, weights, strict=True):
        curvature = _curvature(prior, counts, offset, node)
        beta, given, without = _moments(node, *curvature, counts.censored)
        betas.append(beta)
        eta.add(weight, *given)
        cavity.add(weight, *without)
        share = given_neighbors(node.logit_rho, domain.degree)[0]
        neighbor_effect += weight * share * (given[0] - X @ beta)
    mean, variance = eta.moments()
    alone = eta.moments()
    alone[:, counts.censored] = cavity.moments()
    effect = mean - X @ (weights @ np.array(betas))
    mixture = grid, nodes, weights, np.array(betas)
    moments = effect, variance, neighbor_effect, alone
    return CountPosterior(X, domain.W, counts, offset, *mixture, *moments)


def _curvature(
    prior: Prior, counts: Counts, offset: np.ndarray, mode: Mode
) -> tuple[Field, np.ndarray]:
    """The normal approximation at a mode, and the likelihood's terms there."""
    terms = counts.terms(offset + mode.eta)
    return prior.given(mode.logit_rho, mode.tau2, -terms[2]), terms


class Mixed:
    """The mean and variance of a mixture, whose components come one at a time."""

    def __init__(self) -> None:
        self.sums: np.ndarray | float = 0.0

    def add(self, weight: float, mean: np.ndarray, variance: np.ndarray) -> None:
        self.sums = self.sums + weight * np.array([mean, variance + mean**2])

    def moments(self) -> np.ndarray:
        mean, square = np.asarray(self.sums)
        return np.array([mean, np.maximum(square - mean**2, 1e-14)])
