"""The normal distribution of η = Xβ + φ, given ρ, τ² and data of known precision.

Data with precisions m add ``bᵀη − ηᵀ diag(m) η / 2`` to the log density. With
A = Q + τ² diag(m) and R = A⁻¹QX, which is what φ cannot explain of each column of X,
η has the covariance τ²A⁻¹ + R (Xᵀ diag(m) R)⁻¹ Rᵀ, and its mean is that times b.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..._parallel import stop_if_abandoned
from .neighborhoods import Neighborhoods
from .precision import Factor
from .priors import SpatialPrior

# The prior precision of a coefficient, for a column of unit variance. With a flat
# prior, a category whose counts are all zero would have no mode.
RIDGE = 1 / 2**2


class FieldMean(NamedTuple):
    """The posterior means of a :class:`Field`."""

    beta: np.ndarray
    eta: np.ndarray


def ridge_matrix(ridge: float, p: int) -> np.ndarray:
    """The prior precision of p coefficients. The first, the intercept, has none."""
    return np.diag(np.r_[0, np.full(p - 1, ridge)])


@dataclass(frozen=True)
class Field:
    """η given ρ, τ² and the data's precisions."""

    X: np.ndarray
    logit_rho: float
    tau2: float
    factor: Factor  # of A
    R: np.ndarray  # what φ cannot explain of each column of X
    root: np.ndarray  # β has the covariance ``root @ root.T``

    def mean(self, b: np.ndarray) -> FieldMean:
        """The means of β and of η. For normal data, b is the values times m."""
        beta = self.root @ (b @ self.R @ self.root)
        eta = self.R @ beta + self.tau2 * self.factor.solve(b[:, None])[:, 0]
        return FieldMean(beta=beta, eta=eta)

    def variance(self) -> np.ndarray:
        """The variance of each unit's η."""
        spatial = self.factor.block_sums(np.arange(len(self.X))[:, None])
        return self.tau2 * spatial + ((self.R @ self.root) ** 2).sum(axis=1)

    def variance_at(self, X: np.ndarray, links: Neighborhoods) -> np.ndarray:
        """The variance of η at units with the design ``X``."""
        share = links.conditional(self.logit_rho).share
        leverage = X - share * (links.matrix(len(self.X)) @ (self.X - self.R))
        spatial = links.variance(self.logit_rho, self.factor)
        return self.tau2 * spatial + ((leverage @ self.root) ** 2).sum(axis=1)

    def deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(n, count) joint draws of η less its mean."""
        shocks = self.root @ rng.standard_normal((len(self.root), count))
        return self.R @ shocks + np.sqrt(self.tau2) * self.factor.draw(count, rng)


class FieldPrior:
    """The prior of φ, with a design whose first column is constant.

    ``ridge`` is the prior precision of the other coefficients. ``blocks`` are the
    links of the units whose variance will be asked for.
    """

    def __init__(
        self,
        spatial: SpatialPrior,
        X: np.ndarray,
        ridge: float = 0.0,
        blocks: np.ndarray | None = None,
    ) -> None:
        self.X = X
        self.precision = spatial.precision(blocks)
        self._QX = self.precision.times(X)
        self._ridge = ridge_matrix(ridge, X.shape[1])

    def field_at(self, logit_rho: float, tau2: float, m: np.ndarray) -> Field:
        """Condition on data with the precisions ``m``."""
        stop_if_abandoned()
        factor = self.precision.factorize(logit_rho, tau2 * m)
        R = factor.solve(self._QX(logit_rho))
        # Only the lower triangle is used: it stays accurate as ρ nears 1.
        lower = np.linalg.cholesky((self.X.T * m) @ R + self._ridge)
        root = dtrtri(lower, lower=1)[0].T
        return Field(
            X=self.X, logit_rho=logit_rho, tau2=tau2, factor=factor, R=R, root=root
        )
