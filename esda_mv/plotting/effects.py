"""Charts of effects: with their intervals, and as curves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator

from .figures import Size, one_axes
from .fitting.fitter import wrap_names_now
from .legends import add_legend
from .named_axes import name_rows
from .style import BLUE, DARK, MISSING
from .text import plain

_PATH_HEIGHT = 0.45  # in rows
_LARGE_RATIO = np.log(10)  # beyond which a percentage is hard to read
_FEW_POINTS = 8  # of a curve, which then get a mark each


class EffectRow(NamedTuple):
    """One effect, for some rise of a number or for a category's level."""

    name: str
    path: np.ndarray  # the estimate under each adjustment, from none to all
    lower: float
    upper: float
    fragile: bool


class EffectScale(NamedTuple):
    """What the effects change."""

    name: str
    is_ratio: bool  # whether they are logarithms, which are labelled as percentages


def effect_intervals(
    rows: Sequence[EffectRow],
    scale: EffectScale,
    level: float,
    ax: Axes | None,
    figsize: Size | None,
) -> Axes:
    """Draw each interval, below the path by which its estimate was reached."""
    ax = one_axes(ax, figsize or (7, 1.7 + 0.45 * len(rows)))
    paths = np.array([row.path for row in rows])
    heights = np.arange(len(rows))[::-1]
    descent = np.linspace(_PATH_HEIGHT, 0, paths.shape[1])
    ax.axvline(0, color=DARK, linewidth=0.8)
    lines = ax.plot(
        paths.T, descent[:, None] + heights, ".-", color=MISSING, lw=0.8, ms=3
    )
    lines[0].set_label("As more is allowed for")
    starts = heights + _PATH_HEIGHT
    ax.plot(paths[:, 0], starts, "x", color=DARK, ms=5, label="Unadjusted")
    ends = np.array([[row.lower, row.upper] for row in rows])
    label = f"{100 * level:g}% interval"
    ax.hlines(heights, *ends.T, color=BLUE, linewidth=2, label=label, zorder=3)
    fragile = np.array([row.fragile for row in rows])
    for which, fill, word in ((~fragile, BLUE, "Effect"), (fragile, "w", "Fragile")):
        if which.any():
            estimates = paths[which, -1]
            ax.scatter(
                estimates, heights[which], 36, fill, ec=BLUE, label=word, zorder=4
            )
    names = [
        row.name + (" (no estimate)" if np.isnan(row.lower) else "") for row in rows
    ]
    name_rows(ax, [plain(name) for name in names[::-1]])
    ax.set_ylim(-0.4, len(rows) - 0.3)
    _label(ax.xaxis, scale)
    add_legend(ax, prefers_below=True)
    wrap_names_now(ax)
    return ax


def effect_curve(
    curve: pd.DataFrame,
    feature: str,
    scale: EffectScale,
    level: float,
    ax: Axes | None,
    figsize: Size | None,
) -> Axes:
    """Draw a curve with the columns ``effect``, ``lower`` and ``upper``."""
    ax = one_axes(ax, figsize or (6, 4))
    x = curve.index.to_numpy()
    ends = curve["lower"].to_numpy(), curve["upper"].to_numpy()
    label = f"{100 * level:g}% interval"
    ax.axhline(0, color=DARK, linewidth=0.8)
    if len(x) <= _FEW_POINTS:
        ax.plot(x, curve["effect"], "o", color=BLUE, label="Effect")
        ax.vlines(x, *ends, color=BLUE, label=label)
    else:
        ax.plot(x, curve["effect"], color=BLUE, label="Effect")
        ax.fill_between(x, *ends, color=BLUE, alpha=0.2, linewidth=0, label=label)
    ax.set_xlabel(plain(feature))
    _label(ax.yaxis, scale)
    add_legend(ax, prefers_below=True)
    return ax


def _label(axis: Axis, scale: EffectScale) -> None:
    axis.set_label_text(plain(f"Difference in {scale.name}"))
    if scale.is_ratio:
        axis.set_major_locator(_RoundPercentages())
        axis.set_major_formatter(_as_percentage)


class _RoundPercentages(AutoLocator):
    """Moves each tick of a log ratio to the nearest round percentage."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        ticks = np.clip(super().tick_values(vmin, vmax), -700, 700)
        percentages = [float(f"{100 * np.expm1(tick):.1g}") for tick in ticks]
        rounded = np.log1p(np.maximum(percentages, -99) / 100)
        is_near = abs(rounded - ticks) < np.ptp(ticks) / len(ticks) / 3
        return np.where(is_near, rounded, ticks).tolist()


def _as_percentage(log_ratio: float, position: float) -> str:
    if abs(log_ratio) < 1e-12:
        return "0"
    if log_ratio > _LARGE_RATIO:
        return f"×{np.exp(min(log_ratio, 700)):.2g}"
    percent = float(f"{100 * np.expm1(log_ratio):.2g}")
    return f"{percent:+g}%".replace("-", "−")
