"""Say of each unit whether its clustering lasts, is new, or has faded."""

from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import plotting
from .._compat.stored import Stored
from ..inputs.maps import map_of
from ..inputs.units import Units
from .result import ISOLATE, UNDEFINED

CLEARLY_OUT = 0.2  # the p-value above which a unit is not even nearly in a cluster
_LEAST_STEP = 6  # times the median step the other way: 4 standard deviations


class Histories(Stored):
    """Each unit's history of clustering: what ``SpaceTimeMPSA.histories`` returns.

    The labels describe, and are not tests.

    Attributes
    ----------
    labels : Series
        Persistent, Emerging, Fading, Intermittent or Never. A unit that is tested in
        fewer than two periods is an Isolate, or Undefined.
    since : Series
        The first period in a cluster if Persistent, the first of the new cluster if
        Emerging, and the first after the old one if Fading. Otherwise None.
    """

    def __init__(
        self,
        inside: np.ndarray,
        out: np.ndarray,
        z: np.ndarray,
        periods: dict[Any, Units],
        rule: str,
    ) -> None:
        """The arrays have a row for each unit and a column for each period.

        They say whether it is ``inside`` a cluster, whether it is clearly ``out`` of
        any, and its local standard score. ``rule`` is the threshold, in words.
        """
        by_period = list(periods.values())
        self._units = by_period[0]
        self._rule = rule
        tested = np.column_stack([units.linked for units in by_period])
        out = out & tested
        z = np.column_stack([*map(_with_neighbors, z.T, by_period)])
        n_present = sum(units.kept for units in by_period)
        n_tested = tested.sum(axis=1)
        mostly_in = 2 * inside.sum(axis=1) > n_tested
        seldom_out = 4 * out.sum(axis=1) < n_tested
        began = _onsets(inside, out, z)
        # The end of a cluster is its onset, with time running backwards.
        periods_since_end = _onsets(inside[:, ::-1], out[:, ::-1], z[:, ::-1])

        labels = np.full(len(z), "Never", dtype=object)
        since = np.full(len(z), -1)  # the position of a period, or -1 for none

        def overrule(label: str, which: ArrayLike, when: ArrayLike) -> None:
            labels[:] = np.where(which, label, labels)
            since[:] = np.where(which, when, since)

        overrule("Intermittent", inside.any(axis=1), -1)
        overrule("Persistent", mostly_in & seldom_out, inside.argmax(axis=1))
        overrule("Fading", periods_since_end > 0, len(periods) - periods_since_end)
        overrule("Emerging", began > 0, began)
        overrule(ISOLATE, n_tested < 2, -1)
        overrule(UNDEFINED, n_present < 2, -1)

        index = self._units.index
        self.labels = pd.Series(labels.astype(str), index, name="history")
        period_or_none = pd.Series([*periods, None], dtype=object, name="since")
        self.since = period_or_none.iloc[since].set_axis(index)

    def __repr__(self) -> str:
        return f"Histories({self.labels.value_counts().to_dict()})"

    def to_frame(self) -> pd.DataFrame:
        """Each unit's ``history`` and ``since``, on the index of the input."""
        return self.labels.to_frame().assign(since=self.since.array)

    def plot(self, gdf: geopandas.GeoDataFrame, **kwargs: Any) -> "plotting.Axes":
        """Map the labels. ``kwargs`` are those of :meth:`Grouping.plot`."""
        kwargs.setdefault("title", f"Histories of the clusters, {self._rule}")
        shapes = map_of(gdf, self._units).geometry
        labels = self.labels.to_numpy()
        return plotting.class_map(shapes, labels, plotting.HISTORY_COLORS, **kwargs)


def _with_neighbors(z: np.ndarray, units: Units) -> np.ndarray:
    """The mean score of each unit and its neighbours; NaN if it was not tested."""
    w = units.weights.matrix
    k = units.weights.cardinalities
    scores = np.arcsinh(np.nan_to_num(z[units.kept]))  # this draws in the long tail
    lag = w @ scores / np.where(k > 0, w.sum(axis=1), np.nan)
    return units.pad((scores + k * lag) / (k + 1))


class _Tally(NamedTuple):
    """For each unit, sums over some periods."""

    n_tested: np.ndarray
    n_inside: np.ndarray
    n_out: np.ndarray
    z_sum: np.ndarray


def _onsets(inside: np.ndarray, out: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The position of the period in which each unit joined a cluster to stay, or 0.

    It must be inside in that period, and clearly out in at least half of those before.
    From then on it must be inside twice (once, if it has just two periods), out in at
    most a quarter of them, and not out in its last. Its score must also take a large
    step up. Of several such periods, that with the largest step is taken.

    Clusters come and go in a steady process too, but there a step down is as likely
    as a step up. So the steps down, over the whole map, say how large a step must be.
    """
    n, n_periods = z.shape
    tested = ~np.isnan(z)
    running_sums = np.cumsum([tested, inside, out, np.nan_to_num(z)], axis=2)
    onsets = np.zeros(n, dtype=int)
    largest_step = np.zeros(n)
    for t in range(1, n_periods):
        before = _Tally(*running_sums[..., t - 1])
        after = _Tally(*running_sums[..., -1] - running_sums[..., t - 1])
        step = _step(before, after)
        usual_step = np.median(-step[step < 0]) if (step < 0).any() else 0
        joined = inside[:, t] & (2 * before.n_out >= before.n_tested)
        needed = np.minimum(2, before.n_tested + after.n_tested - 1)
        stayed = (after.n_inside >= needed) & (4 * after.n_out <= after.n_tested)
        is_large = step > np.maximum(largest_step, _LEAST_STEP * usual_step)
        is_onset = joined & stayed & is_large
        onsets[is_onset] = t
        largest_step[is_onset] = step[is_onset]
    last_tested = n_periods - 1 - tested[:, ::-1].argmax(axis=1)
    return np.where(out[np.arange(n), last_tested], 0, onsets)


def _step(before: _Tally, after: _Tally) -> np.ndarray:
    """The rise in the mean score, over its standard error for scores of variance 1.

    It is NaN for a unit that was not tested on both sides.
    """
    a = before.n_tested
    b = after.n_tested
    product = np.where(a * b > 0, a * b, np.nan)
    return (after.z_sum * a - before.z_sum * b) / np.sqrt(product * (a + b))
