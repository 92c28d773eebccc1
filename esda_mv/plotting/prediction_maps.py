"""Maps of a predictor's filled gaps, residuals and relative risks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from geopandas import GeoSeries
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, PowerNorm

from .color_bars import add_color_bar
from .figures import Size, grid, two_axes
from .fitting.fitter import join
from .labels import label_of
from .layout import layout_of
from .legends import add_figure_legend, add_keys_below, no_data_text
from .log_scales import PLAIN_NUMBER, log_ticks
from .maps import dot_size, missing_color_beside, overlay, shade, value_map
from .painting import map_axes
from .style import PALE, off_white

# The options of ``GeoDataFrame.plot`` by which a user chooses a colour scale.
_SCALE_OPTIONS = {"scheme", "norm", "vmin", "vmax", "categorical"}
_BAR_STEPS = 8  # with fewer, a scale of risks can have no tick below 1
_FARTHEST_SCORE = 3  # standard deviations, at the end of a scale of residuals
_RISK_COLORS = off_white("RdBu_r")
_PROBABILITY_COLORS = off_white("PuOr_r")


def filled_maps(
    shapes: GeoSeries,
    values: np.ndarray,
    widths: np.ndarray,
    name: object,
    log: bool,
    when: str,
    *,
    axes: Any = None,
    figsize: Size | None = None,
    **kwargs: Any,
) -> np.ndarray:
    """Map the target's values, beside the widths of the filled ones' intervals.

    ``widths`` is NaN for units that were not filled, and ``values`` for those with no
    data. ``name`` is the target's, and ``when`` names the period in the title.
    ``kwargs`` style the first map.
    """
    left, right = _two_maps(shapes, axes, figsize, kwargs.pop("project", False))
    filled = ~np.isnan(widths)
    title = f"{label_of(name, shapes)}{when}, with {filled.sum():,} filled (outlined)"
    options = {"title": title, **kwargs}
    no_data = np.isnan(values)
    _scaled_map(left, shapes, values, _value_scale(values[~no_data], log), **options)
    _outline(left, shapes, filled)

    # An unbounded interval takes the darkest colour, not the whole scale.
    widest = widths[np.isfinite(widths)].max(initial=0)
    widths = np.minimum(widths, widest)
    if np.nanmin(widths) > widest * (1 - 1e-9):
        widths[filled] = widest  # or the colours would show rounding error
    _scaled_map(
        right,
        shapes,
        widths,
        _value_scale(widths[filled], log),
        title="Width of the 95% interval",
        cmap="plasma_r",
        missing_kwds={"color": PALE, "zorder": 0, "norm": None},
    )
    entries = {f"Observed ({np.sum(~filled & ~no_data):,})": PALE}
    if no_data.any():
        color = missing_color_beside("plasma_r")
        shade(right, shapes, no_data, color)
        entries[no_data_text(no_data.sum())] = color
    add_keys_below(right, entries)
    return np.array([left, right])


def risk_maps(
    shapes: GeoSeries,
    risk: np.ndarray,
    above: np.ndarray,
    when: str,
    *,
    of_rates: bool,
    axes: Any = None,
    figsize: Size | None = None,
    **kwargs: Any,
) -> np.ndarray:
    """Map relative risks, beside the probabilities that they are ``above`` 1.

    NaN is a unit with no data. ``when`` names the period in the title, and ``kwargs``
    style the first map.
    """
    left, right = _two_maps(shapes, axes, figsize, kwargs.pop("project", False))
    options = {"title": _risk_title(of_rates) + when, "cmap": _RISK_COLORS, **kwargs}
    _scaled_map(left, shapes, risk, _risk_scale(risk), **options)
    title = "Probability that it exceeds 1"
    scale = Normalize(0, 1)
    _scaled_map(right, shapes, above, scale, title=title, cmap=_PROBABILITY_COLORS)
    return np.array([left, right])


def residual_map(
    shapes: GeoSeries,
    residuals: np.ndarray,
    name: object,
    when: str,
    *,
    standardized: bool,
    ax: Axes | None = None,
    figsize: Size | None = None,
    **kwargs: Any,
) -> Axes:
    """Map left-out residuals, in colours that diverge from 0. NaN is a unit with none.

    ``name`` is the target's, and ``when`` names the period in the title.
    """
    ax, _ = map_axes(shapes, ax, figsize, kwargs.pop("project", False))
    if standardized:
        kind = "Standardised left-out residuals"
        farthest = _FARTHEST_SCORE
    else:
        kind = "Left-out residuals"
        farthest = np.abs(_range_of_bulk(residuals)).max() or 1
    title = f"{kind} of {label_of(name, shapes)}{when}"
    options = {"title": title, "cmap": _RISK_COLORS, **kwargs}
    if np.isnan(residuals).any():  # geopandas warns if points with no value get a norm
        options["missing_kwds"] = {"norm": None, **kwargs.get("missing_kwds", {})}
    _scaled_map(ax, shapes, residuals, Normalize(-farthest, farthest), **options)
    return ax


def risks_by_period(
    shapes: GeoSeries, risks: Mapping[str, np.ndarray], *, of_rates: bool
) -> np.ndarray:
    """Map each period's relative risks, over one colour bar. NaN is an absent unit."""
    count = len(risks)
    every_risk = np.concatenate(list(risks.values()))
    scale = _risk_scale(every_risk)
    ncols = min(count, max(3, int(count**0.5)))
    row_height = np.clip(layout_of(shapes).tallness, 0.4, 1.5) * 11 / ncols + 0.3
    axs = grid(count, ncols, (12, row_height * math.ceil(count / ncols)))
    join(list(axs))
    for ax, (title, risk) in zip(axs, risks.items(), strict=True):
        value_map(
            shapes, risk, ax, title=title, cmap=_RISK_COLORS, norm=scale, legend=False
        )
    low, high = _ends(scale)
    color_bar = add_color_bar(
        axs[-1],
        ScalarMappable(scale, _RISK_COLORS),
        extend="both",
        shrink=0.6,
        label=_risk_title(of_rates),
        ticks=log_ticks(low, high, _BAR_STEPS),
        format="{x:g}",
    )
    color_bar.minorticks_off()
    if np.isnan(every_risk).any():
        add_figure_legend(axs, {"No data": missing_color_beside(_RISK_COLORS)})
    return axs


