"""Inner loops of the permutation tests. Each has a dense twin in the tests."""

import numpy as np

from .._jit import int64, kernel, uint64

_CHUNK = 128  # rows multiplied at a time, so that they stay in the cache

Links = tuple[np.ndarray, np.ndarray, np.ndarray]  # i, j and weight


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
def link_products(x: np.ndarray, y: np.ndarray, links: Links) -> np.ndarray:
    """For each column c, Σ_m weight[m] · x[i[m], c] · y[j[m], c]."""
    i, j, weight = links
    total = np.zeros(x.shape[1])
    for m in range(len(i)):
        a = x[i[m]]
        b = y[j[m]]
        w = weight[m]
        for c in range(len(total)):
            total[c] += w * a[c] * b[c]
    return total


@kernel
def link_matrix(s: np.ndarray, links: Links) -> np.ndarray:
    """The symmetric part of Σ_m weight[m] · outer(s[i[m]], s[j[m]]); ``i`` ascends."""
    i, j, weight = links
    width = s.shape[1]
    m = 0
    total = np.zeros((width, width))
    lag = np.empty((_CHUNK, width))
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
def leading_reaches(matrix: np.ndarray, sign: int, sizes: np.ndarray) -> np.ndarray:
    """For each r, whether an eigenvalue of this sign reaches ``sizes[r]``.

    The r components that lead on that side are left out first, and ``sizes`` descend.
    One does unless sizes[r] I - sign · matrix is positive definite, which a Cholesky
    factorisation tells sooner than the eigenvalues would. It starts from the other end,
    so a block at which it fails also settles each later r that keeps that block.
    """
    m = len(matrix)
    reached = np.zeros(len(sizes))
    factor = np.empty((m, m))
    failed = m + 1
    first, step = (m - 1, -1) if sign > 0 else (0, 1)
    for r in range(len(sizes)):
        a = 0
        while failed > m - r and a < m - r:
            for b in range(a + 1):
                value = -sign * matrix[first + step * a, first + step * b]
                for c in range(uint64(b)):
                    value -= factor[a, c] * factor[b, c]
                factor[a, b] = value * factor[b, b] if b < a else value + sizes[r]
            failed = failed if factor[a, a] > 0 else a + 1
            factor[a, a] = 1 / np.sqrt(abs(factor[a, a]))
            a += 1
        reached[r] = failed <= m - r
    return reached


@kernel
def link_spectrum(
    s: np.ndarray, links: Links, positive: np.ndarray, negative: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ascending eigenvalues of :func:`link_matrix`, and each side's reaches."""
    matrix = link_matrix(s, links)
    up = int64(1)
    values = np.linalg.eigvalsh(matrix)
    above = leading_reaches(matrix, up, positive)
    return values, above, leading_reaches(matrix, -up, negative)
