"""Inner loops of the permutation tests. Each has a dense twin in the tests."""

import numpy as np

from .._jit import kernel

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
        a, b, w = x[i[m]], y[j[m]], weight[m]
        for c in range(len(total)):
            total[c] += w * a[c] * b[c]
    return total


@kernel
def link_matrix(
    s: np.ndarray, rows: np.ndarray, i: np.ndarray, j: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The symmetric part of Σ_m weight[m] · outer(s[rows[i[m]]], s[rows[j[m]]]).

    ``i`` must ascend.
    """
    width = s.shape[1]
    total, m = np.zeros((width, width)), 0
    own, lag = np.empty((_CHUNK, width)), np.empty((_CHUNK, width))
    for start in range(0, len(rows), _CHUNK):
        count = min(_CHUNK, len(rows) - start)
        for r in range(count):
            source, copy, lagged = s[rows[start + r]], own[r], lag[r]
            for c in range(width):
                copy[c], lagged[c] = source[c], 0.0
            while m < len(i) and i[m] == start + r:
                neighbor, w = s[rows[j[m]]], weight[m]
                for c in range(width):
                    lagged[c] += w * neighbor[c]
                m += 1
        total += np.dot(own[:count].T, lag[:count])
    return (total + total.T) / 2


@kernel
def link_spectrum(
    s: np.ndarray, rows: np.ndarray, i: np.ndarray, j: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The ascending eigenvalues of :func:`link_matrix`."""
    return np.linalg.eigvalsh(link_matrix(s, rows, i, j, weight))
