"""Static maps of classes and of values."""

from collections import Counter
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
    texts: Mapping[str, str] | None = None,
    **kwargs: Any,
) -> Axes:
    """Fill each shape with the colour of its label; the legend counts each class.

    ``texts`` are what the legend says for some labels.
    """
    ax = style.axes(ax, figsize)
    colors = recolored(colors, cmap)
    fills = np.array([colors[label] for label in labels])
    drawn = np.flatnonzero(~(shapes.isna() | shapes.is_empty))
    look = _outline(shapes)
    if "markersize" in look and len(drawn) > 1000 and not _is_by_unit(kwargs):
        # In a crowd of points, grey ones would cover those that were found.
        plain = fills[drawn] == style.CLUSTER_COLORS["Insignificant"]
        drawn = drawn[np.argsort(~plain, kind="stable")]
    shapes.iloc[drawn].plot(ax=ax, color=fills[drawn], **{**look, **kwargs})
    if legend:
        style.legend(ax, counted(labels, colors, texts), **(legend_kwds or {}))
    return _finish(ax, title)


def _is_by_unit(options: Mapping[str, Any]) -> bool:
    """Whether a style has a value for each unit, which must keep its order."""
    return any(np.size(value) > 4 for value in options.values())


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
    links: Mapping[str, tuple[np.ndarray, str]],
    *,
    marked: np.ndarray | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    figsize: tuple[float, float] | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw named sets of lines over grey shapes, and dots at the ``marked`` places.

    A set is an (m, 2, 2) array of end points, and a colour. The last set stands out.
    """
    ax = style.axes(ax, figsize)
    shapes.plot(ax=ax, color=style.CLUSTER_COLORS["Insignificant"], **_outline(shapes))
    for name, (ends, color) in links.items():
        if shapes.crs is not None and shapes.crs.is_geographic:
            # A link over the date line would cross the whole map: end it at the edge.
            ends = ends.copy()
            ends[:, 1, 0] -= 360 * np.round((ends[:, 1, 0] - ends[:, 0, 0]) / 360)
        width = np.clip(6 / np.sqrt(len(ends) or 1), 0.05, 1.2)
        lines: dict[str, Any] = {"color": color, "label": name}
        lines["linewidth"] = 1.4 if name == list(links)[-1] else width
        ax.add_collection(LineCollection(list(ends), **lines | kwargs), autolim=False)
    if marked is not None:
        size = marker_size(max(len(marked), 1)) / 4
        x, y = marked.T
        ax.scatter(x, y, size, "black", linewidths=0, zorder=3, label="Unit")
        style.legend(ax)
        for line in ax.legend_.get_lines():  # type: ignore[union-attr]
            line.set_linewidth(2)
    return _finish(ax, title)


def counted(
    labels: np.ndarray,
    colors: Mapping[str, str],
    texts: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """Legend entries for the classes that occur, each with its number of units."""
    counts, texts = Counter(labels.tolist()), texts or {}
    return {
        f"{texts.get(name) or style.legend_text(name)} ({counts[name]:,})": color
        for name, color in colors.items()
        if counts[name]
    }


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
    return float(np.clip(1500 / count**0.65, 1.0, 60))


def _outline(shapes: geopandas.GeoSeries) -> dict[str, Any]:
    """White borders, thinner as units multiply so that they never hide the fill."""
    if not shapes.geom_type.isin(["Polygon", "MultiPolygon"]).any():
        dots = shapes.geom_type.isin(["Point", "MultiPoint"]).any()
        return {
            "markersize": marker_size(len(shapes)),
            "linewidth": 0.3 if dots else 1.5,
        }
    return {"edgecolor": "white", "linewidth": min(0.4, 150 / len(shapes))}


def _finish(ax: Axes, title: str | None) -> Axes:
    if title is not None:
        ax.set_title(style.plain(title))
    ax.set_axis_off()
    return ax
