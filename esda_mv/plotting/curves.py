"""Charts and maps of curves, and of spatial principal components."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoSeries
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator
from scipy.optimize import isotonic_regression

from . import style
from .maps import counted, marker_size, ramp, value_map

Panels = Sequence[tuple[Any, pd.Index, np.ndarray]]  # names, grids and rows of values
_LINES = [style.PALETTE[k] for k in (0, 1, 2, 4, 5, 6)]  # dark enough for thin lines
_DIVERGING = "PuOr_r"  # red and blue already mean High-High and Low-Low


def grid_axis(ax: Axes, grid: pd.Index) -> np.ndarray:
    """Label the horizontal axis, and return the grid as matplotlib can draw it."""
    label = "t" if grid.name is None else style.plain(grid.name)
    if isinstance(grid, pd.PeriodIndex):
        grid = grid.to_timestamp()
    if isinstance(grid, pd.TimedeltaIndex):
        grid = grid / pd.Timedelta(days=1)
        label = f"{label} (days)"
    if isinstance(grid, pd.DatetimeIndex):
        grid = grid.tz_localize(None)
        locator = AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif grid.dtype.kind == "i":
        whole = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)
        ax.xaxis.set_major_locator(whole)
    ax.set_xlabel(label)
    return grid.to_numpy()


def _dots(t: np.ndarray) -> dict[str, Any]:
    """A line through one point would be invisible."""
    return {"marker": "o"} if len(t) == 1 else {}


def null_band(ax: Axes, t: np.ndarray, bounds: np.ndarray, label: str) -> None:
    """Shade what chance would give. At a single point, that is a thick line."""
    look: dict[str, Any] = {"color": style.GREY, "alpha": 0.5, "zorder": 0}
    ax.fill_between(t, *bounds, linewidth=8 * (len(t) == 1), label=label, **look)


@style.chart((8, 4))
def moran_curve(
    ax: Axes, table: pd.DataFrame, title: str, coverage: float, **kwargs: Any
) -> None:
    """Draw ``I`` over the band from ``lower`` to ``upper``, which may be open."""
    t = grid_axis(ax, table.index)
    bounds = table[["lower", "upper"]].to_numpy().T
    look = {"label": "I(t)", **_dots(t), **style.with_color(kwargs, style.RED)}
    ax.plot(t, table["I"], **look)
    expected = table["EI"].dropna()
    if np.ptp(expected) < 1e-9:
        ax.axhline(expected.iloc[0], label="Null mean", **style.GUIDE)
    else:
        ax.plot(t, table["EI"], label="Null mean", **style.GUIDE)
    if np.isfinite(bounds).any():
        seen = np.r_[table["I"].dropna(), bounds[np.isfinite(bounds)], expected]
        margin = 0.06 * np.ptp(seen) + 1e-3
        limits = ax.set_ylim(seen.min() - margin, seen.max() + margin)
        label = f"{100 * coverage:g}% envelope,\nall points at once"
        null_band(ax, t, bounds.clip(*limits), label)
    ax.set(ylabel="Moran's I", title=style.plain(title))


def group_curves(
    variables: Panels,
    labels: np.ndarray,
    colors: Mapping[str, str],
    centered: bool = False,
    overall: bool = False,
    **place: Any,
) -> np.ndarray:
    """For each variable, draw each class's mean curve and its quartiles."""
    ylabel = "Difference from the mean curve" if centered else "Value"
    axs = _panels(variables, ylabel, 2 + 1.5 * overall, **place)
    present = [name for name in reversed(list(colors)) if (labels == name).any()]
    for panel, (_, grid, values) in zip(axs, variables, strict=True):
        t = grid_axis(panel, grid)
        values = values - values.mean(axis=0) if centered else values
        for label in present:
            members = values[labels == label]
            color = colors[label]
            quartiles = np.quantile(members, [0.25, 0.75], axis=0)
            panel.fill_between(t, *quartiles, color=color, alpha=0.2, linewidth=0)
            panel.plot(t, members.mean(axis=0), color=color, linewidth=2, **_dots(t))
        if overall:
            panel.plot(t, values.mean(axis=0), "k--", linewidth=1)
    title = "Mean and middle half" + "; dashed: all units" * overall
    keys = style.swatches(counted(labels, colors))
    style.add_legend(_corner(axs), handles=keys, title=title)
    return axs


