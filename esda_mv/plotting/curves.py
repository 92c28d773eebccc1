"""Charts of curves: Moran's I along the grid, clusters and eigenfunctions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from . import style
from .maps import counted

Panel = tuple[Any, pd.Index, np.ndarray]  # a variable's name, grid and rows of values
_LINES = [style.PALETTE[k] for k in (0, 1, 2, 4, 5, 6)]  # dark enough for thin lines


def grid_axis(ax: Axes, grid: pd.Index) -> np.ndarray:
    """Label the horizontal axis, and return the grid as matplotlib can draw it."""
    label = "t" if grid.name is None else style.plain(grid.name)
    if isinstance(grid, pd.PeriodIndex):
        grid = grid.to_timestamp()
    if isinstance(grid, pd.TimedeltaIndex):
        grid, label = grid / pd.Timedelta(days=1), f"{label} (days)"
    if isinstance(grid, pd.DatetimeIndex):
        grid, locator = grid.tz_localize(None), AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif grid.dtype.kind == "i":
        ax.xaxis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)
        )
    ax.set_xlabel(label)
    return grid.to_numpy()


def _dots(t: np.ndarray) -> dict[str, Any]:
    """A line through one point would be invisible."""
    return {"marker": "o"} if len(t) == 1 else {}


def moran_curve(
    table: pd.DataFrame,
    title: str,
    coverage: float,
    *,
    ax: Axes | None = None,
    legend: bool = True,
    **kwargs: Any,
) -> Axes:
    """Draw ``I`` over the band from ``lower`` to ``upper``, which may be open."""
    ax = style.axes(ax, (8, 4))
    t, bounds = grid_axis(ax, table.index), table[["lower", "upper"]].to_numpy().T
    look = {"label": "I(t)", **_dots(t), **style.with_color(kwargs, style.RED)}
    ax.plot(t, table["I"], **look)
    expected = table["EI"].dropna()
    look = {"color": style.DARK, "ls": "--", "linewidth": 0.8, "label": "Null mean"}
    if np.ptp(expected) < 1e-9:
        ax.axhline(expected.iloc[0], **look)
    else:
        ax.plot(t, table["EI"], **look)
    if np.isfinite(bounds).any():
        seen = np.r_[table["I"].dropna(), bounds[np.isfinite(bounds)], expected]
        margin = 0.06 * np.ptp(seen) + 1e-3
        limits = ax.set_ylim(seen.min() - margin, seen.max() + margin)
        ax.fill_between(
            t,
            *bounds.clip(*limits),
            color=style.GREY,
            alpha=0.5,
            zorder=0,
            linewidth=8 * (len(t) == 1),
            label=f"{100 * coverage:g}% envelope,\nall points at once",
        )
    ax.set(ylabel="Moran's I", title=style.plain(title))
    if legend:
        style.legend(ax)
    return ax


def group_curves(
    variables: Sequence[Panel],
    labels: np.ndarray,
    colors: Mapping[str, str],
    *,
    centered: bool = False,
    overall: bool = False,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> np.ndarray:
    """For each variable, draw each class's mean curve and its quartiles."""
    axs = style.panels(len(variables), ax, figsize, (4, 3), margin=2 + 1.5 * overall)
    present = [name for name in reversed(list(colors)) if (labels == name).any()]
    for panel, (name, grid, values) in zip(axs, variables, strict=True):
        t = grid_axis(panel, grid)
        values = values - values.mean(axis=0) if centered else values
        for label in present:
            members, color = values[labels == label], colors[label]
            quartiles = np.quantile(members, [0.25, 0.75], axis=0)
            panel.fill_between(t, *quartiles, color=color, alpha=0.2, linewidth=0)
            panel.plot(t, members.mean(axis=0), color=color, linewidth=2, **_dots(t))
        if overall:
            panel.plot(t, values.mean(axis=0), "k--", linewidth=1)
        panel.set_ylabel("Difference from the mean curve" if centered else "Value")
        _name(panel, name, len(variables))
    title = "Mean and middle half" + "; dashed: all units" * overall
    style.legend(_corner(axs), counted(labels, colors), title=title)
    return axs


def rebuilt_curves(
    original: Sequence[Panel],
    rebuilt: Sequence[np.ndarray],
    names: Sequence[Any],
    title: str,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> np.ndarray:
    """For each variable, draw some units' curves, and dashed their rebuilt ones."""
    axs = style.panels(len(original), ax, figsize, (4, 3), margin=2)
    for panel, (name, grid, values), fits in zip(axs, original, rebuilt, strict=True):
        t = grid_axis(panel, grid)
        for k, unit in enumerate(names):
            look = {"color": _LINES[k % len(_LINES)], **_dots(t)}
            panel.plot(t, values[k], label=style.plain(unit), linewidth=1.2, **look)
            panel.plot(t, fits[k], linestyle="--", linewidth=1.8, **look)
        panel.set_ylabel("Value")
        _name(panel, name, len(original))
    style.legend(_corner(axs), title=f"Solid: original\nDashed: {title}")
    return axs


def variable_curves(
    tables: Mapping[Any, pd.DataFrame],
    null: str,
    *,
    ax: Axes | None = None,
    legend: bool = True,
    **kwargs: Any,
) -> Axes:
    """Draw each variable's ``I`` along its grid, and dotted its null mean ``EI``."""
    ax = style.axes(ax, (8, 4))
    for k, (name, table) in enumerate(tables.items()):
        t, (turn, shade) = grid_axis(ax, table.index), divmod(k, len(_LINES))
        look = {"linestyle": ["-", "--", "-."][turn % 3], **_dots(t)}
        look |= style.with_color(kwargs, _LINES[shade])
        ax.plot(t, table["I"], label=style.plain(name), **look)
    for k, table in enumerate(tables.values()):
        label = "_" * bool(k) + "Null mean"
        ax.plot(
            grid_axis(ax, table.index), table["EI"], ":", color=style.DARK, label=label
        )
    ax.set(ylabel="Moran's I", title=f"Moran's I of each variable\nnull: {null}")
    if legend:
        style.legend(ax)
    return ax


def named_curves(
    variables: Sequence[Panel],
    names: Sequence[str],
    ylabel: str,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> np.ndarray:
    """For each variable, draw a line per name, all on one vertical scale."""
    axs = style.panels(len(variables), ax, figsize, (4, 3), margin=1)
    low = min(0, *(values.min() for *_, values in variables))
    high = max(0, *(values.max() for *_, values in variables))
    margin = 0.06 * (high - low) or 1
    for panel, (name, grid, values) in zip(axs, variables, strict=True):
        t = grid_axis(panel, grid)
        panel.axhline(0, color=style.DARK, linestyle="--", linewidth=0.8)
        for k, (label, row) in enumerate(zip(names, values, strict=True)):
            panel.plot(t, row, color=f"C{k}", label=style.plain(label), **_dots(t))
        panel.set(ylabel=ylabel, ylim=(low - margin, high + margin))
        _name(panel, name, len(variables))
    style.legend(_corner(axs))
    return axs


def _name(ax: Axes, name: Any, count: int) -> None:
    """Title a panel; a lone variable with the default name needs none."""
    if count > 1 or name != "x0":
        ax.set_title(style.plain(name))


def _corner(axs: np.ndarray) -> Axes:
    """The last panel of the first row, beside which a legend covers nothing."""
    return max(
        axs, key=lambda ax: (round(ax.get_position().x1, 2), ax.get_position().y1)
    )
