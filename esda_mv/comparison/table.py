"""The table of a comparison, with its maps and its agreement."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._stored import Stored
from ..inference.local_result import LocalResult
from ..inputs.messages import collected

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

PREFIXES = {
    "MPSA": "mpsa",
    "Moran, first component": "pc1",
    "Moran, best variable": "best",
    "Geary": "geary",
    "Geary, Mahalanobis": "mahalanobis",
    "Neighbor match": "match",
}


class Comparison(Stored, pd.DataFrame):
    """The table that :func:`compare` returns, with the local results behind it.

    Attributes
    ----------
    results : dict
        Each method's :class:`LocalResult`, under its name in the index.
    best_variable : column label or None
        The variable with the highest Moran's I.
    """

    _metadata = ["results", "best_variable"]
    results: dict[str, LocalResult]
    best_variable: Any

    def get_cluster_labels(
        self,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "similarity",
    ) -> pd.DataFrame:
        """Each unit's label under each method; see ``LocalResult``."""
        with collected():
            found = {
                name: result.get_cluster_labels(crit_value, correction, kind)
                for name, result in self.results.items()
            }
        return pd.DataFrame(found, self.results["MPSA"].index)

    def agreement(
        self, crit_value: float = 0.05, correction: str | None = None
    ) -> pd.DataFrame:
        """For each two methods, the units that both call Hotspot or both Coldspot.

        The diagonal holds each method's own number of significant units.
        """
        found = self.get_cluster_labels(crit_value, correction)
        hot, cold = ((found == name).astype(int) for name in ("Hotspot", "Coldspot"))
        both = hot.to_numpy().T @ hot.to_numpy() + cold.to_numpy().T @ cold.to_numpy()
        return pd.DataFrame(both, found.columns, found.columns)

    def local_frame(
        self,
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "quadrant",
    ) -> pd.DataFrame:
        """Every method's ``to_frame`` in one, with columns such as ``mpsa_p_sim``."""
        with collected():
            frames = [
                result.to_frame(crit_value, correction, kind).add_prefix(
                    f"{PREFIXES[name]}_"
                )
                for name, result in self.results.items()
            ]
        columns = {name: f[name].to_numpy() for f in frames for name in f}
        return pd.DataFrame(columns, frames[0].index)

    def plot_maps(
        self,
        gdf: "GeoDataFrame",
        crit_value: float = 0.05,
        correction: str | None = None,
        kind: str = "similarity",
        **kwargs: Any,
    ) -> np.ndarray:
        """Draw the methods' cluster maps side by side, and return their axes.

        ``kwargs`` takes ``ncols``, ``figsize`` and the styling arguments of
        ``GeoSeries.plot``.
        """
        from ..plotting.combination import cluster_maps

        found = self.get_cluster_labels(crit_value, correction, kind)
        labels = {name: found[name].to_numpy(object) for name in found}
        shapes = self.results["MPSA"]._map(gdf).geometry
        return cluster_maps(shapes, labels, kind, **kwargs)
