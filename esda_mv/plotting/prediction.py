"""A predictor's filled gaps and risks, what it learnt, and where it errs."""

from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoSeries
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter
from scipy.stats import gaussian_kde

from . import style
from .labels import label_of
from .layout import layout_of
from .maps import marker_size, overlay, value_map

_Pair = tuple[np.ndarray, np.ndarray]
_OWN_SCALE = {"scheme", "norm", "vmin", "vmax", "categorical"}
_EXTENDS = ["neither", "min", "max", "both"]
_PLAIN = "{x:,.10g}"  # the ticks of a log scale, which would be powers
_OBSERVED, _RISKS = "#e6a100", "RdBu_r"
_LABEL = 0.45, 0.05  # the width and height of a label, as shares of the data's range


def _pair(axes: Any, figsize: style.Size | None = None) -> np.ndarray:
    """The caller's two axes, or two new ones side by side."""
    if axes is None:
        axes = style.grid(2, 2, figsize or (10, 4.2), "constrained")
    if np.size(axes) != 2:
        raise ValueError(f"axes must be a pair of Axes; got {np.size(axes)}.")
    return np.ravel(axes)


def filled_maps(
    shapes: GeoSeries, shown: _Pair, name: Any, log: bool, when: str, **kwargs: Any
) -> np.ndarray:
    """Map values, and the widths of their intervals, which are NaN where not filled."""
    left, right = _map_pair(shapes, kwargs)
    values, widths = shown
    filled = ~np.isnan(widths)
    title = f"{label_of(name, shapes)}{when}, with {filled.sum():,} filled (outlined)"
    options = {"title": style.wrapped(title), **kwargs}
    _scaled_map(left, shapes, values, _scale(values, log), **options)
    _outline(shapes, filled, left)
    # An unbounded interval takes the darkest colour, not the whole scale.
    widest = widths[np.isfinite(widths)].max(initial=0)
    widths = np.minimum(widths, widest)
    if np.nanmin(widths) > widest * (1 - 1e-9):
        widths[filled] = widest  # Or the colours would show rounding error.
    grey = {"color": style.PALE, "zorder": 0, "norm": None}
    options = {"cmap": "plasma_r", "missing_kwds": grey}
    options["title"] = "Width of the 95% interval (grey: observed)"
    _scaled_map(right, shapes, widths, _scale(widths[filled], log), **options)
    return np.array([left, right])


def risk_maps(
    shapes: GeoSeries, risk: np.ndarray, above: np.ndarray, when: str, **kwargs: Any
) -> np.ndarray:
    """Map relative risks, on which a half is as far from 1 as a double, and P(> 1)."""
    left, right = _map_pair(shapes, kwargs)
    options = {"title": f"Smoothed relative risk{when}", "cmap": _RISKS, **kwargs}
    _scaled_map(left, shapes, risk, _risk_scale(risk), **options)
    title = "Probability that it exceeds 1"
    _scaled_map(right, shapes, above, Normalize(0, 1), title=title, cmap="PuOr_r")
    return np.array([left, right])


