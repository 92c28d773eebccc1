"""What a predictor learnt, how its filled values differ, and where it errs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from scipy.stats import gaussian_kde

from . import style
from .prediction import log_axis, pair

_OBSERVED = "#e6a100"
_LABEL = 0.45, 0.05  # the width and height of a label, as shares of the data's range


def importance_bars(
    names: list[Any], shares: np.ndarray, top: int, ax: Axes | None
) -> Axes:
    """Draw the ``top`` shares, with the largest uppermost."""
    shown = np.argsort(-shares, kind="stable")[:top][::-1]
    ax = style.axes(ax, (6.5, 1.2 + 0.26 * len(shown)))
    ax.barh(np.arange(len(shown)), shares[shown], color=style.BLUE)
    ax.set_yticks(np.arange(len(shown)), [style.plain(names[j]) for j in shown])
    ax.xaxis.set_major_formatter(FuncFormatter(_percent))
    ax.set_xlabel("Share of the forest's reduction in squared error")
    return ax


def filled_against_observed(
    observed: tuple[np.ndarray, np.ndarray],
    filled: tuple[np.ndarray, np.ndarray],
    names: tuple[Any, Any],
    *,
    log: bool,
    axes: Any,
) -> np.ndarray:
    """Draw the two densities, and both kinds of value against a feature.

    Each pair starts with the feature. The second of ``filled`` has three columns: the
    prediction and its interval.
    """
    left, right = pair(axes)
    (x, y), (gap_x, (prediction, lower, upper)) = observed, (filled[0], filled[1].T)
    for values, word, color in (
        (y, "Observed", _OBSERVED),
        (prediction, "Filled", style.BLUE),
    ):
        _density(left, values, log, color, f"{word} ({len(values):,})")
    size = float(np.clip(4000 / len(y), 2, 16))
    right.scatter(x, y, size, _OBSERVED, alpha=0.6, linewidths=0, label="Observed")
    right.vlines(gap_x, lower, upper, color=style.BLUE, alpha=0.3, linewidth=0.8)
    label = "Filled, with 95% interval"
    right.scatter(
        gap_x, prediction, size, style.BLUE, linewidths=0, zorder=3, label=label
    )
    feature, target = map(style.plain, names)
    left.set(xlabel=target, ylabel="Density", yticks=[], ylim=(0, None))
    right.set(xlabel=feature, ylabel=target)
    if log:
        log_axis(left, "x")
        log_axis(right, "y")
    for ax in left, right:
        ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return np.array([left, right])


def _density(ax: Axes, values: np.ndarray, log: bool, color: str, label: str) -> None:
    """A smooth density over the values' own range, or a line if they are all equal."""
    scaled = np.log(values) if log else values
    if np.ptp(scaled) <= 1e-9 * np.abs(scaled).max():
        ax.axvline(values[0], color=color, label=label)
        return
    grid = np.linspace(scaled.min(), scaled.max(), 200)
    density = gaussian_kde(scaled)(grid)
    grid = np.exp(grid) if log else grid
    ax.fill_between(grid, density, color=color, alpha=0.45, label=label)


def group_errors(table: pd.DataFrame, model: Any, axes: Any) -> np.ndarray:
    """Draw each group's median error against its RMSE, coloured by its median."""
    panels = pair(axes)
    for ax, prefix in zip(panels, ("", "relative_"), strict=True):
        x, y = table[f"{prefix}rmse"], table[f"{prefix}median_ae"]
        dots = ax.scatter(
            x, y, c=table["median"], cmap="coolwarm", edgecolors=style.DARK
        )
        for group in _with_room(x, y):
            at, text = (x.loc[group], y.loc[group]), style.plain(group)
            ax.annotate(text, at, (4, 4), textcoords="offset points", fontsize="small")
        ax.set(xlabel="Root mean squared error", ylabel="Median absolute error")
        ax.margins(0.12)
    left, right = panels
    left.set_title(style.plain(f"Errors of {model}"))
    right.set_title("As shares of each group's median")
    for axis in right.xaxis, right.yaxis:
        axis.set_major_formatter(FuncFormatter(_percent))
    right.figure.colorbar(dots, ax=right, label="Median of the group")
    return panels


def _with_room(x: pd.Series, y: pd.Series) -> list[Any]:
    """The groups whose labels do not overlap, the largest errors first."""
    places = pd.concat([x, y], axis=1).dropna()
    places /= (places.max() - places.min()).replace(0, 1) * np.array(_LABEL)
    chosen: list[Any] = []
    for group in places.sum(axis=1).sort_values(ascending=False).index:
        if ((places.loc[chosen] - places.loc[group]).abs().max(axis=1) >= 1).all():
            chosen.append(group)
    return chosen


def _percent(share: float, _: Any) -> str:
    return f"{100 * share:.4g}%"
