"""Weighted least squares with an intercept for each group, and a choice of terms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

NEGLIGIBLE = 1e-9  # of a sum of squares: a term with less left adds nothing


@dataclass(frozen=True, kw_only=True)
class Regressors:
    """Terms that are ready for weighted fits, so that many variables can share them."""

    x: np.ndarray  # the terms times ``roots``, less the mean of each group
    gram: np.ndarray  # xᵀx
    groups: np.ndarray  # each row's group
    roots: np.ndarray  # the square roots of the rows' weights; 0 for a gap

    @classmethod
    def of(
        cls, columns: np.ndarray, groups: np.ndarray, roots: np.ndarray
    ) -> "Regressors":
        x = _less_group_means(columns * roots[:, None], groups, roots)
        return cls(x=x, gram=x.T @ x, groups=groups, roots=roots)

    def extended(self, columns: np.ndarray) -> "Regressors":
        """The same with more terms."""
        more = Regressors.of(columns, self.groups, self.roots)
        cross = self.x.T @ more.x
        gram = np.block([[self.gram, cross], [cross.T, more.gram]])
        return replace(self, x=np.hstack([self.x, more.x]), gram=gram)

    def fit(self, y: np.ndarray, n_core: int) -> "Regression":
        """Regress on the first ``n_core`` terms, and on any others that y calls for.

        The columns of the (n, T) values y all get the same terms.
        """
        y = _less_group_means(y * self.roots[:, None], self.groups, self.roots)
        n_intercepts = np.count_nonzero(np.bincount(self.groups, self.roots))
        freedom = int(np.count_nonzero(self.roots) - n_intercepts)
        chosen, factor = _choose_terms(self.x, self.gram, y, n_core, freedom)
        to_basis = np.zeros((self.x.shape[1], len(chosen)))
        to_basis[chosen] = np.linalg.inv(factor)
        return Regression(regressors=self, to_basis=to_basis)

    def fit_means(self) -> "Regression":
        """Regress on no term, which leaves only the groups' means."""
        return Regression(regressors=self, to_basis=np.zeros((self.x.shape[1], 0)))


@dataclass(frozen=True, kw_only=True)
class Regression:
    """Least squares on the terms that were chosen among some ``regressors``."""

    regressors: Regressors
    to_basis: np.ndarray  # the matrix that turns all their terms into ``basis``

    @cached_property
    def basis(self) -> np.ndarray:
        """Orthonormal columns that span the chosen terms, times the weights' roots."""
        return self.regressors.x @ self.to_basis

    def residuals(self, weighted: np.ndarray) -> np.ndarray:
        """What is left of values that were multiplied by the weights' roots."""
        x = self.regressors.x
        y = _less_group_means(weighted, self.regressors.groups, self.regressors.roots)
        return y - x @ (self.to_basis @ (self.to_basis.T @ (x.T @ y)))

    def fitted(self, y: np.ndarray) -> np.ndarray:
        """What the terms and the groups' means predict of y."""
        roots = self.regressors.roots[:, None]
        return y - self.residuals(y * roots) / np.where(roots > 0, roots, 1)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """1 − leverage: the share of each row's variance that its residual keeps."""
        groups = self.regressors.groups
        weights = self.regressors.roots**2
        totals = np.bincount(groups, weights)[groups]
        share_of_group = weights / np.where(totals > 0, totals, 1)
        return 1 - share_of_group - np.einsum("ij,ij->i", self.basis, self.basis)

    def studentized(self, y: np.ndarray) -> np.ndarray:
        """Weighted residuals with equal variances; 0 where a row is fitted exactly."""
        share = self.unexplained[:, None]
        residuals = self.residuals(y * self.regressors.roots[:, None])
        return residuals / np.sqrt(np.where(share > 1e-6, share, np.inf))


def _less_group_means(
    weighted: np.ndarray, groups: np.ndarray, roots: np.ndarray
) -> np.ndarray:
    """Take each group's weighted mean out of values multiplied by ``roots``."""
    totals = np.bincount(groups, roots**2)
    entries = roots / np.sqrt(np.where(totals > 0, totals, 1))[groups]
    # A column of length 1 for each group, on which the values are projected.
    intercepts = sparse.csr_array((entries, groups, np.arange(len(groups) + 1)))
    means = intercepts @ (intercepts.T @ weighted)
    return np.subtract(weighted, means, out=means)


def _choose_terms(
    x: np.ndarray, gram: np.ndarray, y: np.ndarray, n_core: int, freedom: int
) -> tuple[list[int], np.ndarray]:
    """The core terms, then the best of the others while it beats the best of noise.

    This is Cholesky's method with a choice of pivots. So beside the positions of the
    chosen terms, it returns the upper triangular factor of their part of ``gram``.
    """
    n_terms = x.shape[1]
    # These three are of what the terms chosen so far leave of x and y.
    gram = gram.copy()
    cross = x.T @ y
    y_squares = (y**2).sum(axis=0)
    floor = NEGLIGIBLE * np.maximum(gram.diagonal(), NEGLIGIBLE * gram.max(initial=0))
    best_of_noise = 2 * np.log(max(n_terms - n_core, 2) * y.shape[1])
    chosen: list[int] = []
    factor_rows = []
    for step in range(n_terms):
        # Infinity marks a term that adds nothing to the chosen ones.
        x_squares = np.where(gram.diagonal() > floor, gram.diagonal(), np.inf)
        j = step
        if step >= n_core:
            freedom_left = max(freedom - len(chosen), 1)
            variance = np.where(y_squares > 0, y_squares, np.inf) / freedom_left
            t_squared = (cross**2 / variance).max(axis=1) / x_squares
            j = int(t_squared.argmax())
            if t_squared[j] < best_of_noise or len(chosen) >= freedom / 2:
                break
        if np.isfinite(x_squares[j]):
            row = gram[j] / x_squares[j] ** 0.5
            effect = cross[j] / x_squares[j] ** 0.5
            gram -= np.outer(row, row)
            cross -= np.outer(row, effect)
            y_squares -= effect**2
            chosen.append(j)
            factor_rows.append(row)
    return chosen, np.triu(np.reshape(factor_rows, (-1, n_terms))[:, chosen])
