"""Represent each variable's curves by scores on an orthonormal basis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from .._compat.stored import Stored
from ..inference.components import is_rounding, signs
from ..inputs.arguments import check_choice, check_integer, check_real
from ..inputs.curves.layouts import Variable, describe, positions, trapezoid
from ..inputs.curves.sample import interpolated
from ..inputs.messages import quote
from ..inputs.tables import is_constant

BASES = (None, "fpca", "bspline", "fourier")
EXPLAINED = 0.99

# A fit to a unit's observed points is used only if they carry this share of every
# basis direction. Below it, the fit could magnify noise more than tenfold.
_LEAST_SEEN = 0.01


def on_circle(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions and trapezoid weights on a period of T mean grid steps."""
    phase = t * (len(t) - 1) / len(t)
    steps = np.diff(np.r_[phase, 1])
    return phase, (steps + np.roll(steps, 1)) / 2


def fourier(t: np.ndarray, size: int) -> np.ndarray:
    """The first ``size`` of 1, √2 sin, √2 cos, ..., as columns."""
    k = np.arange(size)
    angles = 2 * np.pi * np.outer(on_circle(t)[0], (k + 1) // 2)
    # The sine of the highest frequency that a grid can hold is zero at all its points.
    sine = (k % 2 == 1) & (k + 1 < len(t))
    return np.where(sine, np.sin(angles), np.cos(angles)) * np.where(k, np.sqrt(2), 1)


def bspline(t: np.ndarray, size: int) -> np.ndarray:
    """B-splines on evenly spaced knots, cubic from four functions on, as columns."""
    degree = min(3, size - 1)
    knots = np.r_[[0.0] * degree, np.linspace(0, 1, size - degree + 1), [1.0] * degree]
    return BSpline.design_matrix(t, knots, degree).toarray()


def orthonormal(functions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The orthonormal basis of the same span that is nearest to ``functions``."""
    root = np.sqrt(weights)[:, None]
    left, singular, right = np.linalg.svd(functions * root, full_matrices=False)
    seen = singular > 1e-8 * singular[0]  # an uneven grid may miss some functions
    return (left @ right if seen.all() else left[:, seen]) / root


def fpca(
    centred: np.ndarray, weights: np.ndarray, size: int | None, explained: float
) -> np.ndarray:
    """The leading functional principal components, as columns."""
    root = np.sqrt(weights)
    left, singular, right = np.linalg.svd(centred * root, full_matrices=False)
    shares = np.cumsum((singular / singular[0]) ** 2)
    rank = int(np.count_nonzero(singular > 1e-10 * singular[0]))
    if size is None:
        enough = np.searchsorted(shares, explained * shares[-1] * (1 - 1e-12)) + 1
        size = rank if explained == 1 else int(enough)
    size = min(size, rank)
    functions = (right[:size] / root).T
    return functions * signs(functions, left[:, :size])


@dataclass(frozen=True)
class Expansion(Stored):
    """How one variable's curves turn into scores, and back.

    A smoothed curve is ``origin + functions @ (centre + scale * scores)``, and the
    dot product of two rows of scores is the integral of the product of their curves.
    """

    name: Any
    grid: pd.Index
    weights: np.ndarray  # (T,) of the quadrature in which ``functions`` are orthonormal
    functions: np.ndarray | None  # (T, K) basis, or None to keep every point as it is
    origin: np.ndarray  # (T,) curve that is subtracted before the fit
    centre: np.ndarray  # mean coefficients, or 0
    scale: float = 1.0

    @property
    def size(self) -> int:
        return len(self.centre)

    @property
    def mean(self) -> np.ndarray:
        return self.origin + self.evaluate(self.centre)

    def evaluate(self, coefficients: np.ndarray) -> np.ndarray:
        """The functions with these coefficients, on the grid."""
        if self.functions is None:
            return coefficients / np.sqrt(self.weights)
        return coefficients @ self.functions.T

    def curves(self, scores: np.ndarray) -> Variable:
        """The smoothed curves with these scores, in the variable's own units."""
        values = self.mean + self.evaluate(self.scale * scores)
        return Variable(self.name, values, self.grid)

    def scores(self, variable: Variable) -> np.ndarray:
        """The scores of curves on this grid, which may have gaps."""
        coefficients = self.coefficients(variable, interpolated(variable))
        return (coefficients - self.centre) / self.scale

    def coefficients(self, variable: Variable, filled: np.ndarray) -> np.ndarray:
        """Least squares on each unit's observed points; failing that, on ``filled``."""
        if self.functions is None:
            return (filled - self.origin) * np.sqrt(self.weights)
        weighted = self.functions * self.weights[:, None]
        coefficients = (filled - self.origin) @ weighted
        for seen, rows in _gap_patterns(variable.values):
            gram = self.functions[seen].T @ weighted[seen]
            if np.linalg.eigvalsh(gram)[0] >= _LEAST_SEEN:
                moments = (filled[rows] - self.origin)[:, seen] @ weighted[seen]
                coefficients[rows] = np.linalg.solve(gram, moments.T).T
        return coefficients


def _gap_patterns(values: np.ndarray) -> list[tuple[np.ndarray, list[int]]]:
    """Each incomplete set of observed points, with the units that have it."""
    seen = ~np.isnan(values)
    groups: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(~seen.all(axis=1)):
        groups.setdefault(seen[i].tobytes(), []).append(int(i))
    return [(seen[rows[0]], rows) for rows in groups.values()]


@dataclass(frozen=True)
class Smoother(Stored):
    """A choice of basis. Build it with :func:`read_smoother`.

    With ``periodic``, integrals run over the Fourier period, not just the grid.
    """

    basis: str | None
    n_basis: Any
    explained: float
    periodic: bool = False

    def fit(
        self, variable: Variable, standardize: bool, center: bool = True
    ) -> tuple[Expansion, np.ndarray]:
        """Expand one variable; also returns its (n, K) scores."""
        filled = interpolated(variable)
        expansion = self._expansion(variable, filled, center)
        scores = expansion.coefficients(variable, filled)
        centre = scores.mean(axis=0)
        spread = deviation(scores - centre)
        if not spread > 1e-12 * deviation(filled - expansion.origin):
            raise ValueError(
                f"All units have the same curve for {quote(variable.name)} once it is "
                "smoothed. Raise n_basis, or leave the variable out."
            )
        centre = centre * center
        scale = spread if standardize else 1.0
        scores = (scores - centre) / scale
        if center:
            offsets = np.abs(scores).max(axis=1) * scale
            scores[is_rounding(offsets, spread, np.abs(filled).max())] = 0
        return replace(expansion, centre=centre, scale=scale), scores

    def _expansion(
        self, variable: Variable, filled: np.ndarray, center: bool
    ) -> Expansion:
        t = positions(variable.grid)
        size = self._size(variable)
        weights = on_circle(t)[1] if self.periodic else trapezoid(t)
        origin = np.zeros(len(t))
        functions = None
        if self.basis in ("bspline", "fourier"):
            family = bspline if self.basis == "bspline" else fourier
            functions = orthonormal(family(t, size or default_size(len(t))), weights)
        elif center:
            origin = filled.mean(axis=0)
        if self.basis == "fpca":
            centred = filled - filled.mean(axis=0)
            centred[:, is_constant(filled)] = 0
            curves = centred if center else filled
            functions = fpca(curves, weights, size, self.explained)
        name = variable.name
        grid = variable.grid
        return Expansion(name, grid, weights, functions, origin, np.empty(0))

    def _size(self, variable: Variable) -> int | None:
        size = self.n_basis
        name = quote(variable.name)
        if isinstance(size, Mapping):
            if variable.name not in size:
                raise ValueError(f"n_basis has no entry for the variable {name}.")
            size = size[variable.name]
        if size is not None and size > len(variable.grid):
            raise ValueError(
                f"n_basis is {size}, but variable {name} has only "
                f"{describe(variable.grid)}. Lower it, or give a dict with a number "
                "for each variable."
            )
        return size


def default_size(points: int) -> int:
    """An odd number near a third of the points, from 5 to 21, if the grid allows."""
    return min(points, int(np.clip(points // 3, 5, 21)) | 1)


def deviation(scores: np.ndarray) -> float:
    """The root of the mean squared length of the rows, safe from overflow."""
    largest = float(np.abs(scores).max())
    length = float(np.linalg.norm(scores / (largest or 1)))
    return largest * length / len(scores) ** 0.5


def read_smoother(given: Any) -> Smoother:
    """Check the arguments that choose a basis, which are ``given`` by name."""
    basis = check_choice(given["basis"], "basis", BASES)
    n_basis = given["n_basis"]
    explained = check_real(given["explained"], "explained", 0, 1, "(]")
    if isinstance(n_basis, Mapping):
        n_basis = {key: check_integer(size, "n_basis") for key, size in n_basis.items()}
    elif n_basis is not None:
        n_basis = check_integer(n_basis, "n_basis")
    if basis is None and n_basis is not None:
        raise ValueError("n_basis needs a basis: 'fpca', 'bspline' or 'fourier'.")
    if explained != EXPLAINED and (basis != "fpca" or n_basis is not None):
        raise ValueError("explained applies only to basis='fpca' without n_basis.")
    return Smoother(basis, n_basis, explained)
