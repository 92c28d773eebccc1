"""The maps and scatterplots of every local result."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inputs.maps import column_of, map_of
from ..inputs.messages import quote
from . import labels
from .pvalues import adjust
from .result import Result

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


class LocalPlots(Result):
    """The part of :class:`LocalResult` that draws, and what it needs of the rest."""

    Is: np.ndarray
    quads: tuple[int, ...]
    _p_values: Any
    _tested: Any
    _adjusted: Callable[..., np.ndarray]
    get_cluster_labels: Callable[..., np.ndarray]

    def _map(self, gdf: Any) -> "GeoDataFrame":
        return map_of(gdf, self._fit.units)

    def plot(
        self,
        gdf: "GeoDataFrame",
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
        **kwargs: Any,
    ) -> "Axes":
        """Map the labels of :meth:`get_cluster_labels` on the shapes of ``gdf``.

        ``kwargs`` takes ``ax``, ``title``, ``legend``, ``legend_kwds``, ``figsize``,
        ``cmap`` (a colormap, or a dict of labels to colours) and the styling
        arguments of ``GeoSeries.plot``.
        """
        from ..plotting import maps, style

        found = self.get_cluster_labels(crit_value, correction, kind)
        shapes = self._map(gdf).geometry
        kwargs.setdefault("title", self._title(crit_value, correction, kind))
        return maps.class_map(shapes, found, style.cluster_colors(kind), **kwargs)

    def explore(
        self,
        gdf: "GeoDataFrame",
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
        **kwargs: Any,
    ) -> Any:
        """Return the map of :meth:`plot` as an interactive ``folium.Map``.

        ``kwargs`` go to ``GeoDataFrame.explore``; ``tooltip`` and ``popup`` may name
        columns of ``gdf``. Needs the ``explore`` extra.
        """
        from ..plotting import interactive, style

        found = self.get_cluster_labels(crit_value, correction, kind)
        p = adjust(self._p_values, correction and correction.lower())
        fields = {"Cluster": found, self._statistic_name: self.Is, "p-value": p}
        kwargs.setdefault("title", self._title(crit_value, correction, kind))
        return interactive.explore_classes(
            self._map(gdf), found, style.cluster_colors(kind), fields, **kwargs
        )

    def plot_significance(
        self,
        gdf: "GeoDataFrame",
        crit_value: float = 0.05,
        correction: str | None = None,
        **kwargs: Any,
    ) -> "Axes":
        """Map how small each p-value is. The arguments are those of :meth:`plot`."""
        from ..plotting import maps

        p = self._adjusted(crit_value, correction)
        found, levels = labels.significance_labels(p, crit_value)
        found = labels.mark_untested(found, self._fit.units)
        colors = maps.graded_colors(levels, "Greens")
        kwargs.setdefault("title", self._title(crit_value, correction))
        return maps.class_map(self._map(gdf).geometry, found, colors, **kwargs)

    @property
    def _subject(self) -> str:
        return f"Local {self._statistic_name}"

    def _title(self, crit_value: float, correction: str | None, kind: str = "") -> str:
        from ..plotting.style import wrapped

        title = f"{self._subject}, {labels.threshold(crit_value, correction)}"
        high = self._high_line if kind.lower() == "quadrant" else ""
        return wrapped(f"{title}\nnull: {self.null}{high}", 56)

    def plot_scatter(
        self,
        crit_value: float | None = 0.05,
        ax: "Axes | None" = None,
        scatter_kwds: dict[str, Any] | None = None,
        fitline_kwds: dict[str, Any] | None = None,
        losh_scaling_factor: Any = False,
        losh_inference: Any = None,
        a: float = 2,
        *,
        correction: str | None = None,
        kind: str = "quadrant",
        legend: bool = True,
    ) -> "Axes":
        """Draw ``z`` against its spatial lag, coloured by label.

        Labels weigh all the variables and ``z`` is one direction, so a colour can
        fall outside "its" quadrant. ``crit_value=None`` draws no colours. esda's LOSH
        arguments are accepted but cannot be switched on.
        """
        found = None
        if crit_value is not None and self._tested:
            found = self.get_cluster_labels(crit_value, correction, kind)
        return self._lag_scatter(
            losh_scaling_factor,
            labels=found,
            ax=ax,
            legend=legend,
            scatter_kwds=scatter_kwds,
            fitline_kwds=fitline_kwds,
        )

    def plot_combination(
        self,
        gdf: "GeoDataFrame",
        attribute: Any = None,
        crit_value: float = 0.05,
        region_column: Any = None,
        mask: Any = None,
        mask_color: str = "#636363",
        quadrant: int | None = None,
        legend: bool = True,
        scheme: str | None = "Quantiles",
        cmap: Any = "YlGnBu",
        figsize: tuple[float, float] = (15, 4),
        scatter_kwds: dict[str, Any] | None = None,
        fitline_kwds: dict[str, Any] | None = None,
        legend_kwds: dict[str, Any] | None = None,
        losh_scaling_factor: Any = False,
        losh_inference: Any = None,
        a: float = 2,
        *,
        correction: str | None = None,
        kind: str = "quadrant",
    ) -> np.ndarray:
        """Draw the scatterplot, the cluster map and a choropleth side by side.

        The choropleth shows the column ``attribute`` of ``gdf``, or else ``z``. Units
        whose ``region_column`` is in ``mask`` are outlined, and those outside
        ``quadrant`` are faded. Returns the three axes.
        """
        from ..plotting import combination, style

        gdf = self._map(gdf)
        found = self.get_cluster_labels(crit_value, correction, kind)
        values = pd.Series(np.where(self._fit.units.kept, self.z, np.nan), name="z")
        if attribute is not None:
            values = column_of(gdf, attribute, "attribute")
        chosen = None if region_column is None else _chosen(gdf, region_column, mask)
        if quadrant not in (None, *self.quads):
            raise ValueError(f"quadrant must be 1, 2, 3 or 4; got {quadrant!r}.")
        axs = style.grid(3, 3, figsize, "compressed")
        self._lag_scatter(
            losh_scaling_factor,
            labels=found,
            ax=axs[0],
            legend=False,
            chosen=chosen,
            scatter_kwds=scatter_kwds,
            fitline_kwds=fitline_kwds,
        )
        combination.draw_maps(
            axs[1:],
            gdf.geometry,
            found,
            kind,
            self._title(crit_value, correction, kind),
            values,
            scheme=scheme,
            cmap=cmap,
            legend=legend,
            legend_kwds=legend_kwds,
        )
        for ax in axs:
            ax.title.set_size("medium")
        faded = None if quadrant is None else self.q != quadrant
        combination.highlight(axs[1:], gdf.geometry, faded, chosen, mask_color)
        return axs


def _chosen(gdf: pd.DataFrame, region_column: Any, mask: Any) -> np.ndarray:
    wanted = [str(value) for value in np.atleast_1d(mask)]
    chosen = column_of(gdf, region_column, "region_column").astype(str).isin(wanted)
    if not chosen.any():
        raise ValueError(f"No value of mask={mask!r} is in {quote(region_column)}.")
    return chosen.to_numpy()
