"""Maps of classes, links and values: static ones, and interactive ones in Leaflet."""

import html
import math
from collections import Counter
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, GeoSeries
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgb, to_rgba_array
from pandas.api.types import is_list_like

from . import style
from .labels import BY_CHANCE, doubt_text, label_of, relabelled
from .layout import AREAS, Layout, layout_of, map_axes, paint, plot_unrendered, stripe
from .projection import EQUATOR
from .style import Colors

_LEGEND = (
    '<div class="esda-mv-legend" style="position:fixed;z-index:1000;right:10px;'
    "bottom:24px;padding:8px 10px;background:rgba(255,255,255,0.9);"
    'border-radius:4px;font:13px/1.5 sans-serif"><b>{title}</b>{rows}</div>'
)
_ROW = (
    '<div><span style="display:inline-block;width:12px;height:12px;'
    'margin-right:6px;background:{color}"></span>{label}</div>'
)


def class_map(
    shapes: GeoSeries,
    labels: np.ndarray,
    colors: Colors,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    legend: bool = True,
    legend_kwds: Mapping[str, Any] | None = None,
    figsize: style.Size | None = None,
    cmap: Any = None,
    texts: Mapping[str, str] | None = None,
    doubtful: np.ndarray | None = None,
    doubt: str = BY_CHANCE,
    **kwargs: Any,
) -> Axes:
    """Fill each shape with the colour of its label; the legend counts each class.

    ``texts`` are what the legend says for some labels. The units that ``doubtful``
    marks are striped, or hollow if they are points, and ``doubt`` says why.
    """
    alone = ax is None
    ax, layout = map_axes(shapes, ax, figsize)
    colors = recolored(colors, cmap)
    drawn = layout.drawn
    codes, names = pd.factorize(labels)
    fills = np.array([colors[name] for name in names])
    look = _outline(layout)
    if "markersize" in look and len(drawn) > 1000:
        # In a crowd of points, grey ones would cover those that were found.
        plain = (fills == style.PALE)[codes[drawn]]
        drawn = drawn[np.argsort(~plain, kind="stable")]
    for name, value in kwargs.items():
        by_unit = is_list_like(value) and len(value) == len(shapes) > 4  # not RGBA
        look[name] = np.asarray(value)[drawn] if by_unit else value
    paint(ax, layout, drawn, **look | {"facecolor": to_rgba_array(fills)[codes[drawn]]})
    below = alone and bool(layout.views) and layout.tallness < 1.5
    handles = style.swatches(counted(labels, colors, texts), 90 if below else 42)
    if (doubtful := np.asarray(doubtful, dtype=bool)).any():
        key = stripe(ax, layout, drawn[doubtful[drawn]], look.get("markersize", 36))
        text = doubt_text(bool(layout.kinds & AREAS), doubt, doubtful.sum())
        key.set_label(style.wrapped(text, 90 if below else 18))
        handles.append(key)
    if legend:
        given = dict(legend_kwds or {})
        place = _below(handles) if below and "loc" not in given else {}
        style.add_legend(ax, **place | given | {"handles": handles})
    if title and (plain_title := relabelled(str(title), shapes)) != str(title):
        title = style.wrapped(plain_title, 56)
    return _finish(ax, title)


