"""Maps and random fields for the studies of size and power."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree


class Map:
    """Scattered points, denser in one corner, each linked to its six nearest."""

    def __init__(self, n: int, seed: int = 0) -> None:
        self.n, self.xy = n, np.random.default_rng(seed).random((n, 2)) ** 1.5
        near = np.sort(KDTree(self.xy).query(self.xy, 7)[1][:, 1:])
        parts = np.full(6 * n, 1 / 6), near.ravel(), np.arange(n + 1) * 6
        self.w = sparse.csr_array(parts, (n, n))

    @cached_property
    def _solvers(self) -> dict[float, Callable]:
        return {}

    def sar(self, rho: float, rng: np.random.Generator, columns: int = 1) -> np.ndarray:
        """Standardised columns of a simultaneous autoregression."""
        if rho not in self._solvers:
            system = sparse.csc_matrix(sparse.eye_array(self.n) - rho * self.w)
            self._solvers[rho] = splu(system).solve
        field = self._solvers[rho](rng.normal(size=(self.n, columns)))
        return (field - field.mean(axis=0)) / field.std(axis=0)

    def waves(self, frequencies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A field of variance 1 from plane waves with these (2, k) frequencies."""
        k = frequencies.shape[1]
        angles = (self.xy @ frequencies + rng.random(k) * 2 * np.pi).astype(np.float32)
        return np.cos(angles) @ rng.normal(size=(k, 1)) * np.sqrt(2 / k)

    def long_range(self, rng: np.random.Generator) -> np.ndarray:
        """Correlation exp(-d / 0.3), on a map of side 1."""
        return self.waves(rng.normal(size=(2, 400)) / rng.normal(size=400) / 0.3, rng)

    def very_smooth(self, rng: np.random.Generator) -> np.ndarray:
        """Correlation exp(-d² / (2 · 0.15²))."""
        return self.waves(rng.normal(size=(2, 200)) / 0.15, rng)

    def trend(self, rng: np.random.Generator) -> np.ndarray:
        """The same west-east slope every time, with as much autocorrelated noise."""
        return self.xy[:, :1] / self.xy[:, 0].std() + self.sar(0.5, rng)
