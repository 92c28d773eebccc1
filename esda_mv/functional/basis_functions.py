"""The functions of each basis, as columns of values on a grid.

Throughout, t holds the positions of the grid's points from 0 to 1, and ``weights`` are
those that integrate over them.
"""

import numpy as np
from scipy.interpolate import BSpline

from ..inference.components import signs


def default_size(n_points: int) -> int:
    """An odd number near a third of the points, from 5 to 21, if the grid allows."""
    size = int(np.clip(n_points // 3, 5, 21))
    if size % 2 == 0:
        size += 1
    return min(n_points, size)


def _phases(t: np.ndarray) -> np.ndarray:
    """Positions in a period that ends one mean step after the grid's last point."""
    return t * (len(t) - 1) / len(t)


def periodic_weights(t: np.ndarray) -> np.ndarray:
    """The trapezoid rule's weights over a whole Fourier period."""
    steps = np.diff(np.r_[_phases(t), 1])
    return (steps + np.roll(steps, 1)) / 2


def fourier(t: np.ndarray, size: int) -> np.ndarray:
    """The first ``size`` of 1, √2 sin, √2 cos, and so on."""
    k = np.arange(size)
    frequencies = (k + 1) // 2
    angles = 2 * np.pi * np.outer(_phases(t), frequencies)
    # The sine of the highest frequency that a grid can hold is zero at all its points.
    is_sine = (k % 2 == 1) & (k + 1 < len(t))
    waves = np.where(is_sine, np.sin(angles), np.cos(angles))
    return waves * np.where(k > 0, np.sqrt(2), 1)


def bspline(t: np.ndarray, size: int) -> np.ndarray:
    """B-splines on evenly spaced knots, which are cubic from four functions on."""
    degree = min(3, size - 1)
    breaks = np.linspace(0, 1, size - degree + 1)
    knots = np.r_[np.zeros(degree), breaks, np.ones(degree)]
    return BSpline.design_matrix(t, knots, degree).toarray()


def orthonormal(functions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The orthonormal basis of the same span that is nearest to ``functions``."""
    root = np.sqrt(weights)[:, None]
    left, singular, right = np.linalg.svd(functions * root, full_matrices=False)
    visible = singular > 1e-8 * singular[0]  # an uneven grid may miss some functions
    if visible.all():
        return left @ right / root
    return left[:, visible] / root


def fpca(
    curves: np.ndarray, weights: np.ndarray, size: int | None, explained: float
) -> np.ndarray:
    """The leading functional principal components of (n, T) curves.

    Without a ``size``, they are as many as hold the share ``explained`` of the sum of
    squares.
    """
    root = np.sqrt(weights)
    left, singular, right = np.linalg.svd(curves * root, full_matrices=False)
    rank = int(np.count_nonzero(singular > 1e-10 * singular[0]))
    if size is None:
        sums = np.cumsum((singular / singular[0]) ** 2)
        enough = np.searchsorted(sums, explained * sums[-1] * (1 - 1e-12)) + 1
        size = rank if explained == 1 else int(enough)
    size = min(size, rank)
    functions = (right[:size] / root).T
    return functions * signs(functions, left[:, :size])
