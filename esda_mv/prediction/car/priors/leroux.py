"""The Leroux prior, Q = ρ L + (1 − ρ) I with L = diag(W1) − W, and its square."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.special import expit

from ...._compat.stored import Stored
from ..factor import Symmetric
from ..graph import for_dijkstra
from ..neighborhoods import Neighborhoods, given_neighbors
from ..precision import Precision, Product
from . import HIGHEST_SMOOTH, GivenOthers


@dataclass(frozen=True)
class LerouxPrior(Stored):
    """The Leroux precision to the power ``smoothness``. See :class:`.SpatialPrior`."""

    W: sparse.csr_array
    smoothness: int = 1

    def precision(self, blocks: np.ndarray | None = None) -> Precision:
        return _LerouxPrecision(self, blocks)

    def level_precision(self, logit_rho: float) -> float:
        return self.coefficients(logit_rho)[0]

    def given_others(self, logit_rho: float, phi: np.ndarray) -> GivenOthers:
        share, variance = given_neighbors(logit_rho, self.W.sum(axis=1))
        return GivenOthers(
            mean=share * (self.W @ phi), variance=variance**self.smoothness
        )

    def share(self, logit_rho: float, degree: float) -> np.ndarray | float:
        return given_neighbors(logit_rho, degree).share

    def links(
        self, on_graph: Neighborhoods, origins: np.ndarray, logit_rho: float
    ) -> Neighborhoods:
        return replace(on_graph, power=self.smoothness)

    def distances(self, units: np.ndarray) -> np.ndarray:
        links = for_dijkstra(self.W)
        return dijkstra(links, indices=units, unweighted=True, min_only=True)

    def among(self, units: np.ndarray) -> "LerouxPrior":
        return replace(self, W=self.W[units][:, units])

    def clipped(self, logit_rho: float) -> float:
        """The logit ρ at which the precision is in fact made."""
        return logit_rho if self.smoothness == 1 else min(logit_rho, HIGHEST_SMOOTH)

    def coefficients(self, logit_rho: float) -> list[float]:
        """Those of I, L and any L² in the precision, by the binomial theorem."""
        s = self.smoothness
        rho = expit(self.clipped(logit_rho))
        rest = expit(-self.clipped(logit_rho))
        return [comb(s, k) * rho**k * rest ** (s - k) for k in range(s + 1)]


class _LerouxPrecision(Precision):
    """A polynomial in L. The powers of L are made once, and serve every ρ."""

    def __init__(self, prior: LerouxPrior, blocks: np.ndarray | None) -> None:
        self._prior = prior
        W = prior.W
        squared = prior.smoothness == 2
        links = sparse.triu(W + W @ W if squared else W, 1, format="coo")
        super().__init__(W.shape[0], links.row, links.col, blocks)
        degrees = W.sum(axis=1)
        if not squared:
            self._powers = [Symmetric(below=-links.data, diagonal=degrees)]
            return
        L = sparse.csr_array(sparse.diags_array(degrees) - W)
        self._powers = [_entries_at(power, links) for power in (L, L @ L)]
        self._root = LerouxPrior(W).precision()

    def entries(self, logit_rho: float) -> Symmetric:
        of_identity, *of_powers = self._prior.coefficients(logit_rho)
        terms = list(zip(of_powers, self._powers, strict=True))
        below = np.sum([factor * power.below for factor, power in terms], axis=0)
        diagonal = np.sum([factor * power.diagonal for factor, power in terms], axis=0)
        return Symmetric(below=below, diagonal=diagonal + of_identity)

    def log_determinant(self, logit_rho: float) -> float:
        if self._prior.smoothness == 1:
            return super().log_determinant(logit_rho)
        return 2 * self._root.log_determinant(self._prior.clipped(logit_rho))

    def times(self, columns: np.ndarray) -> Product:
        powers = [columns]
        for _ in range(self._prior.smoothness):
            powers.append(_contrasts(self._prior.W, powers[-1]))

        def product(logit_rho: float) -> np.ndarray:
            of_identity, *of_powers = self._prior.coefficients(logit_rho)
            total = of_identity * columns
            for factor, power in zip(of_powers, powers[1:], strict=True):
                total += factor * power
            return total

        return product


def _entries_at(matrix: sparse.csr_array, links: sparse.coo_array) -> Symmetric:
    """A matrix's diagonal, and its values at the links."""
    below = matrix[links.row, links.col] if links.nnz else np.empty(0)
    return Symmetric(below=below, diagonal=matrix.diagonal())


def _contrasts(W: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
    """L times ``columns``, of which the first is constant."""
    result = W.sum(axis=1)[:, None] * columns - W @ columns
    # Rounding error here would swamp the 1 − ρ that it is added to.
    result[:, 0] = 0
    return result
