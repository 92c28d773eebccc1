"""Sort the units that are like their neighbours into a few types, by k-means."""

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


def check_count(n_types: Any) -> int | None:
    """The number of types, or None for "auto"."""
    if isinstance(n_types, str):
        if n_types != "auto":
            raise ValueError(f"n_types must be 'auto' or an integer; got {n_types!r}.")
        return None
    return check_integer(n_types, "n_types")


def with_neighbors(coordinates: np.ndarray, w: sparse.csr_array) -> np.ndarray:
    """Move each unit a part of the way to the mean of its neighbours."""
    sums = w.sum(axis=1)[:, None]
    lag = w @ coordinates / np.where(sums > 0, sums, 1)
    return (1 - _NEIGHBORS_SAY) * coordinates + _NEIGHBORS_SAY * lag


def support(p: np.ndarray, alike: np.ndarray, crit_value: float) -> np.ndarray:
    """About the chance that another run would find each unit like its neighbours.

    Types that are fitted with these weights hardly depend on which of the borderline
    units happened to be significant.
    """
    z, needed = stats.norm.isf(p.clip(1e-12) / 2), stats.norm.isf(crit_value / 2)
    return np.where(alike & (p < max(0.25, crit_value)), stats.norm.cdf(z - needed), 0)


def find_types(
    x: np.ndarray, typed: np.ndarray, weights: np.ndarray, count: int | None
) -> np.ndarray:
    """A type for each row of ``x`` that is marked ``typed``, and -1 for the others."""
    codes, distinct = np.full(len(x), -1), len(np.unique(x[typed], axis=0))
    if not distinct:
        warn("No unit is significantly like its neighbours, so there are no types.")
        return codes
    if count is not None and count > distinct:
        raise ValueError(
            f"{count} types were asked for, but only {distinct} different units are "
            "significantly like their neighbours. Ask for fewer."
        )
    fitted = _sample(x, weights > 0, _MOST_FITTED)
    with threadpool_limits(1):  # sums must not depend on the number of cores
        if count is None:
            most = min(_MOST_TYPES, distinct, int(typed.sum()) // _UNITS_A_TYPE)
            count = _best_count(x[_sample(x, typed, _MOST_JUDGED)], most)
        model = KMeans(count, n_init=50, random_state=0)
        model.fit(x[fitted], sample_weight=weights[fitted])
        codes[typed] = model.predict(x[typed])
        if len(np.unique(codes[typed])) < count:  # a type of borderline units alone
            codes[typed] = model.fit_predict(x[typed])
    return codes


def _sample(x: np.ndarray, among: np.ndarray, most: int) -> np.ndarray:
    """At most that many rows, spread evenly in an order set by their content."""
    rows = np.flatnonzero(among)
    rows = rows[np.argsort(np.linalg.norm(x[rows], axis=1), kind="stable")]
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]


def _best_count(x: np.ndarray, most: int) -> int:
    """The number of types with the widest silhouettes; near ties go to more types.

    Real data lie along a gradient, which two types always cut best, and that would be
    High and Low again. So two are chosen only where they stand well apart.
    """
    if most < 3:
        return max(most, 1)
    distances, widths = pairwise_distances(x), {}
    for count in range(2, most + 1):
        labels = KMeans(count, n_init=10, random_state=0).fit_predict(x)
        widths[count] = silhouette_score(distances, labels, metric="precomputed")
    two, best = widths.pop(2), max(widths.values())
    if two > max(0.65, best + 0.1):
        return 2
    return max(count for count, width in widths.items() if width >= best - 0.01)
