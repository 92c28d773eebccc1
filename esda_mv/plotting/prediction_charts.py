"""Charts of what a predictor learnt, what it filled, and where it errs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.stats import gaussian_kde

from .color_bars import add_color_bar
from .figures import Size, one_axes, two_axes
from .fitting.details import PointNames
from .fitting.fitter import panel_of, wrap_names_now
from .fitting.lettering import smaller_size
from .legends import add_legend, with_legend
from .log_scales import make_logarithmic
from .named_axes import name_rows
from .style import BLUE, DARK, GREY, RED
from .text import plain

_OBSERVED_COLOR = "#e6a100"


def observed_against_predicted(
    y: np.ndarray,
    table: np.ndarray,
    level: float,
    name: object,
    log: bool,
    *,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Axes:
    """Draw each observed ``y`` against its prediction, over its interval.

    The columns of ``table`` are the prediction and the ends of the interval, which
    holds a value with probability ``level``. ``name`` is the target's.
    """
    ax = one_axes(ax, figsize or (7.5, 4.8))
    predicted, lower, upper = table.T
    inside = (lower <= y) & (y <= upper)
    label = f"{100 * level:g}% interval"
    ax.vlines(predicted, lower, upper, color=GREY, linewidth=0.8, label=label)
    size = float(np.clip(3000 / len(y), 2, 18))

    def draw_dots(which: np.ndarray, color: str, word: str) -> None:
        label = f"{word} ({which.sum():,}; {which.mean():.0%})"
        ax.scatter(predicted[which], y[which], size, color, zorder=3, label=label)

    draw_dots(inside, BLUE, "Inside")
    draw_dots(~inside, RED, "Outside")
    ends = [predicted.min(), predicted.max()]
    ax.plot(ends, ends, color=DARK, linewidth=1, label="Observed = predicted")
    if log and (y > 0).all():
        make_logarithmic(ax, "x")
        make_logarithmic(ax, "y")
    ax.set(xlabel=plain(f"Predicted {name}"), ylabel=plain(f"Observed {name}"))
    return with_legend(ax)


def importance_bars(
    table: pd.DataFrame, ax: Axes | None, figsize: Size | None = None
) -> Axes:
    """Draw each row's ``importance`` and twice its ``std_error``, the first on top."""
    table = table.iloc[::-1]
    ax = one_axes(ax, figsize or (6.5, 1.2 + 0.26 * len(table)))
    ax.barh(
        np.arange(len(table)),
        table["importance"],
        xerr=2 * table["std_error"],
        color=BLUE,
        error_kw={"ecolor": DARK, "elinewidth": 1},
    )
    ax.axvline(0, color=DARK, linewidth=0.8)
    name_rows(ax, [plain(name) for name in table.index])
    ax.xaxis.set_major_formatter(_percent)
    ax.set_xlabel("Rise in squared error when shuffled (± 2 standard errors)")
    wrap_names_now(ax)
    return ax


def filled_against_observed(
    feature: np.ndarray,
    gaps: np.ndarray,
    observed: np.ndarray,
    filled: np.ndarray,
    *,
    feature_name: object,
    target_name: object,
    log: bool,
    axes: Any,
    figsize: Size | None = None,
) -> np.ndarray:
    """Draw the densities of observed and filled values, and both against a feature.

    ``feature`` and the mask ``gaps`` cover all the units. ``filled`` has a row for each
    gap, with its prediction and the ends of its interval. ``observed`` holds the values
    of the other units.
    """
    left, right = two_axes(axes, figsize)
    prediction, lower, upper = filled.T
    _draw_density(left, observed, log, _OBSERVED_COLOR, "Observed")
    _draw_density(left, prediction, log, BLUE, "Filled")
    left.set(xlabel=plain(target_name), ylabel="Density", yticks=[], ylim=(0, None))

    size = float(np.clip(4000 / len(observed), 2, 16))
    x = feature[~gaps]
    label = "Observed"
    right.scatter(x, observed, size, _OBSERVED_COLOR, alpha=0.6, lw=0, label=label)
    x = feature[gaps]
    label = "Filled, with 95% interval"
    right.vlines(x, lower, upper, color=BLUE, alpha=0.3, linewidth=0.8)
    right.scatter(x, prediction, size, BLUE, zorder=3, lw=0, label=label)
    right.set(xlabel=plain(feature_name), ylabel=plain(target_name))

    if log:
        make_logarithmic(left, "x")
        make_logarithmic(right, "y")
    for ax in (left, right):
        add_legend(ax, prefers_below=True)
    return np.array([left, right])


def _draw_density(
    ax: Axes, values: np.ndarray, log: bool, color: str, word: str
) -> None:
    """A smooth density over the values' own range, or a line if they are all equal."""
    scaled = np.log(values) if log else values
    label = f"{word} ({len(values):,})"
    if np.ptp(scaled) <= 1e-9 * np.abs(scaled).max():
        ax.axvline(values[0], color=color, label=label)
        return
    points = np.linspace(scaled.min(), scaled.max(), 200)
    density = gaussian_kde(scaled)(points)
    x = np.exp(points) if log else points
    ax.fill_between(x, density, color=color, alpha=0.45, label=label)


def group_errors(
    table: pd.DataFrame, model: object, axes: Any, figsize: Size | None = None
) -> np.ndarray:
    """Draw each group's median error against its RMSE, coloured by its median.

    The second chart has both errors as shares of that median.
    """
    left, right = two_axes(axes, figsize)
    for ax, prefix in ((left, ""), (right, "relative_")):
        x = table[f"{prefix}rmse"]
        y = table[f"{prefix}median_ae"]
        dots = ax.scatter(x, y, c=table["median"], cmap="coolwarm", edgecolors=DARK)
        _name_points(ax, x, y)
        ax.set(xlabel="Root mean squared error", ylabel="Median absolute error")
        ax.margins(0.12)
    left.set_title(plain(f"Errors of {model}"))
    right.set_title("As shares of each group's median")
    right.xaxis.set_major_formatter(_percent)
    right.yaxis.set_major_formatter(_percent)
    add_color_bar(right, dots, label="Median of the group")
    return np.array([left, right])


def _name_points(ax: Axes, x: pd.Series, y: pd.Series) -> None:
    """Name the groups that there is room for, those with the largest errors first."""
    places = pd.concat([x, y], axis=1).dropna()
    spans = (places.max() - places.min()).replace(0, 1)
    order = (places / spans).sum(axis=1).sort_values(ascending=False).index
    names = [
        ax.annotate(
            plain(group),
            (x.loc[group], y.loc[group]),
            (4, 4),
            textcoords="offset points",
            size=smaller_size(0.83),
        )
        for group in order
    ]
    panel_of(ax).details.append(PointNames(names))


def _percent(share: float, _position: float) -> str:
    """A tick's text, such as "25%"."""
    return f"{100 * share:,.6g}%"
