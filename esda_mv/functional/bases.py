"""Represent each variable's curves by scores on an orthonormal basis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._compat.stored import Stored
from ..inference.components import is_rounding
from ..inputs.arguments import check_choice, check_integer, check_real
from ..inputs.curves.gaps import interpolated
from ..inputs.curves.grids import describe, positions, trapezoid
from ..inputs.curves.layouts import Variable
from ..inputs.messages import quote
from ..inputs.tables import is_constant
from . import basis_functions

BASES = (None, "fpca", "bspline", "fourier")
EXPLAINED = 0.99  # the default share of the variance that basis="fpca" keeps

# A fit to a unit's observed points is used only if they carry this share of every
# basis direction. Below it, the fit could magnify noise more than tenfold.
_LEAST_SEEN = 0.01
# Nor is it used if what the basis misses, so magnified, exceeds this share of the
# variance between units. Units with the same gap would all be off in the same way.
_MOST_MISFIT = 0.001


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
    least_seen: float = _LEAST_SEEN  # of each basis direction, for a fit without gaps

    @property
    def size(self) -> int:
        """The number of scores of each curve."""
        return len(self.centre)

    @property
    def mean(self) -> np.ndarray:
        """The curve whose scores are all 0."""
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

    def scores(self, variable: Variable, like: Variable | None) -> np.ndarray:
        """The scores of curves on this grid, with gaps filled as those of ``like``."""
        coefficients = self.coefficients(variable, interpolated(variable, like))
        return (coefficients - self.centre) / self.scale

    def coefficients(self, variable: Variable, filled: np.ndarray) -> np.ndarray:
        """Each unit's coefficients, by least squares on the points that it has.

        Where those tell too little, the fit is to its curve with the gaps ``filled``.
        """
        if self.functions is None:
            return (filled - self.origin) * np.sqrt(self.weights)
        weighted = self.functions * self.weights[:, None]
        coefficients = (filled - self.origin) @ weighted
        for seen, rows in _gap_patterns(variable.values):
            gram = self.functions[seen].T @ weighted[seen]
            if np.linalg.eigvalsh(gram)[0] >= self.least_seen:
                moments = (filled[rows] - self.origin)[:, seen] @ weighted[seen]
                coefficients[rows] = np.linalg.solve(gram, moments.T).T
        return coefficients

    def suited_to(self, variable: Variable, filled: np.ndarray) -> "Expansion":
        """Trust a fit to the observed points only as far as the basis fits them."""
        seen = ~np.isnan(variable.values)
        if self.functions is None or seen.all():
            return self
        fitted = self.origin + self.evaluate(self.coefficients(variable, filled))
        spread = deviation(filled - filled.mean(axis=0))
        freedom = np.maximum(seen.sum(axis=1) - self.functions.shape[1], 0).sum()
        if not (spread and freedom):
            return replace(self, least_seen=np.inf)
        errors = (filled - fitted)[seen] / spread
        misfit = len(variable.grid) * (errors @ errors) / freedom
        return replace(self, least_seen=max(_LEAST_SEEN, misfit / _MOST_MISFIT))


def _gap_patterns(values: np.ndarray) -> list[tuple[np.ndarray, list[int]]]:
    """Each incomplete set of observed points, with the units that have it."""
    seen = ~np.isnan(values)
    rows_with: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(~seen.all(axis=1)):
        rows_with.setdefault(seen[row].tobytes(), []).append(int(row))
    return [(seen[rows[0]], rows) for rows in rows_with.values()]


@dataclass(frozen=True)
class Smoother(Stored):
    """A choice of basis. Build it with :func:`read_smoother`.

    With ``periodic``, integrals run over the Fourier period, not just the grid.
    """

    basis: str | None
    n_basis: int | Mapping[Any, int] | None  # for all the variables, or for each
    explained: float
    periodic: bool = False

    def fit(
        self, variable: Variable, standardize: bool, center: bool = True
    ) -> tuple[Expansion, np.ndarray]:
        """Expand one variable; also returns its (n, K) scores."""
        filled = interpolated(variable)
        expansion = self._expansion(variable, filled, center)
        expansion = expansion.suited_to(variable, filled)
        coefficients = expansion.coefficients(variable, filled)
        mean = coefficients.mean(axis=0)
        spread = deviation(coefficients - mean)
        if not spread > 1e-12 * deviation(filled - expansion.origin):
            raise ValueError(
                f"All units have the same curve for {quote(variable.name)} once it is "
                "smoothed. Raise n_basis, or leave the variable out."
            )
        centre = mean if center else np.zeros_like(mean)
        scale = spread if standardize else 1.0
        scores = (coefficients - centre) / scale
        if center:  # a unit that is the mean curve, but for rounding, gets exactly 0
            offsets = np.abs(scores).max(axis=1) * scale
            scores[is_rounding(offsets, spread, np.abs(filled).max())] = 0
        return replace(expansion, centre=centre, scale=scale), scores

    def _expansion(
        self, variable: Variable, filled: np.ndarray, center: bool
    ) -> Expansion:
        """The basis of one variable, as yet without a ``centre`` or a ``scale``."""
        t = positions(variable.grid)
        size = self._size(variable)
        weights = basis_functions.periodic_weights(t) if self.periodic else trapezoid(t)
        origin = np.zeros(len(t))
        functions = None
        if self.basis in ("bspline", "fourier"):
            size = size or basis_functions.default_size(len(t))
            if self.basis == "bspline":
                functions = basis_functions.bspline(t, size)
            else:
                functions = basis_functions.fourier(t, size)
            functions = basis_functions.orthonormal(functions, weights)
        elif center:
            origin = filled.mean(axis=0)
        if self.basis == "fpca":
            centred = filled - filled.mean(axis=0)
            centred[:, is_constant(filled)] = 0
            curves = centred if center else filled
            functions = basis_functions.fpca(curves, weights, size, self.explained)
        return Expansion(
            name=variable.name,
            grid=variable.grid,
            weights=weights,
            functions=functions,
            origin=origin,
            centre=np.empty(0),
        )

    def _size(self, variable: Variable) -> int | None:
        """The number of functions that was asked for this variable, if any."""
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


def deviation(scores: np.ndarray) -> float:
    """The root of the mean squared length of the rows, safe from overflow."""
    largest = float(np.abs(scores).max())
    length = float(np.linalg.norm(scores / (largest or 1)))
    return largest * length / len(scores) ** 0.5


def read_smoother(basis: str | None, n_basis: Any, explained: float) -> Smoother:
    """Check the arguments that choose a basis."""
    basis = check_choice(basis, "basis", BASES)
    explained = check_real(explained, "explained", 0, 1, "(]")
    if isinstance(n_basis, Mapping):
        n_basis = {key: check_integer(size, "n_basis") for key, size in n_basis.items()}
    elif n_basis is not None:
        n_basis = check_integer(n_basis, "n_basis")
    if basis is None and n_basis is not None:
        raise ValueError("n_basis needs a basis: 'fpca', 'bspline' or 'fourier'.")
    if explained != EXPLAINED and (basis != "fpca" or n_basis is not None):
        raise ValueError("explained applies only to basis='fpca' without n_basis.")
    return Smoother(basis, n_basis, explained)
