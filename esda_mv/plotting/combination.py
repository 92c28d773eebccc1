"""A scatterplot, a map of clusters and a choropleth, side by side."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from matplotlib.axes import Axes

from .figures import grid
from .labels import relabelled
from .maps import attribute_map, class_map, overlay
from .text import plain, unescaped, wrapped


@dataclass(frozen=True, kw_only=True)
class ClusterPanel:
    """What the middle map shows."""

    labels: np.ndarray
    colors: Mapping[str, Any]
    title: str
    doubtful: np.ndarray


def three_panels(
    gdf: GeoDataFrame,
    draw_scatter: Callable[..., Axes],
    clusters: ClusterPanel,
    values: pd.Series,
    *,
    faded: np.ndarray | None,
    outlined: np.ndarray | None,
    outline_color: str,
    scheme: str | None,
    cmap: Any,
    legend: bool,
    legend_kwds: dict[str, Any] | None,
    figsize: tuple[float, float],
) -> np.ndarray:
    """Draw the three panels. ``faded`` and ``outlined`` mark units on both maps."""
    axs = grid(3, 3, figsize, "compressed")
    shapes = gdf.geometry
    draw_scatter(ax=axs[0])
    class_map(
        shapes,
        clusters.labels,
        clusters.colors,
        ax=axs[1],
        title=wrapped(clusters.title, 36),
        doubtful=clusters.doubtful,
        legend=legend,
        legend_kwds=legend_kwds,
    )
    attribute_map(
        shapes, values, scheme, cmap, ax=axs[2], legend=legend, legend_kwds=legend_kwds
    )
    for ax in axs:
        title = relabelled(unescaped(ax.title), gdf)
        ax.set_title(plain(wrapped(title, 48)), size="medium")
    for ax in axs[1:]:
        if faded is not None and faded.any():
            overlay(ax, shapes, faded, facecolor="white", alpha=0.7)
        if outlined is not None:
            overlay(
                ax,
                shapes,
                outlined,
                facecolor="none",
                edgecolor=outline_color,
                linewidth=2,
            )
    return axs
