"""Types that hold for several periods, and each unit's history over them."""

from collections.abc import Sequence
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from .. import plotting
from .._compat.stored import Stored
from ..inputs.messages import listing, period_text
from ..inputs.units import Units, map_of
from .result import ISOLATE, NO_TYPE, UNDEFINED, Grouping
from .types import Evidence
from .variables import Variables

CLEARLY_OUT = 0.2  # the p-value above which a unit is not even nearly in a cluster
_STEP = 6  # times the median step the other way: 4 standard deviations


class PanelGrouping(Grouping):
    """Types that mean the same in every period: what ``SpaceTimeMPSA.types`` returns.

    ``grouping[period]`` is the :class:`Grouping` of one period, with the same labels,
    names, colours and profile.

    Attributes
    ----------
    labels : DataFrame
        A row for each unit and a column for each period: 0 for the commonest type, 1
        for the next, and -1 for none.
    names : list of str
        A name for each label. Assign a list, or use :meth:`rename`, to change them.
    profile : DataFrame
        Each type's size and typical values, counting a unit once in each period.
    explained : float
        The share of the variance of the ranks that lies between the types.
    """

    _borderline: np.ndarray | None = None  # (n, periods): not in, yet not clearly out

    def __init__(
        self,
        codes: np.ndarray,
        variables: Variables,
        periods: dict[Any, Units],
        rule: str,
        evidence: Evidence | None = None,
        borderline: np.ndarray | None = None,
    ) -> None:
        first = next(iter(periods.values()))
        super().__init__(codes, variables, first, "type", rule, evidence=evidence)
        self._periods = periods
        self._borderline = borderline

    def __getitem__(self, period: Any) -> Grouping:
        if period not in self._periods:
            raise KeyError(
                f"Choose among {listing(self._periods, 12)}; got {period!r}."
            )
        ends = np.cumsum([0, *(len(units.weights) for units in self._periods.values())])
        k = list(self._periods).index(period)
        return PeriodGrouping(self, period, slice(*ends[k : k + 2]))

    __iter__ = None  # or Python would iterate by asking for periods 0, 1, 2, ...

    @property
    def labels(self) -> pd.DataFrame:
        columns = {p: self[p].labels.to_numpy() for p in self._periods}
        return pd.DataFrame(columns, self._units.index).rename_axis(columns="period")

    def to_frame(self) -> pd.DataFrame:
        """A long table on the units' ids, with ``period``, ``label`` and ``name``."""
        frames = [self[p].to_frame().assign(period=p) for p in self._periods]
        return pd.concat(frames)[["period", "label", "name"]]

    def _steps(self, start: Any, end: Any) -> list[Any]:
        """All the periods, or the two ends if either is given."""
        periods = list(self._periods)
        if len(periods) < 2:
            raise ValueError("Moves need two periods, and this panel has one.")
        if start is None and end is None:
            return periods
        first = periods[0]
        last = periods[-1]
        return [first if start is None else start, last if end is None else end]

    def transitions(
        self,
        start: Any = None,
        end: Any = None,
        *,
        normalize: bool = False,
        strict: bool = False,
    ) -> pd.DataFrame:
        """Count the moves from one type (the rows) to another (the columns).

        Parameters
        ----------
        start, end : period, optional
            Count the moves between these two; one may be left out for the first or the
            last. By default, every step from one period to the next is counted. A unit
            that is absent or an isolate at either end is left out.
        normalize : bool
            Give each row as shares that add up to 1.
        strict : bool
            Count a type as gained or lost only if the unit is clearly out of any
            cluster (p > 0.2) at the other end. Otherwise it has kept that type.
        """
        if strict and self._borderline is None:
            raise ValueError("strict needs the p-values. Call types() again.")
        periods = self._steps(start, end)
        names = [*self._names, NO_TYPE]
        counts = np.zeros((len(names), len(names)), dtype=int)
        for before, after in zip(periods, periods[1:], strict=False):
            moves = np.array([self[before].labels, self[after].labels])
            if strict and self._borderline is not None:
                ends = [list(self._periods).index(p) for p in (before, after)]
                moves = np.where(self._borderline[:, ends].T, moves[::-1], moves)
            both = self._periods[before].linked & self._periods[after].linked
            np.add.at(counts, tuple(moves[:, both]), 1)
        axes = pd.Index(names, name="from"), pd.Index(names, name="to")
        table = pd.DataFrame(counts, *axes)
        return table.div(table.sum(axis=1), axis=0) if normalize else table

    def plot_transitions(
        self, start: Any = None, end: Any = None, *, strict: bool = False, **kwargs: Any
    ) -> "plotting.Axes":
        """Draw :meth:`transitions`, with each count shaded by its share of its row.

        ``kwargs`` takes ``ax`` and ``figsize``.
        """
        counts = self.transitions(start, end, strict=strict)
        steps = [period_text(period) for period in self._steps(start, end)]
        span = " to ".join(steps) if len(steps) == 2 else "each period to the next"
        title = f"Moves from {span}"
        return plotting.transition_chart(counts, self._colors(), title, **kwargs)

    def _colors(self) -> dict[str, str]:
        return plotting.group_colors(self._names)

    def plot(  # type: ignore[override]
        self,
        gdf: geopandas.GeoDataFrame,
        periods: Sequence[Any] | None = None,
        **kwargs: Any,
    ) -> np.ndarray:
        """Map each of ``periods``, by default all, over one legend. Returns the Axes.

        ``kwargs`` takes ``ncols``, ``figsize``, ``cmap`` and the styling arguments of
        ``GeoSeries.plot``.
        """
        shown: Any = self._periods if periods is None else periods
        shown = shown if pd.api.types.is_list_like(shown) else [shown]
        classes = {period_text(period): self[period]._classes() for period in shown}
        shapes = map_of(gdf, self._units).geometry
        colors = self._colors() | plotting.NO_GROUP
        title = self._title
        texts = plotting.group_texts(self._names, "type", shapes)
        kwargs["texts"] = texts
        return plotting.small_maps(shapes, classes, colors, title, **kwargs)

    def _one(self, period: Any) -> Grouping:
        return self[list(self._periods)[-1] if period is None else period]

    def explore(
        self, gdf: geopandas.GeoDataFrame, period: Any = None, **kwargs: Any
    ) -> Any:
        """The interactive map of one period, by default the last."""
        return self._one(period).explore(gdf, **kwargs)

    def dissolve(
        self, gdf: geopandas.GeoDataFrame, period: Any = None
    ) -> geopandas.GeoDataFrame:
        """One shape for each type that occurs in a period, by default the last."""
        return self._one(period).dissolve(gdf)


