"""Sort the units that are like their neighbours into types, and choose how many."""

import warnings
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score, pairwise_distances, silhouette_samples
from threadpoolctl import threadpool_limits

from .._compat.stored import Stored
from ..inputs.arguments import check_integer, stream
from ..inputs.messages import warn

# Standard deviations between two means. The halves of one even spread are 3.5 apart.
_DISTINCT = 4.5
_RESAMPLES, _STEADY = 10, 0.75  # and the agreement between them that is enough
_NEIGHBORS_SAY = 0.25  # in a unit's type
_MOST_FITTED, _MOST_JUDGED = 4000, 1500  # units; the others join the nearest type
_MOST_TYPES, _UNITS_A_TYPE = 8, 5  # when the number is chosen


@dataclass(frozen=True)
class Evidence(Stored):
    """Samples of the units, on which each number of types is tried."""

    # x, others: the coordinates of significant units, and of the rest
    x: np.ndarray
    others: np.ndarray
    weight: float  # how many rows of ``x`` one of ``others`` counts for
    most: int  # the largest number to try
    fewest: float  # a smaller group may be units that are significant by chance

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @cached_property
    def _cuts(self) -> dict[int, tuple[np.ndarray, float, int]]:
        """For each number: the groups, their separation, and how many are distinct."""
        cuts = {}
        distances = pairwise_distances(self.x)
        for count in range(2, min(self.most + 1, len(self.x))):
            model = KMeans(count, n_init=10, random_state=0).fit(self.x)
            codes = model.labels_
            widths = silhouette_samples(distances, codes, metric="precomputed")
            groups = [self.x[codes == k] for k in self._real(model, widths)]
            cuts[count] = codes, widths.mean(), _count_apart(groups)
        return cuts

    def _real(self, model: Any, widths: np.ndarray) -> np.ndarray:
        """The groups that are neither strays nor the map's background.

        A background is a loose group, of a kind of unit that is seldom significant.
        """
        count = model.n_clusters
        codes = model.labels_
        sizes = np.bincount(codes, minlength=count).clip(1)
        nearest = model.predict(self.others) if len(self.others) else codes[:0]
        share = sizes / (sizes + self.weight * np.bincount(nearest, minlength=count))
        width = np.bincount(codes, widths, count) / sizes
        large = sizes >= self.fewest
        loose, seldom = (v < v[large].max(initial=0) / 2 for v in (width, share))
        return np.flatnonzero(large & ~(loose & seldom))

    def _agreement(self, count: int) -> float:
        """The mean adjusted Rand index between the groups and those of resamples."""
        scores = []
        n = len(self.x)
        for k in range(_RESAMPLES):
            rows = stream(0, "resample", k).integers(n, size=n)
            # A resample of tied rows may have fewer different ones than groups.
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                model = KMeans(count, n_init=3, random_state=0).fit(self.x[rows])
            codes = self._cuts[count][0]
            scores.append(adjusted_rand_score(codes, model.predict(self.x)))
        return float(np.mean(scores))

    @cached_property
    def table(self) -> pd.DataFrame:
        with threadpool_limits(1):
            rows = [(c[1], self._agreement(k), c[2]) for k, c in self._cuts.items()]
        index = pd.Index(list(self._cuts), dtype=int, name="n_types")
        return pd.DataFrame(rows, index, ["separation", "agreement", "distinct"])

    def best_count(self) -> int:
        """The most distinct types; failing that, the best separated that are steady.

        Real data lie along a gradient, which two types always cut best, and that would
        be High and Low again. So two are chosen only where nothing else comes close.
        """
        if self.most < 3:
            return self.most
        if (clear := max(cut[2] for cut in self._cuts.values())) >= 3:
            return clear
        widths = {count: cut[1] for count, cut in self._cuts.items()}
        two = widths.pop(2)
        best = max(widths.values())
        apart = self._cuts[2][2] == 2
        better = two > best + 0.1
        if (better and two > 0.65) or (apart and (better or self._cuts[3][2] == 2)):
            return 2
        ranked = sorted(widths, key=lambda k: (-min(widths[k], best - 0.01), k))
        return next((k for k in ranked if self._agreement(k) >= _STEADY), ranked[0])


