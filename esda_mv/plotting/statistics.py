"""Charts of statistics: against their draws, their lags, time and each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import style
from .curves import grid_axis, null_band
from .maps import counted, marker_size


def scatterplot(
    z: np.ndarray,
    lag: np.ndarray,
    *,
    labels: np.ndarray | None = None,
    chosen: np.ndarray | None = None,
    ax: Axes | None = None,
    legend: bool = True,
    scatter_kwds: Mapping[str, Any] | None = None,
    fitline_kwds: Mapping[str, Any] | None = None,
) -> Axes:
    """Draw each unit that has a lag, with the least-squares line; ring ``chosen``."""
    ax = style.axes((6.5, 5), ax)
    shown = ~np.isnan(lag)
    points = {"alpha": 0.8, "linewidths": 0, **(scatter_kwds or {})}
    if not points.keys() & {"s", "sizes"}:
        points["s"] = min(36, 2 * marker_size(len(z)))
    if not points.keys() & {"c", "color"}:
        points["c"] = style.GREY
        if labels is not None:
            points["c"] = np.array([style.CLUSTER_COLORS[name] for name in labels])
            if legend:
                entries = counted(labels[shown], style.CLUSTER_COLORS)
                style.add_legend(ax, handles=style.swatches(entries))
    # Points with a NaN lag are not drawn, and per-unit styles keep their length.
    ax.scatter(z, lag, **points)
    if chosen is not None:
        ax.scatter(z[chosen], lag[chosen], s=120, c="none", edgecolors=style.DARK)
    if np.ptp(z[shown]) > 0:
        ends = np.array([z[shown].min(), z[shown].max()])
        line = np.polynomial.Polynomial.fit(z[shown], lag[shown], 1)
        ax.plot(ends, line(ends), **style.with_color(fitline_kwds, style.DARK))
    ax.axhline(0, **style.GUIDE)
    ax.axvline(0, **style.GUIDE)
    ax.set(xlabel="Score z", ylabel="Spatial lag of z", title="Moran scatterplot")
    return ax


@style.chart((7.5, 4))
def reference_distribution(
    ax: Axes, test: Any, name: str, fitline_kwds: dict[str, Any] | None, **kwargs: Any
) -> None:
    """Draw a histogram of a global ``test``'s draws, with lines at I and EI."""
    sim = np.asarray(test.sim)
    kwargs.setdefault("fill", kwargs.pop("shade", True))  # esda's name
    kwargs.setdefault("bins", _bins(sim, test.I))
    ax.hist(sim, **{"label": "Draws", **style.with_color(kwargs, style.GREY)})
    ax.axvline(test.EI, color=style.DARK, ls="--", label=f"Null mean {test.EI:.4g}")
    line = style.with_color(fitline_kwds, style.RED)
    ax.axvline(test.I, **{"label": f"Observed {test.I:.4g}", **line})
    title = f"Reference distribution (p = {test.p_sim:.3g})\nnull: {test.null}"
    ax.set(xlabel=name, ylabel="Count", title=title)


@style.chart((7.5, 4))
def convergence(ax: Axes, table: pd.DataFrame) -> None:
    """Draw I, with two standard errors, and EI against the number of trees."""
    trees = table.index
    I = table["I"]
    margin = 2 * table["se"]
    ax.plot(trees, I, color=style.RED, label="I")
    band: dict[str, Any] = {"color": style.RED, "alpha": 0.2, "linewidth": 0}
    ax.fill_between(trees, I - margin, I + margin, label="± 2 standard errors", **band)
    ax.plot(trees, table["EI"], color=style.DARK, ls="--", label="Null mean EI")
    ax.set(xlabel="Trees", ylabel="MPSA", title="Convergence of the forest")


@style.chart((8, 4))
def over_null_band(
    ax: Axes, table: pd.DataFrame, name: str, title: str, coverage: float, **kwargs: Any
) -> None:
    """Draw ``I`` along the index, over ``EI`` and a band, ``lower`` to ``upper``."""
    index = table.index
    bounds = table[["lower", "upper"]].to_numpy().T
    if index.dtype.kind in "ifmM" or isinstance(index, pd.PeriodIndex):
        t = grid_axis(ax, index)
    else:
        t = np.arange(len(index))
        ax.set_xticks(t, [style.plain(label) for label in index])
    look = {"marker": "o", "label": "Observed", **style.with_color(kwargs, style.RED)}
    ax.plot(t, table["I"], **look)
    ax.plot(t, table["EI"], label="Null mean", **style.GUIDE)
    if table["lower"].notna().any():
        null_band(ax, t, bounds, f"{100 * coverage:g}% of the draws")
    ax.set(xlabel=style.plain(index.name), ylabel=name, title=title)


def _bins(sim: np.ndarray, observed: float) -> np.ndarray:
    """Bins wide enough to be seen when the statistic is far from its draws."""
    span = max(np.ptp(np.r_[sim, observed]), 1e-3 * abs(observed)) or 1.0
    width = max(np.ptp(sim) / 30, span / 150)
    return np.arange(sim.min() - width / 2, sim.max() + width, width)


@style.chart((8, 4))
def trend_chart(ax: Axes, table: pd.DataFrame, coverage: float, **kwargs: Any) -> None:
    """Draw MPSA by period, with its intervals, over the band of its draws."""
    title = "MPSA by period"
    trend, p = table[["trend", "p_trend"]].iloc[0]
    title += f": trend {trend:+.2g} (p = {p:.2g})" if pd.notna(p) else ""
    title += f"\nnull: {table['null'].iloc[0]}"
    table = table.rename_axis("Period")
    over_null_band(table, "MPSA", title, coverage, ax=ax, legend=False, **kwargs)
    if table["I_lower"].notna().any():
        line = ax.lines[-2]
        label = f"{100 * coverage:g}% interval"
        ends = table["I_lower"], table["I_upper"]
        ax.vlines(line.get_xdata(), *ends, color=line.get_color(), lw=1, label=label)


def pair_heatmap(
    L: pd.DataFrame,
    passed: np.ndarray | None,
    level: float,
    title: str = "Pairs of variables, under the spatial null",
    **place: Any,
) -> Axes:
    """Draw the lower triangle. ``passed`` counts a pair's p-values below ``level``."""
    names = [style.plain(name) for name in L.columns]
    size = len(L) - 1
    side = float(np.clip(3.5 + 0.25 * size, 5, 16))
    ax = style.axes((side + 1.5, side), **place)
    shown = np.where(np.tri(size, dtype=bool), L.to_numpy()[1:, :-1], np.nan)
    most = np.nanmax(np.abs(shown)) or 1
    image = ax.imshow(shown, "BrBG", vmin=-most, vmax=most)
    ax.figure.colorbar(image, ax=ax, label="Lee's L", shrink=0.7)
    ax.set_xticks(range(size), names[:-1], rotation=45, ha="right")
    ax.set_yticks(range(size), names[1:])
    ax.tick_params(length=0, labelsize=min(10, 45 * side / size))
    ax.spines[:].set_visible(False)
    ax.set_title(style.plain(title))
    if passed is not None:
        area = min(8, 22 * side / size) ** 2
        marks = {2: ("black", "after adjusting"), 1: ("white", "only before")}
        for count, (color, when) in marks.items():
            y, x = np.nonzero(np.tril(passed[1:, :-1]) == count)
            label = f"p < {level:g} {when} ({len(x):,})"
            ax.scatter(x, y, area, color, edgecolors="grey", label=label)
        style.add_legend(ax, loc="upper right")
    return ax