def _below(handles: list[Any]) -> dict[str, Any]:
    """A legend's place under a map, which can then take the figure's whole width."""
    longest = max(len(str(handle.get_label())) for handle in handles)
    columns = max(1, min(3, 100 // (longest + 6)))
    return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": columns}


def value_map(
    shapes: GeoSeries, values: np.ndarray, ax: Axes | None = None, **kwargs: Any
) -> Axes:
    """Shade each shape by its value, with a colour bar and a ``title``; NaN is grey."""
    title = kwargs.pop("title", None)
    ax, layout = map_axes(shapes, ax)
    options = {**_outline(layout), "legend": True, **kwargs}
    if "scheme" not in options:
        options.setdefault("legend_kwds", {"shrink": 0.7})
    else:
        given = options.get("legend_kwds") or {}
        options["legend_kwds"] = {"fmt": _class_format(values), **given}
    if np.isnan(values).any():
        options.setdefault("missing_kwds", {"color": style.MISSING})
    frame = GeoDataFrame({"value": values}, geometry=layout.simplified.array)
    plot_unrendered(frame, ax, column="value", **options)
    return _finish(ax, title)


def _class_format(values: np.ndarray) -> str:
    """geopandas gives class limits two decimals, too few for values that are close."""
    known = np.unique(values[~np.isnan(values)])
    steps = np.diff(np.quantile(known, np.linspace(0, 1, 11))) if known.size else 0
    return f"{{:.{max(2, 1 - int(np.floor(np.log10(np.min(steps) or 1.0))))}f}}"


def link_map(
    shapes: GeoSeries,
    links: Mapping[str, tuple[np.ndarray, str]],
    *,
    marked: np.ndarray | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    figsize: style.Size | None = None,
    **kwargs: Any,
) -> Axes:
    """Draw named sets of lines over grey shapes, and dots at the ``marked`` units.

    A set is an (m, 2) array of rows to join, and a colour. The last set stands out.
    """
    ax, layout = map_axes(shapes, ax, figsize)
    grey = to_rgba_array(style.PALE).repeat(len(layout.drawn), 0)
    paint(ax, layout, layout.drawn, facecolor=grey, **_outline(layout))
    in_degrees = layout.shapes.crs is not None and layout.shapes.crs.is_geographic
    turn = EQUATOR * any(v.name == "eqearth" for v in layout.views) + 360 * in_degrees
    for name, (pairs, color) in links.items():
        ends = layout.places[pairs]
        if turn:
            # A link over the date line would cross the whole map: end it at the edge.
            ends[:, 1, 0] -= turn * np.round((ends[:, 1, 0] - ends[:, 0, 0]) / turn)
        width = np.clip(6 / np.sqrt(len(ends) or 1), 0.05, 1.2)
        lines: dict[str, Any] = {"color": color, "label": name}
        lines["linewidth"] = 1.4 if name == list(links)[-1] else width
        ax.add_collection(LineCollection(list(ends), **lines | kwargs), autolim=False)
    if marked is not None:
        size = marker_size(max(marked.sum(), 1)) / 4
        x, y = layout.places[marked].T
        ax.scatter(x, y, size, "black", linewidths=0, zorder=3, label="Unit")
        place = _below(ax.get_legend_handles_labels()[0]) if layout.views else {}
        style.add_legend(ax, **place)
        for line in ax.legend_.get_lines():  # type: ignore[union-attr]
            line.set_linewidth(2)
    return _finish(ax, title)


def counted(
    labels: np.ndarray, colors: Colors, texts: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Legend entries for the classes that occur, each with its number of units."""
    counts = Counter(labels.tolist())
    return {
        f"{style.legend_text(name, texts)} ({counts[name]:,})": color
        for name, color in colors.items()
        if counts[name]
    }


def recolored(colors: Colors, cmap: Any) -> dict[str, str]:
    """Apply a user's ``cmap``: a dict of labels to colours, or a colormap."""
    if cmap is None:
        return dict(colors)
    if isinstance(cmap, Mapping):
        return {name: to_hex(cmap.get(name, color)) for name, color in colors.items()}
    return dict(zip(colors, ramp(cmap, len(colors), 0), strict=True))


def graded_colors(names: list[str], cmap: str) -> dict[str, str]:
    """Deepening shades for ordered classes, then the greys for all other units."""
    colors = dict(zip(names, ramp(cmap, len(names)), strict=True))
    return colors | {"Insignificant": style.PALE} | style.UNTESTED


def ramp(cmap: Any, count: int, start: float = 0.4) -> list[str]:
    """Evenly spaced colours of a colormap, leaving out its palest end."""
    shades = colormaps.get_cmap(cmap)(np.linspace(start, 1, count))
    return [to_hex(shade) for shade in shades]


def marker_size(count: int) -> float:
    """The area of a point on a map of ``count`` units."""
    return float(np.clip(1500 / count**0.65, 1.0, 60))


def _outline(layout: Layout) -> dict[str, Any]:
    """White borders, thinner as units multiply so that they never hide the fill."""
    count = len(layout.shapes)
    if not layout.kinds & AREAS:
        dots = layout.kinds & {"Point", "MultiPoint"}
        return {"markersize": marker_size(count), "linewidth": 0.3 if dots else 1.5}
    return {"edgecolor": "white", "linewidth": min(0.4, 150 / count)}


def overlay(ax: Axes, shapes: GeoSeries, marked: Any, **look: Any) -> None:
    """Draw the ``marked`` units again over a map of ``shapes``, in another style."""
    layout = map_axes(shapes, ax)[1]
    paint(ax, layout, layout.drawn[marked[layout.drawn]], **look)


def _finish(ax: Axes, title: str | None) -> Axes:
    if title is not None:
        ax.set_title(style.plain(title))
    return ax


def attribute_map(
    shapes: GeoSeries, values: pd.Series, scheme: str | None, cmap: Any, **options: Any
) -> Axes:
    """Map a column of any kind: numbers are put in classes if there is a ``scheme``."""
    options["title"] = style.wrapped(label_of(values.name, shapes), 36)
    numeric = pd.api.types.is_numeric_dtype(values) and values.dtype.kind != "b"
    if numeric and scheme is None:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        del options["legend_kwds"]  # they are for a legend of classes
        return value_map(shapes, numbers, cmap=cmap, **options)
    classes = _classify(values, str(scheme)) if numeric else pd.Categorical(values)
    names = [str(name) for name in classes.categories]
    colors = dict(zip(names, ramp(cmap, len(names), 0.1), strict=True))
    found = np.array([*names, "Undefined"], dtype=object)[classes.codes]
    return class_map(shapes, found, colors | {"Undefined": style.MISSING}, **options)


def _classify(values: pd.Series, scheme: str) -> pd.Categorical:
    import mapclassify

    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    known = numbers[~np.isnan(numbers)]
    if len(np.unique(known)) <= 5:
        return pd.Categorical(numbers)
    edges = np.unique(mapclassify.classify(known, scheme).bins)
    names = [f"≤ {text}" for text in style.distinct_numbers(edges, 4)]
    codes = np.where(np.isnan(numbers), -1, np.searchsorted(edges[:-1], numbers))
    return pd.Categorical.from_codes(codes, names)


def small_maps(
    shapes: GeoSeries,
    labels: Mapping[str, np.ndarray],
    colors: Colors,
    title: str,
    *,
    ncols: int | None = None,
    figsize: style.Size | None = None,
    cmap: Any = None,
    texts: Mapping[str, str] | None = None,
    **kwargs: Any,
) -> np.ndarray:
    """Draw one titled map of classes per entry of ``labels``, over one legend."""
    count = len(labels)
    colors = recolored(colors, cmap)
    ncols = min(ncols or (3 if count in (5, 6, 9) else 4 if count <= 12 else 6), count)
    layout = layout_of(shapes)
    tall = float(np.clip(layout.tallness, 0.5, 1.8))
    side = min(3.8 / tall**0.5, 14 / ncols)
    height = (side * tall + 0.5) * math.ceil(count / ncols) + 0.6 + len(colors) / 8
    figsize = figsize or (max(side * ncols, 7.2), height)
    axs = style.grid(count, ncols, figsize, "compressed")
    if not layout.kinds & AREAS:
        kwargs.setdefault("markersize", marker_size(len(shapes)) * (side / 5) ** 2)
    for ax, (name, found) in zip(axs, labels.items(), strict=True):
        class_map(shapes, found, colors, ax=ax, legend=False, **kwargs)
        heading = style.wrapped(relabelled(name, shapes), int(10 * side))
        ax.set_title(style.plain(heading), size="medium")
    present = set(np.concatenate(list(labels.values())))
    entries = {style.legend_text(k, texts): colors[k] for k in colors if k in present}
    longest = min(max(map(len, entries)), 42)
    across = min(len(entries), int(figsize[0] / (0.8 + 0.075 * longest)) or 1)
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": across}
    axs[0].figure.legend(handles=style.swatches(entries), frameon=False, **place)
    axs[0].figure.suptitle(style.plain(title))
    return axs


def stability_map(shapes: GeoSeries, found: Any, title: str, **kwargs: Any) -> Any:
    """Draw a ``StabilitySummary``. Maps of periods are too small for stripes."""
    colors = style.cluster_colors("quadrant")
    if len(found.labels) == 1:
        kwargs |= {"title": title, "doubtful": found.doubtful[0], "doubt": found.doubt}
        return class_map(shapes, found.labels[0], colors, **kwargs)
    for name in list(colors)[:4]:
        colors[f"{name}, doubtful"] = to_hex(0.7 + 0.3 * np.array(to_rgb(colors[name])))
    labels = np.where(found.doubtful, found.labels + ", doubtful", found.labels)
    maps = dict(zip(found.table.index.astype(str), labels, strict=True))
    title += f"\nDoubtful: {found.doubt}"
    return small_maps(shapes, maps, colors, title, **kwargs)


def escape(text: Any) -> str:
    """Make text safe for HTML, JavaScript literals, and folium's own templates."""
    return html.escape(str(text)).translate({ord(c): f"&#{ord(c)};" for c in "{}`\\"})


def explore_classes(
    gdf: geopandas.GeoDataFrame,
    labels: np.ndarray,
    colors: Mapping[str, str],
    fields: Mapping[str, np.ndarray],
    *,
    title: str = "",
    legend: bool = True,
    cmap: Any = None,
    texts: Mapping[str, str] | None = None,
    **kwargs: Any,
) -> Any:
    """Fill each shape with its label's colour; tooltips show its id and ``fields``."""
    if find_spec("folium") is None:
        raise ImportError(
            "Interactive maps need folium: pip install folium, or install esda_mv "
            "with its 'explore' extra."
        )
    import folium

    colors = recolored(colors, cmap)
    columns = {gdf.index.name or "id": gdf.index.to_flat_index(), **fields}
    for option, default in (("tooltip", True), ("popup", False)):
        names = _shown(kwargs.get(option, default), list(columns))
        columns |= {name: gdf[name] for name in names if name not in columns}
        kwargs[option] = [escape(name) for name in names] or False
    cells = {escape(k): [*map(_text, pd.Series(v))] for k, v in columns.items()}
    frame = geopandas.GeoDataFrame(cells, geometry=gdf.geometry.array)
    drawn = ~(frame.geometry.isna() | frame.geometry.is_empty).to_numpy()
    look = {"color": "white", "weight": 0.6, "fillOpacity": 0.85}
    kwargs["style_kwds"] = look | kwargs.get("style_kwds", {})
    fills = [colors[label] for label in labels[drawn]]
    result = frame[drawn].reset_index(drop=True).explore(color=fills, **kwargs)
    if legend:
        entries = counted(labels, colors, texts).items()
        rows = "".join(_ROW.format(color=c, label=escape(name)) for name, c in entries)
        box = _LEGEND.format(title=escape(relabelled(title, gdf)), rows=rows)
        element = folium.Element(box)
        result.get_root().html.add_child(element)  # type: ignore[attr-defined]
    return result


def _shown(choice: Any, standard: list[Any]) -> list[Any]:
    """The columns that geopandas' ``tooltip`` or ``popup`` argument asks for."""
    if choice is None or isinstance(choice, bool):
        return standard if choice else []
    if isinstance(choice, int):
        return standard[:choice]
    return [choice] if isinstance(choice, str) else list(choice)


def _text(value: Any) -> str:
    if isinstance(value, float):
        whole = abs(value) >= 1e4  # an id or an amount: keep every digit
        return "" if np.isnan(value) else f"{value:.0f}" if whole else f"{value:.4g}"
    return escape(value)