def _count_apart(groups: list[np.ndarray]) -> int:
    """The number of groups, or 0 if any two of them touch."""
    for a, b in combinations(groups, 2):
        axis = a.mean(axis=0) - b.mean(axis=0)
        if axis @ axis < _DISTINCT * np.sqrt(((a @ axis).var() + (b @ axis).var()) / 2):
            return 0
    return len(groups)


def check_count(n_types: Any) -> int | None:
    """The number of types, or None for "auto"."""
    if isinstance(n_types, str):
        if n_types != "auto":
            raise ValueError(f"n_types must be 'auto' or an integer; got {n_types!r}.")
        return None
    return check_integer(n_types, "n_types")


@dataclass(frozen=True)
class Candidates:
    """The units that may get a type."""

    # their coordinates, each moved a part of the way to its neighbours' mean
    x: np.ndarray
    typed: np.ndarray  # which are significantly like their neighbours
    support: np.ndarray  # about the chance that another seed would find that too
    # from 0 to 1, how close each lies to its neighbours; no seed changes it
    likeness: np.ndarray

    @classmethod
    def of(
        cls, rows: np.ndarray, w: sparse.csr_array, p: np.ndarray, crit_value: float
    ) -> "Candidates":
        """``p`` is each unit's p-value, or NaN if it is not like its neighbours."""
        sums = w.sum(axis=1)
        w = sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ w
        x = (1 - _NEIGHBORS_SAY) * rows + _NEIGHBORS_SAY * (w @ rows)
        z = stats.norm.isf(p.clip(1e-12) / 2)
        needed = stats.norm.isf(crit_value / 2)
        support = np.where(p < max(0.25, crit_value), stats.norm.cdf(z - needed), 0)
        return cls(x, p < crit_value, support, _likeness(rows, w) * (sums > 0))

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


def find_types(
    units: Candidates, count: int | None, crit_value: float
) -> tuple[np.ndarray, Evidence | None]:
    """A type for each unit marked ``typed`` and -1 for the others; and the evidence."""
    x = units.x
    typed = units.typed
    codes = np.full(len(x), -1)
    distinct = len(np.unique(x[typed], axis=0))
    if not distinct:
        warn("No unit is significantly like its neighbours, so there are no types.")
        return codes, None
    if count is not None and count > distinct:
        raise ValueError(
            f"{count} types were asked for, but only {distinct} different units are "
            "significantly like their neighbours. Ask for fewer."
        )
    evidence = _evidence(units, distinct, crit_value)
    with threadpool_limits(1):  # sums must not depend on the number of cores
        count = count or evidence.best_count()
        codes[typed] = _steady_centres(units, count).predict(x[typed])
        if len(np.unique(codes[typed])) < count:  # a type of borderline units alone
            codes[typed] = _k_means(x, 1.0 * typed, count).predict(x[typed])
    return codes, evidence


def _evidence(units: Candidates, distinct: int, crit_value: float) -> Evidence:
    x = units.x
    typed = units.typed
    n = int(units.typed.sum())
    judged, others = (x[_sample(x, among, _MOST_JUDGED)] for among in (typed, ~typed))
    by_chance = min(crit_value / 2, 0.025) * (len(x) - n)
    stray = (by_chance + 3 * np.sqrt(by_chance)) / n
    # However few the units, those at opposite ends must not share one name.
    centred = judged[: 2 * _UNITS_A_TYPE] - x.mean(axis=0)
    least = 2 if (centred @ centred.T).min() < 0 else 1
    scale = (len(x) - n) / max(len(others), 1) * len(judged) / n
    most = min(_MOST_TYPES, distinct, max(n // _UNITS_A_TYPE, least))
    fewest = max(_UNITS_A_TYPE, stray * len(judged))
    return Evidence(judged, others, scale, most, fewest)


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