def two_periods(periods: list[Any], start: Any, end: Any) -> tuple[int, int]:
    """The positions of ``start`` and ``end``; by default, the first and the last."""
    if len(periods) < 2:
        raise ValueError("A change needs two periods, and these data have one.")
    a = 0 if start is None else _position(periods, start, "start")
    b = len(periods) - 1 if end is None else _position(periods, end, "end")
    if a >= b:
        raise ValueError(
            f"start ({period_text(periods[a])}) must come before end "
            f"({period_text(periods[b])})."
        )
    return a, b


def _position(periods: list[Any], given: Any, name: str) -> int:
    texts = [f"{p:.12g}" if isinstance(p, float) else period_text(p) for p in periods]
    for known, wanted in ((periods, given), (texts, period_text(given))):
        if wanted in known:
            return known.index(wanted)
    raise ValueError(f"{name} must be among {listing(texts, 12)}; got {given!r}.")


class PeriodGrouping(Grouping):
    """One period of a panel's types. All but their sizes describe the whole panel."""

    def __init__(self, panel: PanelGrouping, period: Any, rows: slice) -> None:
        self._panel = panel
        self._units = panel._periods[period]
        self._codes = panel._codes[rows]
        self._names = list(panel._names)
        self._kind = "type"
        self._rule = f"{period_text(period)}, {panel._rule}"
        self.explained = panel.explained
        self._evidence = panel._evidence

    @property
    def profile(self) -> pd.DataFrame:
        table = self._panel.rename(self._names).profile
        table.iloc[:, 0] = [*self._sizes, len(self._codes)]
        return table

    def _colors(self) -> dict[str, str]:
        return self._panel.rename(self._names)._colors()

    def plot_profile(self, **kwargs: Any) -> Any:
        return self._panel.rename(self._names).plot_profile(**kwargs)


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
        """The arrays are (units, periods), with ``z`` for the local standard scores."""
        each = list(periods.values())
        self._units = each[0]
        self._rule = rule
        tested = np.column_stack([units.linked for units in each])
        z = np.column_stack([*map(_pooled, z.T, each)])
        arrays = (inside, out & tested, z)
        count = tested.sum(axis=1)
        began = _onsets(*arrays)
        ended = _onsets(*(a[:, ::-1] for a in arrays))
        lasting = (2 * inside.sum(axis=1) > count) & (4 * arrays[1].sum(1) < count)
        cases = {
            UNDEFINED: (sum(units.kept for units in each) < 2, -1),
            ISOLATE: (count < 2, -1),
            "Emerging": (began > 0, began),
            "Fading": (ended > 0, len(each) - ended),
            "Persistent": (lasting, inside.argmax(axis=1)),
            "Intermittent": (inside.any(axis=1), -1),
        }
        which, when = zip(*cases.values(), strict=True)
        places = np.select(which, when, -1)
        since = pd.Series([*periods, None], dtype=object).iloc[places]
        self.since = since.set_axis(each[0].index).rename("since")
        labels = np.select(which, list(cases), "Never")
        self.labels = pd.Series(labels, each[0].index, name="history")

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


def _pooled(z: np.ndarray, units: Units) -> np.ndarray:
    """The mean score of each unit and its neighbours, with the long tail drawn in."""
    w = units.weights.matrix
    k = units.weights.cardinalities
    own = np.arcsinh(np.nan_to_num(z[units.kept]))
    around = w @ own / np.where(k > 0, w.sum(axis=1), np.nan)
    return units.pad((own + k * around) / (k + 1))


def _onsets(inside: np.ndarray, out: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The period in which each unit clearly joined a cluster to stay, or else 0.

    Clusters come and go in a steady process too, but there a step down is as likely
    as a step up. So the steps down, over the whole map, say how large a step can be.
    """
    tested = ~np.isnan(z)
    n, T = z.shape
    last = T - 1 - tested[:, ::-1].argmax(axis=1)
    sums = np.cumsum([tested, inside, out, np.nan_to_num(z)], axis=2)
    onsets = np.zeros(n, dtype=int)
    best = np.zeros(n)
    for t in range(1, T):
        before, _, out_before, z_before = sums[..., t - 1]
        after, in_after, out_after, z_after = sums[..., -1] - sums[..., t - 1]
        pairs = np.where(before * after > 0, before * after, np.nan)
        step = (z_after * before - z_before * after) / np.sqrt(pairs * (before + after))
        usual = np.median(-step[step < 0]) if (step < 0).any() else 0
        joined = inside[:, t] & (2 * out_before >= before)
        enough = np.minimum(2, before + after - 1)
        stayed = (in_after >= enough) & (4 * out_after <= after)
        better = joined & stayed & (step > np.maximum(best, _STEP * usual))
        onsets[better] = t
        best[better] = step[better]
    return np.where(out[np.arange(n), last], 0, onsets)