def rebuilt_curves(
    original: Panels, rebuilt: list[np.ndarray], names: Any, title: str, **place: Any
) -> np.ndarray:
    """For each variable, draw some units' curves, and dashed their rebuilt ones."""
    axs = _panels(original, "Value", 2, **place)
    for panel, (_, grid, values), fits in zip(axs, original, rebuilt, strict=True):
        t = grid_axis(panel, grid)
        for k, unit in enumerate(names):
            look = {"color": _LINES[k % len(_LINES)], **_dots(t)}
            panel.plot(t, values[k], label=style.plain(unit), linewidth=1.2, **look)
            panel.plot(t, fits[k], linestyle="--", linewidth=1.8, **look)
    style.add_legend(_corner(axs), title=f"Solid: original\nDashed: {title}")
    return axs


@style.chart((8, 4))
def variable_curves(
    ax: Axes, tables: Mapping[Any, pd.DataFrame], null: str, **kwargs: Any
) -> None:
    """Draw each variable's ``I`` along its grid, and dotted its null mean ``EI``."""
    for k, (name, table) in enumerate(tables.items()):
        t = grid_axis(ax, table.index)
        turn, shade = divmod(k, len(_LINES))
        look = {"linestyle": ["-", "--", "-."][turn % 3], **_dots(t)}
        look |= style.with_color(kwargs, _LINES[shade])
        ax.plot(t, table["I"], label=style.plain(name), **look)
    for k, table in enumerate(tables.values()):
        t = grid_axis(ax, table.index)
        label = "_" * bool(k) + "Null mean"
        ax.plot(t, table["EI"], ":", color=style.DARK, label=label)
    ax.set(ylabel="Moran's I", title=f"Moran's I of each variable\nnull: {null}")


def named_curves(
    variables: Panels, names: Sequence[str], ylabel: str, **place: Any
) -> np.ndarray:
    """For each variable, draw a line per name, all on one vertical scale."""
    axs = _panels(variables, ylabel, 1, **place)
    low = min(0, *(values.min() for *_, values in variables))
    high = max(0, *(values.max() for *_, values in variables))
    margin = 0.06 * (high - low) or 1
    for panel, (_, grid, values) in zip(axs, variables, strict=True):
        t = grid_axis(panel, grid)
        panel.axhline(0, **style.GUIDE)
        for k, (label, row) in enumerate(zip(names, values, strict=True)):
            panel.plot(t, row, color=f"C{k}", label=style.plain(label), **_dots(t))
        panel.set_ylim(low - margin, high + margin)
    style.add_legend(_corner(axs))
    return axs


def _panels(variables: Panels, ylabel: str, margin: float, **place: Any) -> np.ndarray:
    """Axes for each variable, on the ``ax`` or of the ``figsize`` in ``place``."""
    axs = style.panels(len(variables), (4, 3), margin, **place)
    for ax, (name, *_) in zip(axs, variables, strict=True):
        ax.set_ylabel(ylabel)
        if len(axs) > 1 or name != "x0":  # a lone default name says nothing
            ax.set_title(style.plain(name))
    return axs


def _corner(axs: np.ndarray) -> Axes:
    """The last panel of the first row, beside which a legend covers nothing."""
    boxes = {ax: ax.get_position() for ax in axs}
    return max(axs, key=lambda ax: (round(boxes[ax].x1, 2), boxes[ax].y1))


@style.chart((8.5, 4))
def spectrum(ax: Axes, table: pd.DataFrame, crit_value: float, null: str) -> None:
    """Draw a bar per ``eigenvalue``, filled by its test, with a dash at ``null``."""
    places = np.arange(len(table))
    p = table["p_stepwise"].to_numpy()
    classes = {
        f"Stepwise p < {crit_value:g}": (p < crit_value, style.RED),
        "Insignificant": (p >= crit_value, style.GREY),
        "Not tested": (np.isnan(p), "white"),
    }
    for label, (shown, color) in classes.items():
        if shown.any():
            heights = table["eigenvalue"][shown]
            look: dict[str, Any] = {"edgecolor": style.DARK, "linewidth": 0.5}
            ax.bar(places[shown], heights, color=color, label=label, **look)
    if table["null"].notna().any():
        label = "Mean when permuted"
        ax.hlines(table["null"], places - 0.4, places + 0.4, "black", label=label)
    ax.axhline(0, color=style.DARK, linewidth=0.8)
    ticks = [f"{rank:+d}" for rank in table["sign"] * table["rank"]]
    ax.set_xticks(places, ticks, fontsize="small", rotation=90 * (len(ticks) > 24))
    ax.set(xlabel="Component", ylabel="Eigenvalue: variance × Moran's I")
    ax.set_title(f"Spatial spectrum\nnull: {null}")


