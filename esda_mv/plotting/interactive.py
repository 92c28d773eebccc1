"""Interactive maps of classes, in Leaflet by way of folium."""

import html
import re
from collections.abc import Mapping
from importlib.metadata import version
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from .labels import relabelled
from .legends import class_entries
from .style import ColorChoice, Colors, recolored

if TYPE_CHECKING:
    import folium

_LEGEND = (
    '<div class="esda-mv-legend" style="position:fixed;z-index:1000;right:10px;'
    "bottom:24px;padding:8px 10px;background:rgba(255,255,255,0.9);"
    'border-radius:4px;font:13px/1.5 sans-serif"><b>{title}</b>{rows}</div>'
)
_LEGEND_ROW = (
    '<div><span style="display:inline-block;width:12px;height:12px;'
    'margin-right:6px;background:{color}"></span>{label}</div>'
)
_SHAPE_STYLE = {"color": "white", "weight": 0.6, "fillOpacity": 0.85}


def explore_classes(
    gdf: GeoDataFrame,
    labels: np.ndarray,
    colors: Colors,
    fields: Mapping[str, np.ndarray],
    *,
    title: str = "",
    legend: bool = True,
    cmap: ColorChoice = None,
    texts: Mapping[str, str] | None = None,
    **kwargs: Any,
) -> "folium.Map":
    """Fill each shape with its label's colour; tooltips show its id and ``fields``.

    ``texts`` are what the legend says for some labels, and ``kwargs`` go to
    ``GeoDataFrame.explore``.
    """
    if find_spec("folium") is None:
        raise ImportError(
            "Interactive maps need folium: pip install folium, or install esda_mv "
            "with its 'explore' extra."
        )
    import folium

    colors = recolored(colors, cmap)
    as_shown = _without_templates if _folium_escapes_tooltips() else _escape
    columns = {gdf.index.name or "id": gdf.index.to_flat_index(), **fields}
    for option, default in (("tooltip", True), ("popup", False)):
        names = _columns_asked_for(kwargs.get(option, default), list(columns))
        columns |= {name: gdf[name] for name in names if name not in columns}
        kwargs[option] = [as_shown(name) for name in names] or False
    cells = {
        as_shown(name): [as_shown(_cell_text(value)) for value in pd.Series(values)]
        for name, values in columns.items()
    }
    frame = GeoDataFrame(cells, geometry=gdf.geometry.array)
    has_shape = ~(frame.geometry.isna() | frame.geometry.is_empty).to_numpy()
    kwargs["style_kwds"] = _SHAPE_STYLE | kwargs.get("style_kwds", {})
    fills = [colors[label] for label in labels[has_shape]]
    leaflet = frame[has_shape].reset_index(drop=True).explore(color=fills, **kwargs)
    if legend:
        box = _legend_html(relabelled(title, gdf), class_entries(labels, colors, texts))
        leaflet.get_root().html.add_child(folium.Element(box))
    return leaflet


def _folium_escapes_tooltips() -> bool:
    major, minor = map(int, version("folium").split(".")[:2])
    return (major, minor) >= (1, 1)


def _without_templates(text: object) -> str:
    """An invisible word joiner keeps folium from running "{{" and its like."""
    return re.sub(r"\{(?=[{%#])", "{\u2060", str(text))


def _legend_html(title: str, entries: Colors) -> str:
    rows = [
        _LEGEND_ROW.format(color=color, label=_escape(text))
        for text, color in entries.items()
    ]
    return _LEGEND.format(title=_escape(title), rows="".join(rows))


def _columns_asked_for(choice: Any, standard: list[Any]) -> list[Any]:
    """The columns that a value of geopandas' ``tooltip`` or ``popup`` stands for."""
    if choice is None or isinstance(choice, bool):
        return standard if choice else []
    if isinstance(choice, int):
        return standard[:choice]
    return [choice] if isinstance(choice, str) else list(choice)


def _cell_text(value: object) -> str:
    """A value as a tooltip shows it."""
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return ""
    if abs(value) >= 1e4:  # an id or an amount: keep every digit
        return f"{value:.0f}"
    return f"{value:.4g}"


def _escape(text: object) -> str:
    """Make text safe for HTML, JavaScript literals, and folium's own templates."""
    return html.escape(str(text)).translate({ord(c): f"&#{ord(c)};" for c in "{}`\\"})
