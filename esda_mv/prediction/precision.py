"""Sparse factorisations of the Leroux precision matrix, and their inverses."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit

from ..inference.parallel import kernel


@dataclass(frozen=True)
class Factor:
    """A matrix A with ``A[order][:, order] = (I + L) diag(d) (I + L)ᵀ``."""

    L: sparse.csc_matrix
    d: np.ndarray
    order: np.ndarray

    def log_determinant(self) -> float:
        return float(np.log(self.d).sum())

    def solve(self, B: np.ndarray) -> np.ndarray:
        """A⁻¹B, for all columns of B in one pass over the factor."""
        L = self.L
        return _solve(L.indptr, L.indices, L.data, self.d, self.order, B)

    def block_sums(self, blocks: np.ndarray) -> np.ndarray:
        """For each row s of ``blocks``, the sum of the entries of A⁻¹[s, s].

        Each block must be one that the :class:`Precision` was told of.
        """
        L = self.L
        below, diagonal = _selected_inverse(L.indptr, L.indices, L.data, self.d)
        place = np.empty_like(self.order)
        place[self.order] = np.arange(len(place))
        places = np.sort(place[blocks], axis=1)
        return _block_sums(L.indptr, L.indices, below, diagonal, places)


class Precision:
    """Factorises Q + diag(extra), where Q = ρ (diag(W1) − W) + (1 − ρ) I.

    The pattern is analysed once. It includes, as stored zeros, all pairs within each
    row of ``blocks``, which puts those entries of the inverse within cheap reach.
    """

    def __init__(self, W: sparse.csr_array, blocks: np.ndarray | None = None) -> None:
        import qdldl

        n = W.shape[0]
        laplacian = sparse.triu(sparse.diags_array(W.sum(axis=1)) - W, format="coo")
        i, j = _pairs(n, blocks)
        values = np.r_[laplacian.data, np.zeros(len(i))]
        places = np.r_[laplacian.row, i], np.r_[laplacian.col, j]
        self._upper = sparse.csc_matrix((values, places), shape=(n, n))
        self._laplacian = self._upper.data.copy()
        self._diagonal = self._upper.indptr[1:] - 1
        self._solver = qdldl.Solver(self._filled(0.0, 0.0), upper=True)
        self._log_determinants: dict[float, float] = {}

    def factor(self, logit_rho: float, extra: np.ndarray | float = 0.0) -> Factor:
        self._solver.update(self._filled(logit_rho, extra), upper=True)
        return Factor(*self._solver.factors())

    def log_determinant(self, logit_rho: float) -> float:
        """log det Q, remembered for each ρ."""
        if logit_rho not in self._log_determinants:
            self._log_determinants[logit_rho] = self.factor(logit_rho).log_determinant()
        return self._log_determinants[logit_rho]

    def _filled(self, logit_rho: float, extra: np.ndarray | float) -> sparse.csc_matrix:
        np.multiply(self._laplacian, expit(logit_rho), out=self._upper.data)
        self._upper.data[self._diagonal] += expit(-logit_rho) + extra
        return self._upper


def _pairs(n: int, blocks: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal, and the upper-triangle pairs within each block."""
    units = np.arange(n)
    if blocks is None:
        return units, units
    ascending = np.sort(blocks, axis=1)
    first, second = np.triu_indices(blocks.shape[1], 1)
    return (
        np.r_[units, ascending[:, first].ravel()],
        np.r_[units, ascending[:, second].ravel()],
    )


@kernel
def _solve(
    starts: np.ndarray,
    rows: np.ndarray,
    L: np.ndarray,
    d: np.ndarray,
    order: np.ndarray,
    B: np.ndarray,
) -> np.ndarray:
    n, width = B.shape
    x, solution, row = np.empty((n, width)), np.empty((n, width)), np.empty(width)
    for j in range(n):
        for c in range(width):
            x[j, c] = B[order[j], c]
    for j in range(n):
        for c in range(width):
            row[c] = x[j, c]
        for entry in range(starts[j], starts[j + 1]):
            i, multiplier = np.uint64(rows[entry]), L[entry]
            for c in range(width):
                x[i, c] -= multiplier * row[c]
    for j in range(n - 1, -1, -1):
        for c in range(width):
            row[c] = x[j, c] / d[j]
        for entry in range(starts[j], starts[j + 1]):
            i, multiplier = np.uint64(rows[entry]), L[entry]
            for c in range(width):
                row[c] -= multiplier * x[i, c]
        for c in range(width):
            x[j, c] = solution[order[j], c] = row[c]
    return solution


@kernel
def _selected_inverse(
    starts: np.ndarray, rows: np.ndarray, L: np.ndarray, d: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse Z on the pattern of L, and its diagonal, by Takahashi's recursion.

    From the last column back, Z[i, j] = δ_ij / d[j] − Σ_k Z[i, k] L[k, j].
    """
    n = len(d)
    below, diagonal = np.empty(len(L)), 1 / d
    column, product = np.zeros(n), np.zeros(n)
    for j in range(n - 1, -1, -1):
        start, stop = starts[j], starts[j + 1]
        for entry in range(start, stop):
            k = rows[entry]
            column[k], product[k] = L[entry], diagonal[k] * L[entry]
        for entry in range(start, stop):
            k, multiplier, total = rows[entry], L[entry], 0.0
            for other in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                i = np.uint64(rows[other])
                product[i] += below[other] * multiplier
                total += below[other] * column[i]
            product[k] += total
        for entry in range(start, stop):
            k = rows[entry]
            below[entry], column[k] = -product[k], 0.0
            diagonal[j] += L[entry] * product[k]
    return below, diagonal


@kernel
def _block_sums(
    starts: np.ndarray,
    rows: np.ndarray,
    below: np.ndarray,
    diagonal: np.ndarray,
    places: np.ndarray,
) -> np.ndarray:
    sums = np.zeros(len(places))
    for b, block in enumerate(places):
        for rank, j in enumerate(block):
            sums[b] += diagonal[j]
            column = rows[starts[j] : starts[j + 1]]
            for i in block[rank + 1 :]:
                sums[b] += 2 * below[starts[j] + np.searchsorted(column, i)]
    return sums
