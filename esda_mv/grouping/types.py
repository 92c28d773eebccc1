"""Sort the units that are like their neighbours into a few types, by k-means."""

from dataclasses import dataclass, fields
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse, stats
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances, silhouette_score
from threadpoolctl import threadpool_limits

from ..inputs.arguments import check_integer
from ..inputs.messages import warn

_NEIGHBORS_SAY = 0.25  # in a unit's type
_MOST_FITTED, _MOST_JUDGED = 4000, 1500  # units; the others join the nearest type
_MOST_TYPES, _UNITS_A_TYPE = 8, 5  # when the number is chosen
# Standard deviations between two means. The halves of one even spread are 3.5 apart.
_DISTINCT = 4.5


def check_count(n_types: Any) -> int | None:
    """The number of types, or None for "auto"."""
    if isinstance(n_types, str):
        if n_types != "auto":
            raise ValueError(f"n_types must be 'auto' or an integer; got {n_types!r}.")
        return None
    return check_integer(n_types, "n_types")


@dataclass(frozen=True)
class Candidates:
    """The units that may get a type.

    Attributes
    ----------
    x : their coordinates, each moved a part of the way to its neighbours' mean
    typed : which are significantly like their neighbours
    support : about the chance that another seed would find that too
    likeness : from 0 to 1, how close each lies to its neighbours; no seed changes it
    """

    x: np.ndarray
    typed: np.ndarray
    support: np.ndarray
    likeness: np.ndarray

    @classmethod
    def of(
        cls,
        coordinates: np.ndarray,
        w: sparse.csr_array,
        p: np.ndarray,
        crit_value: float,
    ) -> "Candidates":
        """``p`` is each unit's p-value, or NaN if it is not like its neighbours."""
        sums = w.sum(axis=1)
        w = sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ w
        x = (1 - _NEIGHBORS_SAY) * coordinates + _NEIGHBORS_SAY * (w @ coordinates)
        z, needed = stats.norm.isf(p.clip(1e-12) / 2), stats.norm.isf(crit_value / 2)
        support = np.where(p < max(0.25, crit_value), stats.norm.cdf(z - needed), 0)
        return cls(x, p < crit_value, support, _likeness(coordinates, w) * (sums > 0))

    @classmethod
    def joined(cls, parts: list["Candidates"]) -> "Candidates":
        """Those of several periods, one after another."""
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(p, n) for p in parts]) for n in names))


def _likeness(x: np.ndarray, w: sparse.csr_array) -> np.ndarray:
    """Rank each unit's squared distance to its neighbours, over that to all units."""
    x = x - x.mean(axis=0)
    squares = (x**2).sum(axis=1)
    near = squares + w @ squares - 2 * (x * (w @ x)).sum(axis=1)
    ranks = stats.rankdata((near / (squares + squares.mean())).round(9))
    return (1 - (ranks - 0.5) / len(x)) ** 2


def find_types(units: Candidates, count: int | None, crit_value: float) -> np.ndarray:
    """A type for each unit that is marked ``typed``, and -1 for the others."""
    x, typed = units.x, units.typed
    codes, distinct = np.full(len(x), -1), len(np.unique(x[typed], axis=0))
    if not distinct:
        warn("No unit is significantly like its neighbours, so there are no types.")
        return codes
    if count is not None and count > distinct:
        raise ValueError(
            f"{count} types were asked for, but only {distinct} different units are "
            "significantly like their neighbours. Ask for fewer."
        )
    with threadpool_limits(1):  # sums must not depend on the number of cores
        if count is None:
            most = min(_MOST_TYPES, distinct, int(typed.sum()) // _UNITS_A_TYPE)
            by_chance = min(crit_value / 2, 0.025) * (~typed).sum()
            stray = (by_chance + 3 * np.sqrt(by_chance)) / typed.sum()
            count = _best_count(x[_sample(x, typed, _MOST_JUDGED)], most, stray)
        codes[typed] = _steady_centres(units, count).predict(x[typed])
        if len(np.unique(codes[typed])) < count:  # a type of borderline units alone
            codes[typed] = _k_means(x, 1.0 * typed, count).predict(x[typed])
    return codes


def _k_means(x: np.ndarray, weights: np.ndarray, count: int, start: Any = None) -> Any:
    rows = _sample(x, weights > 0, _MOST_FITTED)
    starts = {"n_init": 30} if start is None else {"init": start, "n_init": 1}
    model = KMeans(count, random_state=0, **starts)
    return model.fit(x[rows], sample_weight=weights[rows])


def _steady_centres(units: Candidates, count: int) -> Any:
    """k-means that hardly depends on which borderline units a seed made significant.

    Real data have many partitions that are about equally good. The one that is reached
    from the units most like their neighbours is kept, unless another is clearly better.
    """
    start = _k_means(units.x, units.likeness, count).cluster_centers_
    steady, best = (_k_means(units.x, units.support, count, s) for s in (start, None))
    return steady if steady.inertia_ <= 1.05 * best.inertia_ else best


def _sample(x: np.ndarray, among: np.ndarray, most: int) -> np.ndarray:
    """At most that many rows, spread evenly in an order set by their content."""
    rows = np.flatnonzero(among)
    rows = rows[np.argsort(np.linalg.norm(x[rows], axis=1), kind="stable")]
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]


def _best_count(x: np.ndarray, most: int, stray: float) -> int:
    """The most types that stand clearly apart; failing that, the widest silhouettes.

    A group of less than the share ``stray`` may be units that are significant by
    chance. Real data lie along a gradient, which two types always cut best, and that
    would be High and Low again. So two are chosen only where nothing else comes close.
    """
    if most < 3:
        return max(most, 1)
    cuts = {
        count: KMeans(count, n_init=10, random_state=0).fit_predict(x)
        for count in range(2, most + 1)
    }
    fewest = max(_UNITS_A_TYPE, stray * len(x))
    if (clear := max(_count_apart(x, cut, fewest) for cut in cuts.values())) >= 3:
        return clear
    distances = pairwise_distances(x)
    widths = {
        count: silhouette_score(distances, cut, metric="precomputed")
        for count, cut in cuts.items()
    }
    two, best = widths.pop(2), max(widths.values())
    if two > max(0.65, best + 0.1):
        return 2
    return min(count for count, width in widths.items() if width >= best - 0.01)


def _count_apart(x: np.ndarray, codes: np.ndarray, fewest: float) -> int:
    """The number of groups of at least ``fewest``, or 0 if any two of them touch."""
    groups = [x[codes == k] for k in np.flatnonzero(np.bincount(codes) >= fewest)]
    for a, b in combinations(groups, 2):
        axis = a.mean(axis=0) - b.mean(axis=0)
        if axis @ axis < _DISTINCT * np.sqrt(((a @ axis).var() + (b @ axis).var()) / 2):
            return 0
    return len(groups)
