"""Sort the units that are like their neighbours into types, by k-means."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from ..inputs.arguments import check_integer
from ..inputs.messages import warn
from .evidence import Evidence, even_sample

_NEIGHBORS_SHARE = 0.25  # of the coordinates that decide a unit's type
_MOST_FITTED = 4000  # units; the others join the nearest type


def check_count(n_types: int | str) -> int | None:
    """The number of types that a user asked for, or None for "auto"."""
    if isinstance(n_types, str):
        if n_types != "auto":
            raise ValueError(f"n_types must be 'auto' or an integer; got {n_types!r}.")
        return None
    return check_integer(n_types, "n_types")


class TooManyTypes(ValueError):
    """More types were asked for than the units can give.

    A caller that goes on with fewer can quote the ``reason`` without the remedy.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.reason} Ask for fewer."


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """The units that may get a type. Each array has a row for each unit."""

    x: np.ndarray  # its coordinates, moved a part of the way to its neighbours' mean
    is_typed: np.ndarray  # whether it is significantly like its neighbours
    support: np.ndarray  # about the chance that another seed would find that too
    likeness: np.ndarray  # from 0 to 1, how near its neighbours are, under any seed

    @classmethod
    def of(
        cls, rows: np.ndarray, w: sparse.csr_array, p: np.ndarray, crit_value: float
    ) -> "Candidates":
        """Describe units, given their coordinates as ``rows``.

        ``p`` is each unit's p-value, or NaN if it is not like its neighbours.
        """
        sums = w.sum(axis=1)
        has_neighbors = sums > 0
        w = sparse.diags_array(1 / np.where(has_neighbors, sums, 1)) @ w
        z = stats.norm.isf(p.clip(1e-12) / 2)
        z_needed = stats.norm.isf(crit_value / 2)
        has_a_chance = p < max(0.25, crit_value)
        return cls(
            x=(1 - _NEIGHBORS_SHARE) * rows + _NEIGHBORS_SHARE * (w @ rows),
            is_typed=p < crit_value,
            support=np.where(has_a_chance, stats.norm.cdf(z - z_needed), 0),
            likeness=np.where(has_neighbors, _likeness(rows, w), 0),
        )

    @classmethod
    def joined(cls, parts: list["Candidates"]) -> "Candidates":
        """Those of several periods, one after another."""
        return cls(
            x=np.concatenate([part.x for part in parts]),
            is_typed=np.concatenate([part.is_typed for part in parts]),
            support=np.concatenate([part.support for part in parts]),
            likeness=np.concatenate([part.likeness for part in parts]),
        )


def _likeness(x: np.ndarray, w: sparse.csr_array) -> np.ndarray:
    """From 0 to 1, by rank: how much nearer a unit is to its neighbours than to all."""
    x = x - x.mean(axis=0)
    squares = (x**2).sum(axis=1)
    # Both are mean squared distances.
    to_neighbors = squares + w @ squares - 2 * (x * (w @ x)).sum(axis=1)
    to_all = squares + squares.mean()
    ranks = stats.rankdata((to_neighbors / to_all).round(9))
    return (1 - (ranks - 0.5) / len(x)) ** 2


def find_types(
    units: Candidates, count: int | None, crit_value: float
) -> tuple[np.ndarray, Evidence | None]:
    """Each unit's type, or -1 for none; and the evidence on the number of types.

    If ``count`` is None, that evidence chooses it.
    """
    is_typed = units.is_typed
    typed = units.x[is_typed]
    codes = np.full(len(is_typed), -1)
    if not len(typed):
        warn("No unit is significantly like its neighbours, so there are no types.")
        return codes, None
    n_different = len(np.unique(typed, axis=0))
    if count is not None and count > n_different:
        raise TooManyTypes(
            f"{count} types were asked for, but only {n_different} different units are "
            "significantly like their neighbours."
        )
    evidence = Evidence.of(units.x, is_typed, crit_value)
    with threadpool_limits(1):  # sums must not depend on the number of cores
        if count is None:
            count = evidence.best_count()
        types = _steady_k_means(units, count).predict(typed)
        if len(np.unique(types)) < count:  # one was of borderline units alone
            types = _k_means(units.x, is_typed.astype(float), count).predict(typed)
    codes[is_typed] = types
    return codes, evidence


def _k_means(
    x: np.ndarray, weights: np.ndarray, count: int, start: np.ndarray | None = None
) -> KMeans:
    """Weighted k-means, from the centres ``start`` or else from the best of 30."""
    if start is None:
        model = KMeans(count, n_init=30, random_state=0)
    else:
        model = KMeans(count, init=start, n_init=1, random_state=0)
    rows = even_sample(x, weights > 0, _MOST_FITTED)
    return model.fit(x[rows], sample_weight=weights[rows])


def _steady_k_means(units: Candidates, count: int) -> KMeans:
    """k-means that hardly depends on which borderline units a seed made significant.

    Real data have many partitions that are about equally good. The one that is reached
    from the units most like their neighbours is kept, unless another is clearly better.
    """
    start = _k_means(units.x, units.likeness, count).cluster_centers_
    steady = _k_means(units.x, units.support, count, start)
    best = _k_means(units.x, units.support, count)
    return steady if steady.inertia_ <= 1.05 * best.inertia_ else best
