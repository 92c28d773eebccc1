"""Charts and maps of spatial principal components."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoSeries
from matplotlib.axes import Axes
from scipy.optimize import isotonic_regression

from . import style
from .figures import Size, one_axes, panel_axes
from .legends import with_legend
from .maps import value_map
from .text import distinct_numbers, plain

# Red and blue already mean High-High and Low-Low.
_DIVERGING = style.off_white("PuOr_r")
_ARROW = {"arrowstyle": "->", "color": style.PALETTE[0], "shrinkA": 0, "shrinkB": 0}


def spectrum(
    table: pd.DataFrame,
    crit_value: float,
    null: str,
    *,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """Draw a bar for each ``eigenvalue`` of a table, filled by its ``p_stepwise``.

    A dash marks the column ``null``. The argument of that name is for the title.
    """
    ax = one_axes(ax, (8.5, 4))
    x = np.arange(len(table))
    p = table["p_stepwise"].to_numpy()

    def draw_bars(which: np.ndarray, color: str, label: str) -> None:
        if which.any():
            heights = table["eigenvalue"][which]
            ax.bar(x[which], heights, color=color, label=label, ec=style.DARK, lw=0.5)

    draw_bars(p < crit_value, style.RED, f"Stepwise p < {crit_value:g}")
    draw_bars(p >= crit_value, style.GREY, "Insignificant")
    draw_bars(np.isnan(p), "white", "Not tested")
    if table["null"].notna().any():
        ax.hlines(table["null"], x - 0.4, x + 0.4, "black", label="Mean when permuted")
    ax.axhline(0, color=style.DARK, linewidth=0.8)
    ticks = [f"{rank:+d}" for rank in table["sign"] * table["rank"]]
    ax.set_xticks(x, ticks, fontsize="small", rotation=90 if len(ticks) > 24 else 0)
    ax.set(xlabel="Component", ylabel="Eigenvalue: variance × Moran's I")
    ax.set_title(f"Spatial spectrum\nnull: {null}")
    return with_legend(ax, legend)


def score_maps(
    shapes: GeoSeries,
    scores: Mapping[str, np.ndarray],
    *,
    ax: Any = None,
    figsize: Size | None = None,
    **kwargs: Any,
) -> np.ndarray:
    """Map each score, under its key. ``kwargs`` go to ``GeoDataFrame.plot``."""
    axs = panel_axes(len(scores), ax=ax, figsize=figsize, panel_size=(4.4, 3.4))
    for panel, (title, values) in zip(axs, scores.items(), strict=True):
        look: dict[str, Any] = {"cmap": _DIVERGING, "title": title}
        if "scheme" in kwargs:
            look["legend_kwds"] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        elif "norm" not in kwargs:
            look |= _scale_about_zero(values)
        if len(shapes) <= 1000:  # scores near zero are nearly as pale as the page
            look["edgecolor"] = style.GREY
        value_map(shapes, values, panel, **look | kwargs)
    return axs


def _scale_about_zero(scores: np.ndarray) -> dict[str, Any]:
    """The options of a colour scale that is even about zero.

    It leaves out the largest 2%, since a few outliers would make all the others pale.
    """
    largest = np.nanmax(np.abs(scores))
    limit = np.nanquantile(np.abs(scores), 0.98, method="higher") or largest
    arrows = "both" if limit < largest else "neither"
    color_bar = {"shrink": 0.6, "label": "Score", "extend": arrows}
    return {"vmin": -limit, "vmax": limit, "legend_kwds": color_bar}


def score_classes(scores: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    """Label each score with one of seven classes about zero; also their colours."""
    largest = np.nanmax(np.abs(scores)) or 1.0  # so that no square overflows
    spread = largest * (np.sqrt(np.nanmean((scores / largest) ** 2)) or 1.0)
    edges = spread * np.array([-1.5, -0.9, -0.3, 0.3, 0.9, 1.5])
    limits = distinct_numbers(edges, 3)
    inner = [f"{low} to {high}" for low, high in pairwise(limits)]
    names = [f"Below {limits[0]}", *inner, f"Above {limits[-1]}"]
    without_darkest = style.ramp(_DIVERGING, len(names) + 2)[1:-1]
    colors = dict(zip(names, without_darkest, strict=True))
    colors["Undefined"] = style.MISSING
    classes = np.where(np.isnan(scores), len(names), np.searchsorted(edges, scores))
    return np.array(list(colors), dtype=object)[classes], colors


def biplot(
    scores: pd.DataFrame, loadings: pd.DataFrame, ax: Axes | None, **kwargs: Any
) -> Axes:
    """Draw two columns of scores as points, and their loadings as named arrows."""
    ax = one_axes(ax, (6.5, 6))
    xy = scores.dropna().to_numpy()
    size = min(20, 2 * style.marker_size(len(xy)))
    look = {"s": size, "linewidths": 0, **style.with_color(kwargs, style.GREY)}
    ax.scatter(xy[:, 0], xy[:, 1], **look)
    radius = np.quantile(np.linalg.norm(xy, axis=1), 0.95)  # of the cloud of points
    tips = loadings.to_numpy() * radius / (np.linalg.norm(loadings, axis=1).max() or 1)
    heights = _label_heights(tips, gap=radius / 9)
    for name, tip, height in zip(loadings.index, tips, heights, strict=True):
        ax.annotate("", tip, (0, 0), arrowprops=_ARROW)
        points_left = tip[0] < 0
        joint = (1, 0.5) if points_left else (0, 0.5)  # the label's side nearer the tip
        ax.annotate(
            plain(name),
            tip,
            (tip[0] + np.copysign(radius / 25, tip[0]), height),
            size=9,
            ha="right" if points_left else "left",
            va="center",
            arrowprops=_ARROW | {"arrowstyle": "-", "linewidth": 0.3, "relpos": joint},
        )
    ax.update_datalim(np.c_[1.9 * tips[:, 0], 1.1 * heights])  # room for the labels
    ax.autoscale_view()
    ax.axhline(0, **style.GUIDE_LINE)
    ax.axvline(0, **style.GUIDE_LINE)
    ax.set(aspect="equal", adjustable="datalim")
    return ax


def _label_heights(tips: np.ndarray, gap: float) -> np.ndarray:
    """Heights near the arrows' tips, but ``gap`` apart on each side of the chart."""
    heights = tips[:, 1].copy()
    for side in (tips[:, 0] >= 0, tips[:, 0] < 0):
        rows = np.flatnonzero(side)[np.argsort(heights[side])]
        steps = gap * np.arange(len(rows))
        if len(rows):
            heights[rows] = isotonic_regression(heights[rows] - steps).x + steps
    return heights
