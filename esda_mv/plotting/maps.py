"""Static maps of classes and of values."""

from collections.abc import Mapping
from typing import Any

import geopandas
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex

from . import style


def class_map(
    shapes: geopandas.GeoSeries,
    labels: np.ndarray,
    colors: Mapping[str, str],
    *,
    ax: Axes | None = None,
    title: str | None = None,
    legend: bool = True,
    legend_kwds: Mapping[str, Any] | None = None,
    figsize: tuple[float, float] | None = None,
    cmap: Any = None,
    **kwargs: Any,
) -> Axes:
    """Fill each shape with the colour of its label; the legend counts each class."""
    ax = style.axes(ax, figsize)
    colors = recolored(colors, cmap)
    fills = np.array([colors[label] for label in labels])
    drawn = ~(shapes.isna() | shapes.is_empty).to_numpy()
    shapes[drawn].plot(ax=ax, color=fills[drawn], **{**_outline(shapes), **kwargs})
    if legend:
        style.legend(ax, counted(labels, colors), **(legend_kwds or {}))
    return _finish(ax, title)


def value_map(
    shapes: geopandas.GeoSeries,
    values: np.ndarray,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    figsize: tuple[float, float] | None = None,
    **kwargs: Any,
) -> Axes:
    """Shade each shape by its value, with a colour bar; NaN is grey."""
    ax = style.axes(ax, figsize)
    options = {**_outline(shapes), "legend": True, **kwargs}
    if "scheme" not in options:
        options.setdefault("legend_kwds", {"shrink": 0.7})
    else:
        given = options.get("legend_kwds") or {}
        options["legend_kwds"] = {"fmt": _class_format(values), **given}
    if np.isnan(values).any():
        undefined = style.CLUSTER_COLORS["Undefined"]
        options.setdefault("missing_kwds", {"color": undefined})
    frame = geopandas.GeoDataFrame({"value": values}, geometry=shapes.array)
    frame.plot("value", ax=ax, **options)
    return _finish(ax, title)


def _class_format(values: np.ndarray) -> str:
    """geopandas gives class limits two decimals, too few for values that are close."""
    distinct = np.unique(values[~np.isnan(values)])
    steps = (
        np.diff(np.quantile(distinct, np.linspace(0, 1, 11))) if len(distinct) else 0
    )
    return f"{{:.{max(2, 1 - int(np.floor(np.log10(np.min(steps) or 1.0))))}f}}"


def link_map(
    shapes: geopandas.GeoSeries,
    ends: np.ndarray,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    figsize: tuple[float, float] | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw lines, given as an (m, 2, 2) array of end points, over grey shapes."""
    ax = style.axes(ax, figsize)
    shapes.plot(ax=ax, color=style.CLUSTER_COLORS["Insignificant"], **_outline(shapes))
    if shapes.crs is not None and shapes.crs.is_geographic:
        # A link over the date line would cross the whole map: end it at the edge.
        ends = ends.copy()
        ends[:, 1, 0] -= 360 * np.round((ends[:, 1, 0] - ends[:, 0, 0]) / 360)
    lines: dict[str, Any] = {"color": style.RED, "linewidth": 1.2, **kwargs}
    ax.add_collection(LineCollection(list(ends), **lines), autolim=False)
    return _finish(ax, title)


def counted(labels: np.ndarray, colors: Mapping[str, str]) -> dict[str, str]:
    """Legend entries for the classes that occur, each with its number of units."""
    counts = {name: np.count_nonzero(labels == name) for name in colors}
    return {f"{name} ({n:,})": colors[name] for name, n in counts.items() if n}


def recolored(colors: Mapping[str, str], cmap: Any) -> dict[str, str]:
    """Apply a user's ``cmap``: a dict of labels to colours, or a colormap."""
    if cmap is None:
        return dict(colors)
    if isinstance(cmap, Mapping):
        return {name: to_hex(cmap.get(name, color)) for name, color in colors.items()}
    return dict(zip(colors, ramp(cmap, len(colors), 0), strict=True))


def graded_colors(names: list[str], cmap: str) -> dict[str, str]:
    """Deepening shades for ordered classes, then the greys for all other units."""
    greys = ("Insignificant", "Isolate", "Undefined")
    colors = dict(zip(names, ramp(cmap, len(names)), strict=True))
    return colors | {name: style.CLUSTER_COLORS[name] for name in greys}


def ramp(cmap: Any, count: int, start: float = 0.4) -> list[str]:
    """Evenly spaced colours of a colormap, leaving out its palest end."""
    shades = colormaps.get_cmap(cmap)(np.linspace(start, 1, count))
    return [to_hex(shade) for shade in shades]


def marker_size(count: int) -> float:
    """The area of a point on a map of ``count`` units."""
    return float(np.clip(8000 / count, 0.5, 36))


def _outline(shapes: geopandas.GeoSeries) -> dict[str, Any]:
    """White borders, thinner as units multiply so that they never hide the fill."""
    if not shapes.geom_type.isin(["Polygon", "MultiPolygon"]).any():
        return {"markersize": marker_size(len(shapes))}
    return {"edgecolor": "white", "linewidth": min(0.4, 150 / len(shapes))}


def _finish(ax: Axes, title: str | None) -> Axes:
    if title is not None:
        ax.set_title(style.plain(title))
    ax.set_axis_off()
    return ax
