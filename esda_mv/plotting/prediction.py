"""Maps of filled gaps, and observed against predicted values."""

from typing import Any

import geopandas
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from . import style
from .maps import marker_size, value_map


def filled_maps(
    shapes: geopandas.GeoSeries,
    values: np.ndarray,
    widths: np.ndarray,
    name: Any,
    *,
    axes: Any = None,
    figsize: tuple[float, float] | None = None,
    **kwargs: Any,
) -> np.ndarray:
    """Map ``values``, and the interval ``widths``, which are NaN where not filled."""
    if axes is None:
        axes = style.grid(2, 2, figsize or (10, 4.2), "constrained")
    if np.size(axes) != 2:
        raise ValueError(f"axes must be a pair of Axes; got {np.size(axes)}.")
    left, right = np.ravel(axes)
    filled = ~np.isnan(widths)
    title = f"{name}, with {filled.sum():,} filled (outlined)"
    value_map(shapes, values, ax=left, title=title, **kwargs)
    _outline(shapes, filled, left)
    # An unbounded interval takes the darkest colour, not the whole scale.
    widest = widths[np.isfinite(widths)].max(initial=0)
    widths = np.minimum(widths, widest)
    if np.nanmin(widths) > widest * (1 - 1e-9):
        widths[filled] = widest  # Or the colours would show rounding error.
    value_map(
        shapes,
        widths,
        ax=right,
        title="Width of the 95% interval (grey: observed)",
        cmap="plasma_r",
        missing_kwds={"color": style.CLUSTER_COLORS["Insignificant"], "zorder": 0},
    )
    return np.array([left, right])


def _outline(shapes: geopandas.GeoSeries, marked: np.ndarray, ax: Axes) -> None:
    options = {"edgecolor": "black", "linewidth": min(1.0, 30 / len(shapes) ** 0.5)}
    if shapes.geom_type.isin(["Point", "MultiPoint"]).all():
        options["markersize"] = 1.5 * marker_size(len(shapes))
    shapes[marked].plot(ax=ax, facecolor="none", **options)
    ax.set_axis_off()


def observed_against_predicted(
    observed: np.ndarray,
    predicted: np.ndarray,
    ends: np.ndarray,
    level: float,
    name: Any,
    *,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw each unit's observed value over the interval at its prediction."""
    ax = style.axes(ax, (7.5, 4.8))
    inside = (ends[:, 0] <= observed) & (observed <= ends[:, 1])
    label = f"{100 * level:g}% interval"
    ax.vlines(predicted, *ends.T, color=style.GREY, linewidth=0.8, label=label)
    size = float(np.clip(3000 / len(observed), 2, 18))
    for which, word, color in (
        (inside, "Inside", style.BLUE),
        (~inside, "Outside", style.RED),
    ):
        label = f"{word} ({which.sum():,}; {which.mean():.0%})"
        ax.scatter(
            predicted[which], observed[which], size, color, zorder=3, label=label
        )
    span = [predicted.min(), predicted.max()]
    ax.plot(span, span, color=style.DARK, linewidth=1, label="Observed = predicted")
    if log and (observed > 0).all():
        _log_axes(ax)
    ax.set_xlabel(style.plain(f"Predicted {name}"))
    ax.set_ylabel(style.plain(f"Observed {name}"))
    style.legend(ax)
    return ax


def _log_axes(ax: Axes) -> None:
    """Logarithmic axes with plain numbers, at 1, 2 and 5 unless the range is wide."""
    ax.set(xscale="log", yscale="log")
    if ax.get_xlim()[1] > 1e4:
        ax.tick_params(axis="x", labelrotation=30)
    for axis in ax.xaxis, ax.yaxis:
        low, high = axis.get_view_interval()
        if high < 300 * low:
            axis.set_major_locator(
                LogLocator(subs=(1, 2, 5) if high > 5 * low else "all")
            )
            axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
            axis.set_minor_formatter(NullFormatter())
