"""The inner loops of a sparse LDLᵀ factorisation, its solves and its inverse.

L is strictly lower triangular and stored by column: column j has the values
``L[starts[j]:starts[j + 1]]`` in the rows that the same slice of ``rows`` names. A
*panel* is a run of columns, from ``heads[s]`` up to ``heads[s + 1]``, in which each
column has the next one's rows and that column itself. Within a panel no row needs
looking up, so the work on a large graph is in loops over contiguous memory.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._jit import kernel

# Entries decay with distance, and arithmetic on subnormal numbers is very slow.
_TINY = 1e-100
_WIDEST_PANEL = 64  # columns; a panel should stay in the processor's cache


class Symmetric(NamedTuple):
    """The part of a symmetric matrix that lies on a pattern."""

    below: np.ndarray  # the entries under the diagonal, stored as L is
    diagonal: np.ndarray


class Pattern(NamedTuple):
    """Where the factor of a matrix can be non-zero.

    Column j stands for unit ``order[j]``, and unit i for column ``place[i]``.
    """

    starts: np.ndarray
    rows: np.ndarray
    heads: np.ndarray
    order: np.ndarray
    place: np.ndarray

    @classmethod
    def of(cls, n: int, i: np.ndarray, j: np.ndarray) -> "Pattern":
        """Analyse the matrices that have entries at the pairs (i, j), with i < j."""
        import qdldl

        units = np.arange(n)
        identity = np.r_[np.ones(n), np.zeros(len(i))]
        upper = sparse.csc_matrix((identity, (np.r_[units, i], np.r_[units, j])))
        L, _, order = qdldl.Solver(upper, upper=True).factors()
        starts = L.indptr.astype(np.int64)
        rows = L.indices.astype(np.int32)
        counts = np.diff(starts)
        parents = np.r_[rows, -1][starts[:-1]]
        continues = (counts[:-1] == counts[1:] + 1) & (parents[:-1] == units[1:])
        breaks = ~continues | (units[1:] % _WIDEST_PANEL == 0)
        heads = np.r_[0, units[1:][breaks], n]
        return cls(
            starts=starts,
            rows=rows,
            heads=heads,
            order=order.astype(np.int64),
            place=np.argsort(order),
        )

    def entries(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Where the pairs of units (i, j) are stored."""
        n = len(self.order)
        stored = n * np.repeat(np.arange(n), np.diff(self.starts)) + self.rows
        column, row = np.sort([self.place[i], self.place[j]], axis=0)
        return np.searchsorted(stored, n * column + row)


@kernel
def factorize(pattern: Pattern, L: np.ndarray, d: np.ndarray) -> None:
    """Overwrite a matrix's lower triangle ``L`` and diagonal ``d`` by its factors."""
    starts = pattern.starts
    rows = pattern.rows
    heads = pattern.heads
    update = np.empty(len(d))
    depths = np.empty(len(d), dtype=np.int64)
    for s in range(len(heads) - 1):
        first = heads[s]
        stop = heads[s + 1]
        for j in range(first, stop):
            count = starts[j + 1] - starts[j]
            _combine(starts, L, d, first, j, count + 1, update)
            d[j] -= update[0]
            for c in range(count):
                value = (L[starts[j] + c] - update[c + 1]) / d[j]
                L[starts[j] + c] = value if abs(value) > _TINY else 0.0
        below = rows[starts[stop - 1] : starts[stop]]
        for a, k in enumerate(below):
            _locate(starts, rows, below, a, depths)
            _combine(starts, L, d, first, stop, len(below) - a, update)
            d[k] -= update[0]
            for b in range(a + 1, len(below)):
                L[np.uint64(starts[k + 1] - depths[b])] -= update[np.uint64(b - a)]


@kernel
def _combine(
    starts: np.ndarray,
    L: np.ndarray,
    d: np.ndarray,
    first: int,
    stop: int,
    count: int,
    update: np.ndarray,
) -> None:
    """Put Σ_j t_j d_j t_j[0] in ``update``, for j from ``first`` up to ``stop``.

    t_j is the last ``count`` entries of column j.
    """
    for c in range(count):
        update[c] = 0.0
    for j in range(first, stop):
        tail = np.uint64(starts[j + 1] - count)
        multiplier = L[tail] * d[j]
        for c in range(np.uint64(count)):
            update[c] += multiplier * L[tail + c]


