"""Weigh each number of types, and choose one."""

import warnings
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score, pairwise_distances, silhouette_samples
from threadpoolctl import threadpool_limits

from .._compat.stored import Stored
from ..inputs.arguments import stream

# Standard deviations between two means. The halves of one even spread are 3.5 apart.
_DISTINCT = 4.5
_RESAMPLES = 10
_STEADY = 0.75  # the agreement with the resamples that is enough
_MOST_JUDGED = 1500  # units with a type, and as many without
_MOST_TYPES = 8
_UNITS_A_TYPE = 5  # at the least


class _Trial(NamedTuple):
    """How k-means fares with one number of groups."""

    codes: np.ndarray
    separation: float  # the mean silhouette width
    distinct: int  # the groups besides strays and background, or 0 if any two touch


@dataclass(frozen=True, kw_only=True)
class Evidence(Stored):
    """Samples of the units' coordinates, on which each number of types is tried."""

    typed: np.ndarray  # of the units that are significantly like their neighbours
    untyped: np.ndarray  # of the other units
    untyped_weight: float  # how many rows of ``typed`` one of ``untyped`` counts for
    most_types: int  # the largest number to try
    least_size: float  # a smaller group may be strays: units significant by chance

    @classmethod
    def of(cls, x: np.ndarray, is_typed: np.ndarray, crit_value: float) -> "Evidence":
        """Sample the units, given their coordinates and which of them get a type."""
        n_typed = int(is_typed.sum())
        n_untyped = len(x) - n_typed
        typed = x[even_sample(x, is_typed, _MOST_JUDGED)]
        untyped = x[even_sample(x, ~is_typed, _MOST_JUDGED)]
        by_chance = min(crit_value / 2, 0.025) * n_untyped
        stray_share = (by_chance + 3 * np.sqrt(by_chance)) / n_typed
        # However few the units, those at opposite ends must not share one name.
        centred = typed[: 2 * _UNITS_A_TYPE] - x.mean(axis=0)
        has_opposites = (centred @ centred.T).min() < 0
        room = max(n_typed // _UNITS_A_TYPE, 2 if has_opposites else 1)
        return cls(
            typed=typed,
            untyped=untyped,
            untyped_weight=n_untyped / max(len(untyped), 1) * len(typed) / n_typed,
            most_types=min(_MOST_TYPES, len(np.unique(x[is_typed], axis=0)), room),
            least_size=max(_UNITS_A_TYPE, stray_share * len(typed)),
        )

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone. The trials are run again when they are needed."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _trials(self) -> dict[int, _Trial]:
        """A trial of each number of types, from 2 on."""
        trials = {}
        distances = pairwise_distances(self.typed)
        for count in range(2, min(self.most_types + 1, len(self.typed))):
            model = KMeans(count, n_init=10, random_state=0).fit(self.typed)
            codes = model.labels_
            widths = silhouette_samples(distances, codes, metric="precomputed")
            groups = [self.typed[codes == k] for k in self._real_groups(model, widths)]
            trials[count] = _Trial(
                codes=codes,
                separation=widths.mean(),
                distinct=0 if _any_two_touch(groups) else len(groups),
            )
        return trials

    def _real_groups(self, model: KMeans, widths: np.ndarray) -> np.ndarray:
        """The labels of the groups that are neither strays nor the map's background.

        A background is a loose group, of a kind of unit that is seldom significant.
        ``widths`` are the units' silhouette widths.
        """
        count = model.n_clusters
        sizes = np.bincount(model.labels_, minlength=count).clip(1)
        untyped_sizes = np.zeros(count)
        if len(self.untyped):
            untyped_sizes = np.bincount(model.predict(self.untyped), minlength=count)
        typed_share = sizes / (sizes + self.untyped_weight * untyped_sizes)
        mean_width = np.bincount(model.labels_, widths, count) / sizes
        is_large = sizes >= self.least_size
        is_loose = mean_width < mean_width[is_large].max(initial=0) / 2
        is_seldom_typed = typed_share < typed_share[is_large].max(initial=0) / 2
        return np.flatnonzero(is_large & ~(is_loose & is_seldom_typed))

    def _agreement(self, count: int) -> float:
        """The mean adjusted Rand index between the groups and those of resamples."""
        codes = self._trials[count].codes
        n = len(self.typed)
        scores = []
        for k in range(_RESAMPLES):
            rows = stream(0, "resample", k).integers(n, size=n)
            # A resample of tied rows may have fewer different ones than groups.
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                model = KMeans(count, n_init=3, random_state=0).fit(self.typed[rows])
            scores.append(adjusted_rand_score(codes, model.predict(self.typed)))
        return float(np.mean(scores))

    @cached_property
    def table(self) -> pd.DataFrame:
        """What ``Grouping.evidence`` shows: a row for each number of types."""
        with threadpool_limits(1):
            rows = [
                (trial.separation, self._agreement(count), trial.distinct)
                for count, trial in self._trials.items()
            ]
        index = pd.Index(list(self._trials), dtype=int, name="n_types")
        return pd.DataFrame(rows, index, ["separation", "agreement", "distinct"])

    def best_count(self) -> int:
        """The most types that are distinct; or else the best separated that are steady.

        Real data lie along a gradient, which two types always cut best, and that would
        be High and Low again. So two are chosen only where nothing else comes close.
        """
        if self.most_types < 3:
            return self.most_types
        trials = self._trials
        most_distinct = max(trial.distinct for trial in trials.values())
        if most_distinct >= 3:
            return most_distinct
        separation = {k: trial.separation for k, trial in trials.items() if k > 2}
        best = max(separation.values())
        if self._two_are_best(best):
            return 2
        # Within 0.01 of the best separation, fewer types come first.
        ranked = sorted(separation, key=lambda k: (-min(separation[k], best - 0.01), k))
        steady = (count for count in ranked if self._agreement(count) >= _STEADY)
        return next(steady, ranked[0])

    def _two_are_best(self, best_of_more: float) -> bool:
        """Whether two types clearly beat more, given the best separation of more."""
        two = self._trials[2]
        is_better = two.separation > best_of_more + 0.1
        if is_better and two.separation > 0.65:
            return True
        third_adds_none = self._trials[3].distinct == 2
        return two.distinct == 2 and (is_better or third_adds_none)


def _any_two_touch(groups: list[np.ndarray]) -> bool:
    """Whether two groups are not distinct, along the line between their means."""
    for a, b in combinations(groups, 2):
        axis = a.mean(axis=0) - b.mean(axis=0)
        spread = np.sqrt(((a @ axis).var() + (b @ axis).var()) / 2)
        if axis @ axis < _DISTINCT * spread:
            return True
    return False


def even_sample(x: np.ndarray, among: np.ndarray, most: int) -> np.ndarray:
    """Up to ``most`` of the marked rows, spread evenly from shortest to longest.

    So the sample does not depend on the order of the rows.
    """
    rows = np.flatnonzero(among)
    rows = rows[np.argsort(np.linalg.norm(x[rows], axis=1), kind="stable")]
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]
