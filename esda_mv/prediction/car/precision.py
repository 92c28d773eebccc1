"""Sparse factorisations of a prior's precision."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from . import factor as ldl

_KEPT_BYTES = 2**28  # of factors, from one fit to the next

Product = Callable[[float], np.ndarray]  # from logit ρ, Q times some columns


@dataclass(frozen=True)
class Factor:
    """A matrix A with ``A[order][:, order] = (I + L) diag(d) (I + L)ᵀ``."""

    pattern: ldl.Pattern
    L: np.ndarray
    d: np.ndarray

    def log_determinant(self) -> float:
        return float(np.log(self.d).sum())

    def solve(self, B: np.ndarray) -> np.ndarray:
        """A⁻¹B."""
        return ldl.solve(self.pattern, self.L, self.d, B)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Columns from N(0, A⁻¹), as A⁻¹b with b from N(0, A)."""
        pattern = self.pattern
        n = len(self.d)
        shocks = np.sqrt(self.d)[:, None] * rng.standard_normal((n, count))
        shocks += (
            sparse.csc_array((self.L, pattern.rows, pattern.starts), (n, n)) @ shocks
        )
        return self.solve(shocks[pattern.place])

    def block_sums(
        self, blocks: np.ndarray, weights: np.ndarray | float = 1
    ) -> np.ndarray:
        """For each row s of ``blocks``, wᵀ A⁻¹[s, s] w, with w from ``weights``.

        Each block must be one that the :class:`Precision` was told of.
        """
        inverse = ldl.selected_inverse(self.pattern, self.L, self.d)
        places = self.pattern.place[blocks]
        weights = weights + np.zeros(blocks.shape)
        rising = np.arange(len(blocks))[:, None], np.argsort(places, axis=1)
        return ldl.block_sums(self.pattern, inverse, places[rising], weights[rising])


class Precision(ABC):
    """Factorises a prior's precision Q, plus a diagonal.

    Q has entries at the pairs (i, j), with i < j. qdldl orders the units and finds the
    factor's pattern, once. The pattern includes all pairs within each row of
    ``blocks``, which puts those entries of the inverse within cheap reach. The numbers
    are filled in by panels, which is about three times as fast as qdldl's own update on
    a large lattice.
    """

    def __init__(
        self, n: int, i: np.ndarray, j: np.ndarray, blocks: np.ndarray | None
    ) -> None:
        no_blocks = np.empty((0, 1), dtype=int)
        first, second = _pairs(no_blocks if blocks is None else blocks)
        self.pattern = ldl.Pattern.of(n, np.r_[i, first], np.r_[j, second])
        self._places = self.pattern.entries(i, j)
        self._log_determinants: dict[float, float] = {}

    @abstractmethod
    def entries(self, logit_rho: float) -> ldl.Symmetric:
        """Q at the pairs (i, j), and its diagonal."""

    @abstractmethod
    def times(self, columns: np.ndarray) -> Product:
        """What gives Q times these ``columns``, of which the first is constant."""

    def log_determinant(self, logit_rho: float) -> float:
        """log det Q, remembered for each ρ."""
        if logit_rho not in self._log_determinants:
            factor = self.factorize(logit_rho, 0.0)
            self._log_determinants[logit_rho] = factor.log_determinant()
        return self._log_determinants[logit_rho]

    def factorize(self, logit_rho: float, diagonal: np.ndarray | float) -> Factor:
        """Factorise Q plus any diagonal."""
        pattern = self.pattern
        Q = self.entries(logit_rho)
        L = np.zeros(len(pattern.rows))
        L[self._places] = Q.below
        d = (Q.diagonal + diagonal)[pattern.order]
        ldl.factorize(pattern, L, d)
        return Factor(pattern=pattern, L=L, d=d)


class ObservedFactors:
    """Factorises Q + κ diag(observed), which is all that the Gaussian model needs.

    With ``reuse``, recent factors are kept for the next fit, if they are small enough.
    """

    def __init__(
        self, precision: Precision, observed: np.ndarray, reuse: bool = False
    ) -> None:
        self.precision = precision
        self._observed = observed
        self._kept: dict[tuple[float, float], Factor] = {}  # the last used comes last
        size = 8 * (len(precision.pattern.rows) + len(observed))
        self._room = min(_KEPT_BYTES // size, 500) if reuse else 0

    def factor(self, logit_rho: float, kappa: float) -> Factor:
        """The factor at this ρ and κ: one that was kept, or else a new one."""
        key = logit_rho, kappa
        factor = self._kept.pop(key, None)
        if factor is None:
            diagonal = np.where(self._observed, kappa, 0.0)
            factor = self.precision.factorize(logit_rho, diagonal)
        self._kept[key] = factor
        if len(self._kept) > self._room:
            del self._kept[next(iter(self._kept))]
        return factor


def _pairs(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs i < j within each block."""
    ascending = np.unique(np.sort(blocks, axis=1), axis=0)
    first, second = np.triu_indices(blocks.shape[1], 1)
    return ascending[:, first].ravel(), ascending[:, second].ravel()