@kernel
def _locate(
    starts: np.ndarray, rows: np.ndarray, below: np.ndarray, a: int, depths: np.ndarray
) -> None:
    """Find the later rows of ``below`` in the column ``below[a]``.

    ``depths`` gets how far from that column's end each of them lies.
    """
    k = below[a]
    follows = a > 0 and below[a - 1] == k - 1
    if follows and starts[k] - starts[k - 1] == starts[k + 1] - starts[k] + 1:
        return  # The column before ends in the same rows.
    entry = starts[k]
    for b in range(a + 1, len(below)):
        while rows[np.uint64(entry)] < below[b]:
            entry += 1
        depths[b] = starts[k + 1] - entry


@kernel
def selected_inverse(pattern: Pattern, L: np.ndarray, d: np.ndarray) -> Symmetric:
    """The inverse Z on the pattern of L, and its diagonal, by Takahashi's recursion.

    From the last column back, Z[i, j] = δ_ij / d[j] − Σ_k Z[i, k] L[k, j].
    """
    starts = pattern.starts
    rows = pattern.rows
    heads = pattern.heads
    Z = np.zeros(len(L))
    diagonal = 1 / d
    known = np.empty(len(d))
    depths = np.empty(len(d), dtype=np.int64)
    for s in range(len(heads) - 2, -1, -1):
        first = heads[s]
        stop = heads[s + 1]
        below = rows[starts[stop - 1] : starts[stop]]
        for a, k in enumerate(below):
            _locate(starts, rows, below, a, depths)
            for b in range(a + 1, len(below)):
                known[np.uint64(b - a - 1)] = Z[np.uint64(starts[k + 1] - depths[b])]
            count = len(below) - a - 1
            _eliminate(starts, L, Z, first, stop, diagonal[k], known, count)
        for k in range(stop - 1, first - 1, -1):
            for entry in range(starts[k], starts[k + 1]):
                diagonal[k] -= L[entry] * Z[entry]
            count = starts[k + 1] - starts[k]
            for c in range(count):
                known[c] = Z[starts[k] + c]
            _eliminate(starts, L, Z, first, k, diagonal[k], known, count)
    return Symmetric(below=Z, diagonal=diagonal)


@kernel
def _eliminate(
    starts: np.ndarray,
    L: np.ndarray,
    Z: np.ndarray,
    first: int,
    stop: int,
    corner: float,
    known: np.ndarray,
    count: int,
) -> None:
    """Take the terms of one finished row and column of Z from each column j.

    ``corner`` is its diagonal entry, and ``known`` holds the ``count`` beneath that.
    """
    for j in range(first, stop):
        tail = np.uint64(starts[j + 1] - count)
        at = starts[j + 1] - count - 1
        multiplier = L[at]
        total = corner * L[at]
        for c in range(np.uint64(count)):
            total += known[c] * L[tail + c]
            Z[tail + c] -= known[c] * multiplier
        Z[at] -= total


@kernel
def solve(pattern: Pattern, L: np.ndarray, d: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Solve for all columns of B in one pass over the factors."""
    starts = pattern.starts
    rows = pattern.rows
    order = pattern.order
    n, width = B.shape
    x = np.empty((n, width))
    solution = np.empty((n, width))
    row = np.empty(width)
    for j in range(n):
        for c in range(width):
            x[j, c] = B[order[j], c]
    for j in range(n):
        for c in range(width):
            row[c] = x[j, c]
        for entry in range(starts[j], starts[j + 1]):
            i = np.uint64(rows[entry])
            multiplier = L[entry]
            for c in range(width):
                x[i, c] -= multiplier * row[c]
    for j in range(n - 1, -1, -1):
        for c in range(width):
            row[c] = x[j, c] / d[j]
        for entry in range(starts[j], starts[j + 1]):
            i = np.uint64(rows[entry])
            multiplier = L[entry]
            for c in range(width):
                row[c] -= multiplier * x[i, c]
        for c in range(width):
            x[j, c] = row[c]
            solution[order[j], c] = row[c]
    return solution


@kernel
def block_sums(
    pattern: Pattern, matrix: Symmetric, places: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The quadratic form of ``weights`` in the block on each row of ``places``."""
    starts = pattern.starts
    rows = pattern.rows
    below, diagonal = matrix
    sums = np.zeros(len(places))
    for b, block in enumerate(places):
        for rank, j in enumerate(block):
            sums[b] += weights[b, rank] ** 2 * diagonal[j]
            column = rows[starts[j] : starts[j + 1]]
            for k in range(rank + 1, len(block)):
                entry = starts[j] + np.searchsorted(column, block[k])
                sums[b] += 2 * weights[b, rank] * weights[b, k] * below[entry]
    return sums