def _risk_title(of_rates: bool) -> str:
    """With no population behind it, a high count is not a high risk."""
    return "Smoothed relative risk" if of_rates else "Smoothed count over the mean"


def _two_maps(
    shapes: GeoSeries, axes: Any, figsize: Size | None, project: bool
) -> np.ndarray:
    """Axes for two maps. The figure of a wide map is low, and so are its bars."""
    if axes is not None:
        return np.array(
            [map_axes(shapes, ax, project=project)[0] for ax in two_axes(axes, None)]
        )
    tallness = layout_of(shapes).tallness
    if figsize is None:
        return grid(2, 2, (10, float(np.clip(0.6 + 4 * tallness, 2.6, 4.2))))
    return two_axes(axes, figsize, tallness)


def _range_of_bulk(values: np.ndarray) -> np.ndarray:
    """The least and the greatest value, leaving out those far from the middle 80%."""
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    if high > low:
        values = values[(2 * low - high <= values) & (values <= 2 * high - low)]
    return np.array([values.min(), values.max()])


def _risk_scale(risk: np.ndarray) -> LogNorm:
    """A colour scale on which a half is as far from 1 as a double."""
    farthest = np.exp(max(np.abs(_range_of_bulk(np.log(risk))).max(), 0.01))
    return LogNorm(1 / farthest, farthest)


def _value_scale(values: np.ndarray, log: bool) -> Normalize:
    """A colour scale by logarithms if asked, or by square roots if most are low."""
    if log and (values > 0).all() and np.ptp(values) > 0:
        low, high = np.exp(_range_of_bulk(np.log(values)))
        return LogNorm(low, high)
    low, high = _range_of_bulk(values)
    most_are_low = np.nanmedian(values) - low < (high - low) / 8  # as counts often are
    return PowerNorm(0.5, low, high) if most_are_low else Normalize(low, high)


def _ends(scale: Normalize) -> np.ndarray:
    return np.array([scale.vmin, scale.vmax], dtype=float)


def _scaled_map(
    ax: Axes, shapes: GeoSeries, values: np.ndarray, scale: Normalize, **options: Any
) -> None:
    """Map values on a colour ``scale``, unless the ``options`` choose another."""
    if not _SCALE_OPTIONS & options.keys():
        legend_kwds = options.get("legend_kwds") or {}
        options["legend_kwds"] = _color_bar(values, scale) | legend_kwds
        options["norm"] = scale
    earlier_axes = set(ax.figure.axes)
    value_map(shapes, values, ax, **options)
    for bar_axes in set(ax.figure.axes) - earlier_axes:
        bar_axes.minorticks_off()


def _color_bar(values: np.ndarray, scale: Normalize) -> dict[str, Any]:
    """The options of a colour bar, which has an arrow at each end that values pass."""
    low, high = _ends(scale)
    slack = 1e-9 * max(abs(low), abs(high))
    any_under = (values < low - slack).any()
    any_over = (values > high + slack).any()
    if any_under:
        arrows = "both" if any_over else "min"
    else:
        arrows = "max" if any_over else "neither"
    options: dict[str, Any] = {"shrink": 0.7, "extend": arrows}
    if isinstance(scale, LogNorm):
        options |= {"ticks": log_ticks(low, high, _BAR_STEPS), "format": PLAIN_NUMBER}
    return options


def _outline(ax: Axes, shapes: GeoSeries, marked: np.ndarray) -> None:
    """Outline the ``marked`` units in black, more thinly the more there are."""
    if shapes.geom_type.isin(["Point", "MultiPoint"]).all():
        # A thin ring that stands clear of its dot, and below all dots, hides no colour.
        width = dot_size(*map_axes(shapes, ax)) ** 0.5
        look = {"markersize": (1.5 * width) ** 2, "linewidth": width / 9, "zorder": 0}
    else:
        look = {"linewidth": min(1.0, 30 / max(len(shapes), 9 * marked.sum()) ** 0.5)}
    overlay(ax, shapes, marked, facecolor="none", edgecolor="black", **look)
