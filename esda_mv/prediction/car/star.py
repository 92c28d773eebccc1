"""Integrate over more hyperparameters than a grid can cover.

A *star* has the mode, and two points on each principal axis. They lie on one contour of
the density, so a long tail on one side draws its point out with it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ..._compat.stored import Stored

Density = Callable[[np.ndarray], float]  # on the log scale

_STEP = 0.05  # of the finite differences
_LONGEST_STEP = 1.5
_FLATTEST = 0.01  # the curvature of the widest prior


class NewtonStep(NamedTuple):
    point: np.ndarray  # where the step ends
    gain: float  # in log density
    axes: np.ndarray  # as columns, each one standard deviation long


def climb(density: Density, point: np.ndarray) -> NewtonStep:
    """Take a step of Newton's method, by finite differences, if that gains anything."""
    steps = _STEP * np.eye(len(point))
    here = density(point)
    up = np.array([density(point + s) for s in steps])
    down = np.array([density(point - s) for s in steps])
    curvature = np.diag(2 * here - up - down)
    for i, j in combinations(range(len(point)), 2):
        both = density(point + steps[i] + steps[j])
        curvature[i, j] = up[i] + up[j] - both - here
        curvature[j, i] = curvature[i, j]
    values, vectors = np.linalg.eigh(curvature / _STEP**2)
    axes = vectors / np.sqrt(np.maximum(abs(values), _FLATTEST))
    along = axes.T @ (up - down) / (2 * _STEP)
    limits = _LONGEST_STEP / abs(axes).max(axis=0)
    step = axes @ np.clip(along, -limits, limits)
    for _ in range(6):
        if (gain := density(point + step) - here) > 0:
            return NewtonStep(point=point + step, gain=gain, axes=axes)
        step /= 2
    return NewtonStep(point=point, gain=0.0, axes=axes)


@dataclass(frozen=True)
class Star(Stored):
    """A normal distribution with a deviation of its own on each side of each axis.

    ``sides`` is (2, d): these deviations, as signed multiples of the ``axes``.
    """

    mode: np.ndarray
    axes: np.ndarray
    sides: np.ndarray

    @classmethod
    def around(cls, density: Density, mode: np.ndarray, axes: np.ndarray) -> "Star":
        """Fit the deviations to the density, on each side of each axis of its mode."""
        top = density(mode)
        radius = np.sqrt(len(mode) + 1)

        def side(axis: np.ndarray) -> float:
            """The multiple of ``axis`` over which the density falls as a normal's."""
            low = 0.0
            high = np.inf
            scale = 1.0
            for _ in range(8):
                fall = top - density(mode + scale * radius * axis)
                ratio = radius / np.sqrt(2 * max(fall, 1e-9))
                if abs(ratio - 1) < 0.05:
                    break
                if ratio > 1:
                    low = scale
                else:
                    high = scale
                scale *= np.clip(ratio, 0.5, 2)
                scale = scale if low < scale < high else (low + high) / 2
            return scale

        sides = [[sign * side(sign * axis) for axis in axes.T] for sign in (-1, 1)]
        return cls(mode=mode, axes=axes, sides=np.array(sides))

    def points(self) -> np.ndarray:
        """The end of each arm, and last the mode."""
        radius = np.sqrt(len(self.mode) + 1)
        arms = [radius * (self.axes * side).T for side in self.sides]
        return self.mode + np.vstack([*arms, np.zeros_like(self.mode)])

    def weights(self) -> np.ndarray:
        """Those of the points. If the sides match, a quadratic integrates exactly."""
        shares = abs(self.sides) / abs(self.sides).sum(axis=0)
        return np.r_[shares.ravel(), 1] / (len(self.mode) + 1)

    def sample(self) -> np.ndarray:
        """Evenly spread points, from which to read means and quantiles."""
        p = qmc.Sobol(len(self.mode), scramble=False).random(4096) + 0.5 / 4096
        left, right = self.sides
        share = left / (left - right)
        below = -left * ndtri(np.minimum(p / share, 1) / 2)
        above = -right * ndtri(np.minimum((1 - p) / (1 - share), 1) / 2)
        return self.mode + (below + above) @ self.axes.T