def score_maps(
    shapes: GeoSeries, scores: Mapping[str, np.ndarray], **kwargs: Any
) -> np.ndarray:
    """Draw a titled map of each score, on a colour scale that is even about zero."""
    place = kwargs.pop("ax"), kwargs.pop("figsize")
    axs = style.panels(len(scores), (4.4, 3.4), 0, *place)
    for panel, (title, values) in zip(axs, scores.items(), strict=True):
        look: dict[str, Any] = {"cmap": _DIVERGING, "title": title}
        if "scheme" in kwargs:
            look["legend_kwds"] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        elif "norm" not in kwargs:
            # A few outliers would leave every other unit pale.
            largest = np.nanmax(np.abs(values))
            limit = np.nanquantile(np.abs(values), 0.98, method="higher") or largest
            look |= {"vmin": -limit, "vmax": limit}
            look["legend_kwds"] = {"shrink": 0.6, "label": "Score"}
            look["legend_kwds"]["extend"] = "both" if limit < largest else "neither"
        if len(shapes) <= 1000:  # scores near zero are as pale as the page
            look["edgecolor"] = style.GREY
        value_map(shapes, values, ax=panel, **(look | kwargs))
    return axs


def score_classes(scores: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    """Label each score with one of seven classes about zero; also their colours."""
    largest = np.nanmax(np.abs(scores)) or 1.0
    spread = largest * (np.sqrt(np.nanmean((scores / largest) ** 2)) or 1.0)
    edges = spread * np.array([-1.5, -0.9, -0.3, 0.3, 0.9, 1.5])
    texts = style.distinct_numbers(edges, 3)
    inner = [f"{a} to {b}" for a, b in zip(texts, texts[1:], strict=False)]
    names = [f"Below {texts[0]}", *inner, f"Above {texts[-1]}"]
    colors = dict(zip(names, ramp(_DIVERGING, 9, 0)[1:-1], strict=True))
    colors["Undefined"] = style.MISSING
    classes = np.where(np.isnan(scores), len(names), np.searchsorted(edges, scores))
    return np.array(list(colors), dtype=object)[classes], colors


def biplot(
    scores: pd.DataFrame, loadings: pd.DataFrame, ax: Axes | None, **kwargs: Any
) -> Axes:
    """Draw two columns of scores as points, and their loadings as named arrows."""
    ax = style.axes((6.5, 6), ax)
    xy = scores.dropna().to_numpy()
    points: dict[str, Any] = {"s": min(20, 2 * marker_size(len(xy))), "linewidths": 0}
    ax.scatter(*xy.T, **points | style.with_color(kwargs, style.GREY))
    reach = np.quantile(np.linalg.norm(xy, axis=1), 0.95)
    tips = loadings.to_numpy() * reach / (np.linalg.norm(loadings, axis=1).max() or 1)
    arrow = {"arrowstyle": "->", "color": style.PALETTE[0], "shrinkA": 0, "shrinkB": 0}
    heights = _spread(tips, reach / 9)
    for name, tip, height in zip(loadings.index, tips, heights, strict=True):
        ax.annotate("", tip, (0, 0), arrowprops=arrow)
        left = bool(tip[0] < 0)
        look: dict[str, Any] = {"ha": "right" if left else "left", "va": "center"}
        leader = arrow | {"arrowstyle": "-", "linewidth": 0.3, "relpos": (left, 0.5)}
        place = tip[0] + np.copysign(reach / 25, tip[0]), height
        ax.annotate(style.plain(name), tip, place, size=9, arrowprops=leader, **look)
    ax.update_datalim(np.c_[1.9 * tips[:, 0], 1.1 * heights])
    ax.autoscale_view()
    ax.axhline(0, **style.GUIDE)
    ax.axvline(0, **style.GUIDE)
    ax.set(aspect="equal", adjustable="datalim")
    return ax


def _spread(tips: np.ndarray, gap: float) -> np.ndarray:
    """Heights for the labels of arrows, so that those on one side do not overlap."""
    heights = tips[:, 1].copy()
    for side in (tips[:, 0] >= 0, tips[:, 0] < 0):
        rows = np.flatnonzero(side)[np.argsort(heights[side])]
        steps = gap * np.arange(len(rows))
        if len(rows):
            heights[rows] = isotonic_regression(heights[rows] - steps).x + steps
    return heights
