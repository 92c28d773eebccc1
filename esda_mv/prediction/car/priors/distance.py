"""A prior whose correlation falls exponentially with distance.

Units that lie d typical spacings apart have the covariance τ² ρᵈ / (1 − ρ). Vecchia's
(1988) approximation makes the precision sparse. It puts the units in a random order,
and conditions each on only the nearest of those before it. With B the rows of the
regressions that result, and v their residual variances, Q = Bᵀ diag(v)⁻¹ B.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import expit, log_expit

from ...._compat.stored import Stored
from ...._parallel import blocks as batches
from ....inputs.arguments import stream
from ....inputs.nearest import content_order
from ..factor import Symmetric
from ..graph import links_matrix
from ..neighborhoods import KrigedNeighborhoods, Neighborhoods
from ..precision import Precision, Product
from . import HIGHEST_SMOOTH, GivenOthers

# The earlier units that each is conditioned on, for maps of these sizes. More are a
# little more accurate, but the cost of a large factor grows with their cube.
_PARENTS = {5_000: 10, 50_000: 6}
_SPACED_BY = 7  # the nearest places, whose mean distance is a unit's spacing
_NUGGET = 0.01  # of τ². Without it, two units in one place would make Q singular.
_REMEMBERED = 4  # values of ρ
_CELLS = 2**18  # of the covariance matrices that are held at once


class _Regressions(NamedTuple):
    """Each of some units' φ, regressed on that of the units near it."""

    weights: np.ndarray
    variance: np.ndarray  # of the residual, over τ²


@dataclass(frozen=True)
class DistancePrior(Stored):
    """See :class:`.SpatialPrior`."""

    places: np.ndarray
    spacing: float  # the distance at which the correlation is ρ
    highest: float  # the logit ρ at which the correlation reaches across the map
    parents: np.ndarray  # a unit with too few earlier ones fills its row with itself
    smoothness = 1.5

    @classmethod
    def of(cls, places: np.ndarray) -> "DistancePrior":
        sizes = np.log(list(_PARENTS))
        count = round(np.interp(np.log(len(places)), sizes, list(_PARENTS.values())))
        spacing = _spacing(places)
        return cls(
            places=places,
            spacing=spacing,
            highest=min(np.log1p(_extent(places) / spacing), HIGHEST_SMOOTH),
            parents=_parents(places, count),
        )

    def precision(self, blocks: np.ndarray | None = None) -> Precision:
        return _DistancePrecision(self, blocks)

    def level_precision(self, logit_rho: float) -> float:
        weights, variance = self.on_parents(logit_rho)
        return np.mean((1 - weights.sum(axis=1)) ** 2 / variance)

    def given_others(self, logit_rho: float, phi: np.ndarray) -> GivenOthers:
        root = self.root(self.on_parents(logit_rho))
        variance = 1 / root.power(2).sum(axis=0)
        return GivenOthers(
            mean=phi - variance * (root.T @ (root @ phi)), variance=variance
        )

    def share(self, logit_rho: float, degree: float) -> float:
        """The weights of a new unit's links are all that it needs."""
        return 1.0

    def links(
        self, on_graph: Neighborhoods, origins: np.ndarray, logit_rho: float
    ) -> Neighborhoods:
        near = on_graph.units
        used = np.ones(near.shape, dtype=bool)
        among_data = _drawn_in(origins, self.places[near])
        weights, variance = self._regress(among_data, near, used, logit_rho)
        return KrigedNeighborhoods(
            units=near,
            degree=near.shape[1],
            weights=weights,
            unexplained=variance,
            krige=partial(self.links, on_graph, origins),
        )

    def distances(self, units: np.ndarray) -> np.ndarray:
        return KDTree(self.places[units]).query(self.places)[0]

    def among(self, units: np.ndarray) -> "DistancePrior":
        places = self.places[units]
        return replace(
            self, places=places, parents=_parents(places, self.parents.shape[1])
        )

    def has_parent(self) -> np.ndarray:
        """Marks the entries of ``parents`` that are real."""
        return self.parents != np.arange(len(self.parents))[:, None]

    def on_parents(self, logit_rho: float) -> _Regressions:
        """Regress each fitted unit on its parents."""
        return self._regress(self.places, self.parents, self.has_parent(), logit_rho)

    def root(self, regressions: _Regressions) -> sparse.csr_array:
        """The matrix R with Q = RᵀR."""
        n = len(self.places)
        B = sparse.eye_array(n) - links_matrix(self.parents, regressions.weights, n)
        return sparse.csr_array(sparse.diags_array(regressions.variance**-0.5) @ B)

    def _regress(
        self, origins: np.ndarray, near: np.ndarray, used: np.ndarray, logit_rho: float
    ) -> _Regressions:
        """Krige each origin from those of the units ``near`` it that are ``used``."""
        logit_rho = min(logit_rho, self.highest)
        rate = log_expit(logit_rho) / self.spacing
        sill = 1 / expit(-logit_rho)
        own = 1 + _NUGGET / sill  # a unit's variance, over the sill
        D = near.shape[1]
        weights = np.empty(near.shape)
        explained = np.empty(len(near))
        for batch in batches(len(near), _CELLS / D**2):
            offsets = self.places[near[batch]] - origins[batch, None]
            squares = sum(
                (axis[:, :, None] - axis[:, None]) ** 2
                for axis in np.moveaxis(offsets, 2, 0)
            )
            between = np.exp(rate * np.sqrt(squares))
            between *= used[batch, :, None] & used[batch, None]
            between[:, range(D), range(D)] = own
            to_origin = np.exp(rate * np.linalg.norm(offsets, axis=2)) * used[batch]
            weights[batch] = np.linalg.solve(between, to_origin[..., None])[..., 0]
            explained[batch] = (weights[batch] * to_origin).sum(axis=1)
        return _Regressions(weights=weights, variance=sill * (own - explained))


