"""A similarity on a set of weights, and the statistics that follow without chance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._parallel import serial_blas
from .._stored import Stored
from ..inputs.units import Units
from .components import standardize
from .pvalues import ROUNDING
from .similarity import Similarity


@dataclass(frozen=True)
class Fit(Stored):
    """Everything a test needs. Arrays cover the kept rows only.

    ``Is_i = local_scale · Σ_j w_ij s(i, j)`` and
    ``I = global_scale · Σ_ij w_ij s(i, j) / S0``. A method subclasses this to carry
    what its diagnostics need.

    Attributes
    ----------
    units : the rows and their weights
    similarity : s(i, j)
    y : the values whose sign about their mean makes a unit High or Low
    """

    units: Units
    similarity: Similarity
    y: np.ndarray
    local_scale: float
    global_scale: float

    @cached_property
    def _sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Per unit, Σ_j w_ij s(i, j) and the size of that sum's terms."""
        matrix, n = self.units.weights.matrix, len(self.y)
        i = np.repeat(np.arange(n), self.units.weights.cardinalities)
        j = matrix.indices.astype(np.int64)
        s = self.similarity.pairs(i, j)
        sizes = self.similarity.magnitudes(i, j, s)
        return np.bincount(i, matrix.data * s, n), np.bincount(
            i, matrix.data * sizes, n
        )

    @cached_property
    def _row_means(self) -> np.ndarray:
        with serial_blas():
            return self.similarity.row_means()

    @property
    def s0(self) -> float:
        return float(self.units.weights.matrix.data.sum())

    @property
    def I(self) -> float:
        return float(self.global_scale * self._sums[0].sum() / self.s0)

    @property
    def EI(self) -> float:
        """The exact mean of I over all permutations of the rows."""
        return float(self.global_scale * self._row_means.mean())

    @property
    def tolerance(self) -> float:
        return float(_slack(self.global_scale * self._sums[1].sum() / self.s0, self.EI))

    @property
    def Is(self) -> np.ndarray:
        return self._linked(self.local_scale * self._sums[0])

    @property
    def local_EI(self) -> np.ndarray:
        """The exact mean of each Is when the other rows are permuted."""
        row_sums = self.units.weights.matrix.sum(axis=1)
        return self._linked(self.local_scale * row_sums * self._row_means)

    @property
    def local_tolerance(self) -> np.ndarray:
        return _slack(self.local_scale * self._sums[1], self.local_EI)

    @property
    def z(self) -> np.ndarray:
        return standardize(self.y)

    @property
    def q(self) -> np.ndarray:
        """esda's codes: 1 and 3 are like their neighbours, 1 and 4 are High."""
        alike = self.similarity.likeness(self.Is, self.local_EI) > self.local_tolerance
        q = np.where(self.z > 0, np.where(alike, 1, 4), np.where(alike, 3, 2))
        return np.where(self.units.weights.cardinalities > 0, q, 0)

    def _linked(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.units.weights.cardinalities > 0, values, np.nan)


def _slack(size: np.ndarray | float, expected: np.ndarray | float) -> np.ndarray:
    """The second term covers squared distances that are zero but for rounding."""
    return ROUNDING * size + 1e-24 * np.abs(expected)
