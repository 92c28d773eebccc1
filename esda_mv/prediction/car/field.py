"""The normal distribution of η = Xβ + φ, given ρ, τ² and data of known precision.

Data with precisions m add ``bᵀη − ηᵀ diag(m) η / 2`` to the log density. With
A = Q + τ² diag(m) and R = A⁻¹QX, which is what φ cannot explain of each column of X,
η has the covariance τ²A⁻¹ + R (Xᵀ diag(m) R)⁻¹ Rᵀ, and its mean is that times b.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrtri
from scipy.special import expit

from ..._parallel import stop_if_abandoned
from .precision import Factor, Precision


@dataclass(frozen=True)
class Domain:
    """The graph of a fit, and each row's unit and time. One period has all times 0.

    A new unit will count as having ``degree`` neighbours. The fit may be ``repeated``
    in stages, and may have to be ``by_sites``, as that of a panel is.
    """

    W: sparse.csr_array
    degree: float
    units: np.ndarray
    times: np.ndarray
    repeated: bool
    by_sites: bool


@dataclass(frozen=True)
class Neighborhoods:
    """How m units take their φ from the graph.

    A row of ``units`` holds the nearest units of a new one, which counts as having
    ``degree`` neighbours. With no ``degree`` it holds the unit's own position.
    The ``weights`` of the links average 1 in each row.
    """

    units: np.ndarray
    degree: float | None = None
    weights: Any = 1

    def conditional(self, logit_rho: float) -> tuple[float, float]:
        """The weight of each linked unit's φ, and the variance left, over τ²."""
        if self.degree is None:
            return 1.0, 0.0
        share, variance = given_neighbors(logit_rho, self.degree)
        return share * (self.degree / self.units.shape[1]), variance

    def variance(self, logit_rho: float, factor: Factor) -> np.ndarray:
        """The variance of each unit's φ, over τ², if β is known."""
        share, own = self.conditional(logit_rho)
        return own + share**2 * factor.block_sums(self.units, self.weights)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Add up the values of each unit's links."""
        return (values[self.units] * self.weights).sum(axis=1)

    def matrix(self, n: int) -> sparse.csr_array:
        """The (m, n) matrix that adds up each unit's links."""
        m, D = self.units.shape
        weights = (np.ones((m, D)) * self.weights).ravel()
        entries = weights, self.units.ravel(), D * np.arange(m + 1)
        return sparse.csr_array(entries, shape=(m, n))


def given_neighbors(logit_rho: float, degree: float) -> tuple[float, float]:
    """The Leroux conditional: each neighbour's weight, and the variance over τ²."""
    rho = expit(logit_rho)
    variance = 1 / (rho * degree + expit(-logit_rho))
    return rho * variance, variance


def contrasts(W: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
    """(diag(W1) − W) times ``columns``, of which the first is constant."""
    result = W.sum(axis=1)[:, None] * columns - W @ columns
    # Rounding error here would swamp the 1 − ρ that it is added to.
    result[:, 0] = 0
    return result


@dataclass(frozen=True)
class Field:
    """η given ρ and τ². ``rest`` is R, and β has the covariance ``root @ root.T``."""

    X: np.ndarray
    logit_rho: float
    tau2: float
    factor: Factor
    rest: np.ndarray
    root: np.ndarray

    def mean(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means of β and of η."""
        beta = self.root @ (b @ self.rest @ self.root)
        return beta, self.rest @ beta + self.tau2 * self.factor.solve(b[:, None])[:, 0]

    def variance(self) -> np.ndarray:
        """The variance of each unit's η."""
        spatial = self.factor.block_sums(np.arange(len(self.X))[:, None])
        return self.tau2 * spatial + ((self.rest @ self.root) ** 2).sum(axis=1)

    def variance_at(self, X: np.ndarray, links: Neighborhoods) -> np.ndarray:
        """The variance of η at units with the design ``X``."""
        share = links.conditional(self.logit_rho)[0]
        leverage = X - share * (links.matrix(len(self.X)) @ (self.X - self.rest))
        spatial = links.variance(self.logit_rho, self.factor)
        return self.tau2 * spatial + ((leverage @ self.root) ** 2).sum(axis=1)

    def deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(n, count) joint draws of η less its mean."""
        shocks = self.root @ rng.standard_normal((len(self.root), count))
        return self.rest @ shocks + np.sqrt(self.tau2) * self.factor.draw(count, rng)


class Prior:
    """The Leroux prior on a graph, with a design whose first column is constant.

    ``ridge`` is the prior precision of the other coefficients. ``blocks`` are the
    links of the units whose variance will be asked for.
    """

    def __init__(
        self,
        W: sparse.csr_array,
        X: np.ndarray,
        ridge: float = 0.0,
        blocks: np.ndarray | None = None,
    ) -> None:
        self.X = X
        self._contrasts = contrasts(W, X)
        self.precision = Precision(W, np.ones(len(X)), blocks)
        self._ridge = np.diag(ridge * (np.arange(X.shape[1]) > 0))

    def given(self, logit_rho: float, tau2: float, m: np.ndarray) -> Field:
        """Condition on data with the precisions ``m``."""
        stop_if_abandoned()
        factor = self.precision.factorize(logit_rho, tau2 * m)
        QX = expit(logit_rho) * self._contrasts + expit(-logit_rho) * self.X
        rest = factor.solve(QX)
        # Only the lower triangle is used: it stays accurate as ρ nears 1.
        lower = np.linalg.cholesky((self.X.T * m) @ rest + self._ridge)
        return Field(self.X, logit_rho, tau2, factor, rest, dtrtri(lower, lower=1)[0].T)