class _Factors(NamedTuple):
    """Q at one ρ."""

    root: sparse.csr_array
    entries: Symmetric
    log_determinant: float


class _DistancePrecision(Precision):
    """Each unit and its parents add a small dense block to Q."""

    def __init__(self, prior: DistancePrior, blocks: np.ndarray | None) -> None:
        self._prior = prior
        n = len(prior.places)
        self._families = np.c_[np.arange(n), prior.parents]
        self._first, self._second = np.triu_indices(self._families.shape[1], 1)
        is_member = np.c_[np.ones(n, dtype=bool), prior.has_parent()]
        self._is_pair = is_member[:, self._first] & is_member[:, self._second]
        i = self._families[:, self._first][self._is_pair]
        j = self._families[:, self._second][self._is_pair]
        codes = n * np.minimum(i, j) + np.maximum(i, j)
        links, self._link_of_pair = np.unique(codes, return_inverse=True)
        super().__init__(n, links // n, links % n, blocks)
        self._recent: dict[float, _Factors] = {}  # the last used comes last

    def entries(self, logit_rho: float) -> Symmetric:
        return self._at(logit_rho).entries

    def log_determinant(self, logit_rho: float) -> float:
        return self._at(logit_rho).log_determinant

    def times(self, columns: np.ndarray) -> Product:
        def product(logit_rho: float) -> np.ndarray:
            root = self._at(logit_rho).root
            return root.T @ (root @ columns)

        return product

    def _at(self, logit_rho: float) -> _Factors:
        """Q at this ρ. A search tries a few values at a time, each many times."""
        logit_rho = min(logit_rho, self._prior.highest)
        factors = self._recent.pop(logit_rho, None) or self._factors(logit_rho)
        self._recent[logit_rho] = factors
        if len(self._recent) > _REMEMBERED:
            del self._recent[next(iter(self._recent))]
        return factors

    def _factors(self, logit_rho: float) -> _Factors:
        regressions = self._prior.on_parents(logit_rho)
        weights, variance = regressions
        rows = np.c_[np.ones(len(weights)), -weights] / np.sqrt(variance)[:, None]
        products = rows[:, self._first] * rows[:, self._second]
        entries = Symmetric(
            below=np.bincount(self._link_of_pair, products[self._is_pair]),
            diagonal=np.bincount(self._families.ravel(), rows.ravel() ** 2),
        )
        return _Factors(
            root=self._prior.root(regressions),
            entries=entries,
            log_determinant=-np.log(variance).sum(),
        )


def _drawn_in(origins: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Move each remote origin to the edge of the (m, D) places ``near`` it.

    What a remote unit can borrow is learnt by hiding blocks, as under the other priors.
    The edge lies as far from the nearest place as the others do on average.
    """
    to_origin = np.linalg.norm(near - origins[:, None], axis=2)
    nearest = near[np.arange(len(near)), to_origin.argmin(axis=1)]
    reach = np.linalg.norm(near - nearest[:, None], axis=2).mean(axis=1)
    distance = to_origin.min(axis=1)
    share = np.divide(reach, distance, np.ones(len(near)), where=distance > reach)
    return nearest + share[:, None] * (origins - nearest)


def _extent(places: np.ndarray) -> float:
    """The width of the map, without its outlying places.

    The data cannot tell a range of correlation that is longer than this from one that
    is endless, under which a remote unit's variance would have no bound.
    """
    from_centre = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    return 2 * float(np.quantile(from_centre, 0.9))


def _spacing(places: np.ndarray) -> float:
    """The median, over the distinct places, of the mean distance to their nearest."""
    distinct = np.unique(places, axis=0)
    count = min(_SPACED_BY, len(distinct) - 1)
    if not count:
        return 1.0
    distances, _ = KDTree(distinct).query(distinct, list(range(2, count + 2)))
    return float(np.median(distances.mean(axis=1)))


def _parents(places: np.ndarray, count: int) -> np.ndarray:
    """For each unit, the ``count`` nearest of those before it in a random order.

    That order does not depend on the order of the rows, or on the model's seed.
    """
    n = len(places)
    order = content_order(places)[stream(0, "parents").permutation(n)]
    ordered = places[order]
    parents = np.repeat(np.arange(n)[:, None], count, axis=1)
    start = 1
    while start < n:
        # At least four in five units of this tree come before each that is asked for.
        stop = min(start + 1 + start // 4, n)
        ranks = np.arange(start, stop)[:, None]
        sought = min(2 * count, stop)
        _, near = KDTree(ordered[:stop]).query(ordered[start:stop], sought)
        earlier_first = np.argsort(near >= ranks, axis=1, kind="stable")
        near = np.take_along_axis(near, earlier_first[:, :count], axis=1)
        parents[start:stop, : near.shape[1]] = np.minimum(near, ranks)
        start = stop
    return order[parents][np.argsort(order)]