def risks_by_period(shapes: GeoSeries, risks: dict[str, np.ndarray]) -> np.ndarray:
    """Map each period's relative risks, over one colour bar. NaN is an absent unit."""
    scale = _risk_scale(np.concatenate(list(risks.values())))
    ncols = min(len(risks), max(3, int(len(risks) ** 0.5)))
    tall = np.clip(layout_of(shapes).tallness, 0.4, 1.5) * 11 / ncols + 0.3
    size = 12, tall * -(-len(risks) // ncols)
    axs = style.grid(len(risks), ncols, size, "compressed")
    for ax, (title, risk) in zip(axs, risks.items(), strict=True):
        value_map(shapes, risk, ax, title=title, cmap=_RISKS, norm=scale, legend=False)
    bar = {"extend": "both", "shrink": 0.6, "label": "Smoothed relative risk"}
    bar |= {"ticks": _log_ticks(scale.vmin, scale.vmax), "format": "{x:g}"}
    shades = ScalarMappable(scale, _RISKS)
    axs[0].figure.colorbar(shades, ax=axs, **bar).minorticks_off()
    return axs


def _risk_scale(risk: np.ndarray) -> Any:
    reach = np.exp(max(np.abs(_limits(np.log(risk))).max(), 0.01))
    return LogNorm(1 / reach, reach)


def _map_pair(shapes: GeoSeries, options: dict[str, Any]) -> np.ndarray:
    """Take ``axes`` and ``figsize`` out of the options. Wide maps get short bars."""
    height = float(np.clip(0.6 + 4 * layout_of(shapes).tallness, 2.6, 4.2))
    return _pair(options.pop("axes"), options.pop("figsize", None) or (10, height))


def _limits(values: np.ndarray) -> np.ndarray:
    """The range of the values, without those that are far out from the bulk."""
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    inside = values[(2 * low - high <= values) & (values <= 2 * high - low)]
    inside = inside if high > low else values
    return np.array([inside.min(), inside.max()])


def _scale(values: np.ndarray, log: bool) -> Normalize:
    if log and (values > 0).all() and np.ptp(values) > 0:
        return LogNorm(*np.exp(_limits(np.log(values))))
    low, high = _limits(values)
    crowded = np.nanmedian(values) - low < (high - low) / 8  # as counts often are
    return PowerNorm(0.5, low, high) if crowded else Normalize(low, high)


def _scaled_map(
    ax: Axes, shapes: GeoSeries, values: np.ndarray, scale: Any, **options: Any
) -> None:
    """Map on ``scale``, unless the user chose one. Arrows mark values beyond it."""
    if not _OWN_SCALE & options.keys():
        low = scale.vmin
        high = scale.vmax
        slack = 1e-9 * max(abs(low), abs(high))
        under = values < low - slack
        over = values > high + slack
        bar = {"shrink": 0.7, "extend": _EXTENDS[under.any() + 2 * over.any()]}
        if isinstance(scale, LogNorm):
            bar |= {"ticks": _log_ticks(low, high), "format": _PLAIN}
        bar |= options.get("legend_kwds") or {}
        options |= {"norm": scale, "legend_kwds": bar}
    before = set(ax.figure.axes)
    value_map(shapes, values, ax, **options)
    for bar_axes in set(ax.figure.axes) - before:
        bar_axes.minorticks_off()


def _log_ticks(low: float, high: float) -> Locator:
    if high < 6 * low:
        return MaxNLocator(5, steps=[1, 2, 5, 10])
    return LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))


def _outline(shapes: GeoSeries, marked: np.ndarray, ax: Axes) -> None:
    options = {"linewidth": min(1.0, 30 / max(len(shapes), 9 * marked.sum()) ** 0.5)}
    if shapes.geom_type.isin(["Point", "MultiPoint"]).all():
        # A thin ring that stands clear of its dot, and below all dots, hides no colour.
        width = marker_size(len(shapes)) ** 0.5
        options |= {"markersize": (1.5 * width) ** 2, "linewidth": width / 9}
        options["zorder"] = 0
    overlay(ax, shapes, marked, facecolor="none", edgecolor="black", **options)


@style.chart((7.5, 4.8))
def observed_against_predicted(
    ax: Axes, y: np.ndarray, table: np.ndarray, level: float, name: Any, log: bool
) -> None:
    """Draw each observed ``y`` over its row of ``table``: prediction, lower, upper."""
    predicted, lower, upper = table.T
    inside = (lower <= y) & (y <= upper)
    label = f"{100 * level:g}% interval"
    ax.vlines(predicted, lower, upper, color=style.GREY, linewidth=0.8, label=label)
    size = float(np.clip(3000 / len(y), 2, 18))
    kinds = {"Inside": (inside, style.BLUE), "Outside": (~inside, style.RED)}
    for word, (which, color) in kinds.items():
        label = f"{word} ({which.sum():,}; {which.mean():.0%})"
        ax.scatter(predicted[which], y[which], size, color, zorder=3, label=label)
    span = [predicted.min(), predicted.max()]
    ax.plot(span, span, color=style.DARK, linewidth=1, label="Observed = predicted")
    if log and (y > 0).all():
        log_axis(ax, "x")
        log_axis(ax, "y")
    ax.set_xlabel(style.plain(f"Predicted {name}"))
    ax.set_ylabel(style.plain(f"Observed {name}"))


