"""Inner loops of the permutation tests. Each has a dense twin in the tests.

Throughout, link m joins row ``i[m]`` to row ``j[m]`` with the weight ``weight[m]``.
"""

import numpy as np

from .._jit import int64, kernel, uint64

_CHUNK = 128  # rows multiplied at a time, so that they stay in the cache


@kernel
def cross_pairs(
    x: np.ndarray, y: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Inner product of row i[m] of x with row j[m] of y."""
    products = np.zeros(len(i))
    for m in range(len(i)):
        for c in range(x.shape[1]):
            products[m] += x[i[m], c] * y[j[m], c]
    return products


@kernel
def link_products(
    x: np.ndarray, y: np.ndarray, i: np.ndarray, j: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """For each column c, Σ_m weight[m] · x[i[m], c] · y[j[m], c]."""
    total = np.zeros(x.shape[1])
    for m in range(len(i)):
        x_row = x[i[m]]
        y_row = y[j[m]]
        w = weight[m]
        for c in range(len(total)):
            total[c] += w * x_row[c] * y_row[c]
    return total


@kernel
def link_matrix(
    s: np.ndarray, i: np.ndarray, j: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The symmetric part of Σ_m weight[m] · outer(s[i[m]], s[j[m]]); ``i`` ascends."""
    width = s.shape[1]
    total = np.zeros((width, width))
    lag = np.empty((_CHUNK, width))  # the spatial lag of each row of the chunk
    m = 0
    for start in range(0, len(s), _CHUNK):
        count = min(_CHUNK, len(s) - start)
        lag[:] = 0.0
        while m < len(i) and i[m] < start + count:
            lagged = lag[i[m] - start]
            neighbor = s[j[m]]
            w = weight[m]
            for c in range(width):
                lagged[c] += w * neighbor[c]
            m += 1
        total += np.dot(s[start : start + count].T, lag[:count])
    return (total + total.T) / 2


@kernel
def _reaches(matrix: np.ndarray, sign: int, sizes: np.ndarray) -> np.ndarray:
    """For each r, 1 if an eigenvalue of this sign reaches ``sizes[r]``, and else 0.

    The r components that lead on that side are left out first, and ``sizes`` descend.
    One does unless sizes[r] I - sign · matrix is positive definite, which a Cholesky
    factorisation tells sooner than the eigenvalues would. It starts from the other end,
    so a block at which it fails also settles each later r that keeps that block.
    """
    m = len(matrix)
    reached = np.zeros(len(sizes))
    factor = np.empty((m, m))  # with the reciprocals of its diagonal
    failed_at = m + 1  # the size of the least block that was not positive definite
    first = m - 1 if sign > 0 else 0
    step = -1 if sign > 0 else 1
    for r in range(len(sizes)):
        a = 0
        while failed_at > m - r and a < m - r:
            for b in range(a + 1):
                value = -sign * matrix[first + step * a, first + step * b]
                for c in range(uint64(b)):
                    value -= factor[a, c] * factor[b, c]
                factor[a, b] = value * factor[b, b] if b < a else value + sizes[r]
            if not factor[a, a] > 0:
                failed_at = a + 1
            factor[a, a] = 1 / np.sqrt(abs(factor[a, a]))
            a += 1
        reached[r] = failed_at <= m - r
    return reached


@kernel
def link_spectrum(
    s: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
    weight: np.ndarray,
    positive: np.ndarray,
    negative: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ascending eigenvalues of :func:`link_matrix`, and what they reach.

    That is :func:`_reaches` of the ``positive`` sizes, and of the ``negative`` ones.
    """
    matrix = link_matrix(s, i, j, weight)
    plus = int64(1)  # with a literal, each sign would be compiled separately
    eigenvalues = np.linalg.eigvalsh(matrix)
    reached_positive = _reaches(matrix, plus, positive)
    reached_negative = _reaches(matrix, -plus, negative)
    return eigenvalues, reached_positive, reached_negative
