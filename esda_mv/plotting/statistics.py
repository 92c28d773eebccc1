"""Charts of a statistic: its scatterplot, reference distribution and convergence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import style
from .curves import grid_axis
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
    ax = style.axes(ax, (6.5, 5))
    shown = ~np.isnan(lag)
    points = {"alpha": 0.8, "linewidths": 0, **(scatter_kwds or {})}
    if not points.keys() & {"s", "sizes"}:
        points["s"] = min(36, 2 * marker_size(len(z)))
    if not points.keys() & {"c", "color"}:
        points["c"] = style.GREY
        if labels is not None:
            points["c"] = np.array([style.CLUSTER_COLORS[name] for name in labels])
            if legend:
                style.legend(ax, counted(labels[shown], style.CLUSTER_COLORS))
    # Points with a NaN lag are not drawn, and per-unit styles keep their length.
    ax.scatter(z, lag, **points)
    if chosen is not None:
        ax.scatter(z[chosen], lag[chosen], s=120, c="none", edgecolors=style.DARK)
    if np.ptp(z[shown]) > 0:
        ends = np.array([z[shown].min(), z[shown].max()])
        line = np.polynomial.Polynomial.fit(z[shown], lag[shown], 1)
        ax.plot(ends, line(ends), **style.with_color(fitline_kwds, style.DARK))
    for draw in (ax.axhline, ax.axvline):
        draw(0, color=style.DARK, linestyle="--", linewidth=0.8)
    ax.set(xlabel="Score z", ylabel="Spatial lag of z", title="Moran scatterplot")
    return ax


def reference_distribution(
    sim: np.ndarray,
    observed: float,
    expected: float,
    p: float,
    name: str,
    null: str,
    *,
    ax: Axes | None = None,
    legend: bool = True,
    fitline_kwds: Mapping[str, Any] | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw a histogram of the draws, with lines at the statistic and its null mean."""
    ax = style.axes(ax, (7.5, 4))
    kwargs.setdefault("fill", kwargs.pop("shade", True))  # esda's name
    kwargs.setdefault("bins", _bins(sim, observed))
    ax.hist(sim, **{"label": "Draws", **style.with_color(kwargs, style.GREY)})
    ax.axvline(expected, color=style.DARK, ls="--", label=f"Null mean {expected:.4g}")
    line = {
        "label": f"Observed {observed:.4g}",
        **style.with_color(fitline_kwds, style.RED),
    }
    ax.axvline(observed, **line)
    title = f"Reference distribution (p = {p:.3g})\nnull: {null}"
    ax.set(xlabel=name, ylabel="Count", title=title)
    if legend:
        style.legend(ax)
    return ax


def convergence(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw I, with two standard errors, and EI against the number of trees."""
    ax = style.axes(ax, (7.5, 4))
    trees, I, margin = table.index, table["I"], 2 * table["se"]
    ax.plot(trees, I, color=style.RED, label="I")
    band: dict[str, Any] = {"color": style.RED, "alpha": 0.2, "linewidth": 0}
    ax.fill_between(trees, I - margin, I + margin, label="± 2 standard errors", **band)
    ax.plot(trees, table["EI"], color=style.DARK, ls="--", label="Null mean EI")
    ax.set(xlabel="Trees", ylabel="MPSA", title="Convergence of the forest")
    style.legend(ax)
    return ax


def over_null_band(
    table: pd.DataFrame,
    name: str,
    title: str,
    coverage: float,
    *,
    ax: Axes | None = None,
    legend: bool = True,
    **kwargs: Any,
) -> Axes:
    """Draw ``I`` along the index, over ``EI`` and a band, ``lower`` to ``upper``."""
    ax, index = style.axes(ax, (8, 4)), table.index
    if index.dtype.kind in "ifmM" or isinstance(index, pd.PeriodIndex):
        t = grid_axis(ax, index)
    else:
        t = np.arange(len(index))
        ax.set_xticks(t, [style.plain(label) for label in index])
    look = {"marker": "o", "label": "Observed", **style.with_color(kwargs, style.RED)}
    ax.plot(t, table["I"], **look)
    ax.plot(t, table["EI"], color=style.DARK, ls="--", lw=0.8, label="Null mean")
    if table["lower"].notna().any():
        band: dict[str, Any] = {"color": style.GREY, "alpha": 0.5, "zorder": 0}
        band["linewidth"] = 8 * (len(t) == 1)
        band["label"] = f"{100 * coverage:g}% of the draws"
        ax.fill_between(t, table["lower"], table["upper"], **band)
    ax.set(xlabel=style.plain(index.name), ylabel=name, title=title)
    if legend:
        style.legend(ax)
    return ax


def _bins(sim: np.ndarray, observed: float) -> np.ndarray:
    """Bins wide enough to be seen when the statistic is far from its draws."""
    span = max(np.ptp(np.r_[sim, observed]), 1e-3 * abs(observed)) or 1.0
    width = max(np.ptp(sim) / 30, span / 150)
    return np.arange(sim.min() - width / 2, sim.max() + width, width)