def log_axis(ax: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers unless it is wide."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if which == "x" and high > 1e4:
        ax.tick_params(axis="x", labelrotation=30)
    if high < 300 * low:
        axis.set_major_locator(_log_ticks(low, high))
        axis.set_major_formatter(_PLAIN)
        axis.set_minor_formatter(NullFormatter())


def importance_bars(names: list[Any], shares: np.ndarray, top: int, ax: Any) -> Axes:
    """Draw the ``top`` shares, with the largest uppermost."""
    shown = np.argsort(-shares, kind="stable")[:top][::-1]
    ax = style.axes((6.5, 1.2 + 0.26 * len(shown)), ax)
    ax.barh(np.arange(len(shown)), shares[shown], color=style.BLUE)
    ax.set_yticks(np.arange(len(shown)), [style.plain(names[j]) for j in shown])
    ax.xaxis.set_major_formatter(_percent)
    ax.set_xlabel("Share of the forest's reduction in squared error")
    return ax


def filled_against_observed(
    observed: _Pair, filled: _Pair, names: tuple[Any, Any], log: bool, axes: Any
) -> np.ndarray:
    """Draw the two densities, and both kinds of value against a feature.

    Each pair starts with the feature. The second of ``filled`` has three columns: the
    prediction and its interval.
    """
    left, right = _pair(axes)
    x, y = observed
    gap_x, (prediction, lower, upper) = (filled[0], filled[1].T)
    _density(left, y, log, _OBSERVED, "Observed")
    _density(left, prediction, log, style.BLUE, "Filled")
    size = float(np.clip(4000 / len(y), 2, 16))
    right.scatter(x, y, size, _OBSERVED, alpha=0.6, linewidths=0, label="Observed")
    right.vlines(gap_x, lower, upper, color=style.BLUE, alpha=0.3, linewidth=0.8)
    dots: dict[str, Any] = {"label": "Filled, with 95% interval", "zorder": 3}
    right.scatter(gap_x, prediction, size, style.BLUE, linewidths=0, **dots)
    feature, target = map(style.plain, names)
    left.set(xlabel=target, ylabel="Density", yticks=[], ylim=(0, None))
    right.set(xlabel=feature, ylabel=target)
    if log:
        log_axis(left, "x")
        log_axis(right, "y")
    for ax in left, right:
        ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return np.array([left, right])


def _density(ax: Axes, values: np.ndarray, log: bool, color: str, word: str) -> None:
    """A smooth density over the values' own range, or a line if they are all equal."""
    scaled = np.log(values) if log else values
    label = f"{word} ({len(values):,})"
    if np.ptp(scaled) <= 1e-9 * np.abs(scaled).max():
        ax.axvline(values[0], color=color, label=label)
        return
    grid = np.linspace(scaled.min(), scaled.max(), 200)
    density = gaussian_kde(scaled)(grid)
    grid = np.exp(grid) if log else grid
    ax.fill_between(grid, density, color=color, alpha=0.45, label=label)


def group_errors(table: pd.DataFrame, model: Any, axes: Any) -> np.ndarray:
    """Draw each group's median error against its RMSE, coloured by its median."""
    panels = _pair(axes)
    medians = table["median"]
    for ax, prefix in zip(panels, ("", "relative_"), strict=True):
        x = table[f"{prefix}rmse"]
        y = table[f"{prefix}median_ae"]
        dots = ax.scatter(x, y, c=medians, cmap="coolwarm", edgecolors=style.DARK)
        for group in _with_room(x, y):
            at = (x.loc[group], y.loc[group])
            text = style.plain(group)
            ax.annotate(text, at, (4, 4), textcoords="offset points", fontsize="small")
        ax.set(xlabel="Root mean squared error", ylabel="Median absolute error")
        ax.margins(0.12)
    left, right = panels
    left.set_title(style.plain(f"Errors of {model}"))
    right.set_title("As shares of each group's median")
    for axis in right.xaxis, right.yaxis:
        axis.set_major_formatter(_percent)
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
