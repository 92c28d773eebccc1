"""Slow, obvious twins of the functional statistics, and small inputs for them."""

import tracemalloc

import numpy as np


def uneven_case(n=9, points=7, variables=2, seed=0):
    """Curves on an uneven grid, with asymmetric and unequal weights."""
    rng = np.random.default_rng(seed)
    grid = np.cumsum(rng.uniform(0.2, 2, points))
    x = rng.normal(size=(n, points, variables)).cumsum(axis=1)
    x = x * np.arange(1, variables + 1) + 5
    w = rng.uniform(0.5, 2, (n, n)) * (rng.random((n, n)) < 0.4)
    w[np.arange(n), np.roll(np.arange(n), 1)] = 1
    np.fill_diagonal(w, 0)
    return x, grid, w


def integral(values, grid):
    """Over the last axis, with the grid scaled to length 1."""
    return np.trapezoid(values, grid) / (grid[-1] - grid[0])


def centred(x, grid, standardize=True):
    x = x - x.mean(axis=0)
    return x / np.sqrt(integral(x.var(axis=0).T, grid)) if standardize else x


def moran(x, y, grid, w):
    """I, I(t) and the local terms of centred (n, T, p) curves x against y."""
    n = len(x)
    terms = np.einsum("ij,itk,jtk->it", w, x, y)
    N = n / w.sum() * terms.sum(axis=0)
    D = np.sqrt((x**2).sum(axis=(0, 2)) * (y**2).sum(axis=(0, 2)))
    local = (n - 1) * integral(terms, grid) / integral(D, grid)
    return integral(N, grid) / integral(D, grid), N / D, local


def spectrum(S, w):
    """The descending eigenvalues of the spatial PCA of S."""
    return np.linalg.eigvalsh(S.T @ (w + w.T) @ S / (2 * w.sum()))[::-1]


def holm(p):
    ranked = sorted(p)
    steps = [(len(p) - r) * value for r, value in enumerate(ranked)]
    return [min(1, max(steps[: ranked.index(value) + 1])) for value in p]


def peak_bytes(function):
    """The most memory that NumPy and Python hold at once during a call."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
