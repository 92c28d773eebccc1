"""The pairwise similarities s(i, j) behind every statistic I_i = Σ_j w_ij s(i, j)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._stored import Stored
from . import kernels

MOST_TREES = 2**16 - 64  # shared leaves are counted in 16 bits


class Similarity(Stored, ABC):
    """What the permutation engine needs to know about a method.

    A subclass must give :meth:`pairs` and :meth:`row_means`. It overrides
    :meth:`table` for speed. All positions are int64 arrays.
    """

    symmetric = True
    cost = 1.0  # rough nanoseconds per pair, which sets the size of tasks

    @abstractmethod
    def pairs(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """s(i[m], j[m]) for each m."""

    @abstractmethod
    def row_means(self) -> np.ndarray:
        """For each unit, its mean similarity to all the others."""

    def table(self, sites: np.ndarray, others: np.ndarray) -> np.ndarray:
        """s(site, other), with a row per other (ascending) and a column per site."""
        flat = self.pairs(np.tile(sites, len(others)), np.repeat(others, len(sites)))
        return flat.reshape(len(others), len(sites))

    def against(self, others: np.ndarray, count: int) -> Callable[..., np.ndarray]:
        """:meth:`table` for these ``others``, prepared for ``count`` sites in all."""
        return partial(self.table, others=others)

    def moved_pairs(self, rows: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """s(rows[i[m]], rows[j[m]]) for each m, where ``rows`` is a permutation."""
        return self.pairs(rows.take(i), rows.take(j))

    def magnitudes(self, i: np.ndarray, j: np.ndarray, s: np.ndarray) -> np.ndarray:
        """The size of the terms behind ``s = pairs(i, j)``, which sets its rounding."""
        return np.abs(s)

    def likeness(self, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """How far each local statistic lies on the side of "like its neighbours"."""
        return observed - expected


class SharedLeaves(Similarity):
    """The share of trees in which two rows reach the same leaf.

    Fill :attr:`leaves` after construction. Its rows are stored padded with zeros to a
    multiple of 64 trees, which halves the time of a comparison.
    """

    def __init__(self, n: int, trees: int, dtype: Any) -> None:
        self.trees, self._padding = trees, -trees % 64
        self._padded = np.zeros((n, trees + self._padding), dtype=dtype)
        self.cost = 2 + trees / 40

    @classmethod
    def of(cls, leaves: np.ndarray) -> "SharedLeaves":
        """Copy an (n, trees) array of leaf numbers."""
        similarity = cls(len(leaves), leaves.shape[1], leaves.dtype)
        similarity.leaves[:] = leaves
        return similarity

    @property
    def leaves(self) -> np.ndarray:
        return self._padded[:, : self.trees]

    def pairs(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return self._shares(kernels.leaf_pairs(self._padded, i, j))

    def table(self, sites: np.ndarray, others: np.ndarray) -> np.ndarray:
        return self._shares(kernels.leaf_table(self._padded, sites, others))

    def against(self, others: np.ndarray, count: int) -> Callable[..., np.ndarray]:
        """Where few pairs share a leaf, it is quicker to list each leaf's rows."""
        probe = others[:: 1 + len(others) // 256]
        suits = count >= 1000 and 1000 <= len(others) < 2**16
        if not suits or self.table(probe[1::2], probe[::2]).mean() > 0.025:
            return super().against(others, count)
        leaves = np.ascontiguousarray(self.leaves[others].T)
        members, starts = kernels.leaf_members(leaves, int(leaves.max()) + 1)
        return lambda sites: kernels.listed_leaf_table(
            self._padded, sites, members, starts
        )

    def row_means(self) -> np.ndarray:
        size = int(self._padded.max()) + 1
        companions = kernels.leaf_companions(self._padded, self.trees, size)
        return companions / (self.trees * (len(companions) - 1))

    def _shares(self, counts: np.ndarray) -> np.ndarray:
        counts -= self._padding
        counts /= self.trees
        return counts


class InnerProduct(Similarity):
    """The inner product of two rows: Moran's cross-product."""

    def __init__(self, x: np.ndarray) -> None:
        self.x = np.ascontiguousarray(x, dtype=float)
        self.squares = np.einsum("ic,ic->i", self.x, self.x)
        self.cost = 1 + x.shape[1] / 8

    def pairs(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return kernels.product_pairs(self.x, i, j)

    def table(self, sites: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.dot(self.x.take(others, axis=0), self.x.take(sites, axis=0).T)

    def row_means(self) -> np.ndarray:
        return (self.x @ self.x.sum(axis=0) - self.squares) / (len(self.x) - 1)

    def magnitudes(self, i: np.ndarray, j: np.ndarray, s: np.ndarray) -> np.ndarray:
        return np.sqrt(self.squares[i] * self.squares[j])

    def likeness(self, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
        return observed


class SquaredDistance(Similarity):
    """The squared distance between two rows: small means alike."""

    def __init__(self, x: np.ndarray) -> None:
        self.x = np.ascontiguousarray(x, dtype=float)
        self.cost = 1 + x.shape[1] / 8

    def pairs(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return kernels.distance_pairs(self.x, i, j)

    def table(self, sites: np.ndarray, others: np.ndarray) -> np.ndarray:
        return kernels.distance_table(self.x, sites, others)

    def moved_pairs(self, rows: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        # Short rows are quicker to move once than to fetch for each link.
        return kernels.distance_pairs(self.x.take(rows, axis=0), i, j)

    def row_means(self) -> np.ndarray:
        n = len(self.x)
        squares = ((self.x - self.x.mean(axis=0)) ** 2).sum(axis=1)
        return (n * squares + squares.sum()) / (n - 1)

    def likeness(self, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
        return expected - observed


class Membership(Similarity):
    """1 if j is in row i of an (n, k) array of neighbours, else 0."""

    symmetric = False

    def __init__(self, neighbors: np.ndarray) -> None:
        self.neighbors = np.ascontiguousarray(neighbors, dtype=np.int32)
        self.cost = 1 + neighbors.shape[1] / 8

    def pairs(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return kernels.member_pairs(self.neighbors, i, j)

    def table(self, sites: np.ndarray, others: np.ndarray) -> np.ndarray:
        return kernels.member_table(self.neighbors, sites, others)

    def row_means(self) -> np.ndarray:
        n, k = self.neighbors.shape
        return np.full(n, k / (n - 1))


class GivenMatrix(Similarity):
    """A dense or sparse n × n matrix that the user computed; its diagonal is unused."""

    symmetric = False
    cost = 10.0

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def pairs(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return np.asarray(self.matrix[i, j], dtype=float).ravel()

    def table(self, sites: np.ndarray, others: np.ndarray) -> np.ndarray:
        block = self.matrix[sites][:, others].T
        return np.ascontiguousarray(
            block.toarray() if sparse.issparse(block) else block, dtype=float
        )

    def row_means(self) -> np.ndarray:
        sums = self.matrix.sum(axis=1) - self.matrix.diagonal()
        return sums / (len(sums) - 1)
