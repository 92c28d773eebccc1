"""The neighbourhood matrix W, and sparse factorisations of the Leroux precision."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import expit

from ...inputs.arguments import stream
from ...inputs.geometry import Points
from ...inputs.messages import advice
from ...inputs.nearest import nearest
from ...inputs.weights import Weights
from . import factor as ldl

_NEAREST = 0.25  # added to each relative distance, so that no link is infinite
_KEPT_BYTES = 2**28


def nearest_graph(
    points: Points, D: int, seed: int, decay: float = 0.0
) -> sparse.csr_array:
    """Link two units if either is among the D nearest of the other."""
    n = len(points)
    if n <= D:
        raise ValueError(
            f"{advice(f'n_neighbors={D}', f'Linking the {D} nearest')} needs more than "
            f"{D} units, but there are {n}.{advice(' Lower it.', '')}"
        )
    neighbors = nearest(points.embedded(), D, stream(seed, "graph"))
    if not decay:
        return symmetric(Weights.of_neighbors(neighbors, None).matrix)
    weights = closeness(points.embedded(), points.embedded(), neighbors, decay)
    links = weights.ravel(), neighbors.ravel(), D * np.arange(n + 1)
    return symmetric(sparse.csr_array(links, shape=(n, n)))


def closeness(
    own: np.ndarray, places: np.ndarray, near: np.ndarray, decay: float
) -> np.ndarray:
    """Weights that fall with the distance from each of ``own`` to those ``near`` it.

    Distances are mostly relative to the row's mean, so that links in the country are
    weaker than those in town, but not so weak as to leave a unit on its own.
    """
    distances = np.linalg.norm(own[:, None] - places[near], axis=2)
    usual = distances.mean(axis=1, keepdims=True)
    usual[usual == 0] = usual[usual > 0].min(initial=1)
    # Where units nearly coincide, their links must not swamp all others.
    spacing = np.maximum(usual / np.median(usual), 0.1)
    return ((distances / usual + _NEAREST) * spacing**0.25) ** -decay


def symmetric(w: sparse.csr_array) -> sparse.csr_array:
    """Give each pair the larger of its two weights, scaled to average 1.

    Weights that are equal within each row are read as binary: they are a binary graph
    that was standardised, as esda does to any W that it is given.
    """
    W = w.copy()
    if not W.nnz:
        return W
    first = np.repeat(W.indptr[:-1], np.diff(W.indptr))
    if np.allclose(W.data, W.data[first], rtol=1e-9, atol=0):
        W.data[:] = 1
    W = sparse.csr_array(W.maximum(W.T))
    W.data /= W.data.mean()
    return W


def disconnected(W: sparse.csr_array, observed: np.ndarray) -> np.ndarray:
    """Mark the units that no path joins to an observed unit."""
    _, component = connected_components(W, directed=False)
    return ~np.isin(component, component[observed])


def joined(
    W: sparse.csr_array, loose: np.ndarray, firm: np.ndarray, places: np.ndarray
) -> sparse.csr_array:
    """Give each component of ``loose`` units its shortest link to a ``firm`` one."""
    _, component = connected_components(W, directed=False)
    distances, near = KDTree(places[firm]).query(places[loose])
    order = np.argsort(distances, kind="stable")
    ends = order[np.unique(component[loose[order]], return_index=True)[1]]
    pairs = loose[ends], firm[near[ends]]
    links = sparse.csr_array((np.ones(len(ends)), pairs), W.shape)
    return W + links + links.T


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
        p = self.pattern
        n = len(self.d)
        shocks = np.sqrt(self.d)[:, None] * rng.standard_normal((n, count))
        shocks += sparse.csc_array((self.L, p.rows, p.starts), (n, n)) @ shocks
        return self.solve(shocks[p.place])

    def block_sums(self, blocks: np.ndarray, weights: Any = 1) -> np.ndarray:
        """For each row s of ``blocks``, wᵀ A⁻¹[s, s] w, with w from ``weights``.

        Each block must be one that the :class:`Precision` was told of.
        """
        inverse = ldl.selected_inverse(self.pattern, self.L, self.d)
        places = self.pattern.place[blocks]
        weights = weights + np.zeros(blocks.shape)
        rising = np.arange(len(blocks))[:, None], np.argsort(places, axis=1)
        return ldl.block_sums(self.pattern, inverse, places[rising], weights[rising])


class Precision:
    """Factorises Q + κ diag(observed), where Q = ρ (diag(W1) − W) + (1 − ρ) I.

    qdldl orders the units and finds the factor's pattern, once. The pattern includes
    all pairs within each row of ``blocks``, which puts those entries of the inverse
    within cheap reach. The numbers are filled in by panels, which is about three
    times as fast as qdldl's own update on a large lattice.

    With ``reuse``, recent factors are kept for the next fit, if they are small enough.
    """

    def __init__(
        self,
        W: sparse.csr_array,
        observed: np.ndarray,
        blocks: np.ndarray | None = None,
        reuse: bool = False,
    ) -> None:
        links = sparse.triu(W, 1, format="coo")
        i, j = _pairs(np.empty((0, 1), dtype=int) if blocks is None else blocks)
        i = np.r_[links.row, i]
        j = np.r_[links.col, j]
        self._pattern = ldl.Pattern.of(W.shape[0], i, j)
        self._entries = self._pattern.entries(links.row, links.col)
        self._weights = links.data
        self._degrees = W.sum(axis=1)
        self._observed = observed
        self._log_determinants: dict[float, float] = {}
        self._kept: dict[tuple[float, float], Factor] = {}
        size = 8 * (len(self._pattern.rows) + len(observed))
        self._room = min(_KEPT_BYTES // size, 500) if reuse else 0

    def factor(self, logit_rho: float, kappa: float) -> Factor:
        key = logit_rho, kappa
        factor = self._kept.pop(key, None)
        factor = factor or self.factorize(logit_rho, kappa * self._observed)
        self._kept[key] = factor
        if len(self._kept) > self._room:
            del self._kept[next(iter(self._kept))]
        return factor

    def log_determinant(self, logit_rho: float) -> float:
        """log det Q, remembered for each ρ."""
        if logit_rho not in self._log_determinants:
            factor = self.factorize(logit_rho, 0.0)
            self._log_determinants[logit_rho] = factor.log_determinant()
        return self._log_determinants[logit_rho]

    def factorize(self, logit_rho: float, diagonal: np.ndarray | float) -> Factor:
        """Factorise Q plus any diagonal."""
        p = self._pattern
        rho = expit(logit_rho)
        L = np.zeros(len(p.rows))
        L[self._entries] = -rho * self._weights
        d = (rho * self._degrees + expit(-logit_rho) + diagonal)[p.order]
        ldl.factorize(p, L, d)
        return Factor(p, L, d)


def _pairs(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs i < j within each block."""
    ascending = np.unique(np.sort(blocks, axis=1), axis=0)
    first, second = np.triu_indices(blocks.shape[1], 1)
    return ascending[:, first].ravel(), ascending[:, second].ravel()
