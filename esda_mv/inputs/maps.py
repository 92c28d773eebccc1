"""Match the shapes that a user wants mapped to the units of a result."""

from typing import Any

import geopandas
import pandas as pd

from .alignment import align


def read_map(gdf: Any, ids: pd.Index | None, n: int) -> geopandas.GeoDataFrame:
    """Return ``gdf`` in the order of a result's n units, labelled ``ids``."""
    if isinstance(gdf, geopandas.GeoSeries):
        gdf = geopandas.GeoDataFrame(geometry=gdf)
    if not isinstance(gdf, geopandas.GeoDataFrame):
        raise TypeError(
            "gdf must be a GeoDataFrame or GeoSeries with the shapes of the analysed "
            f"units; got {type(gdf).__name__}."
        )
    order = align(ids, n, gdf.index, len(gdf), ("the result", "gdf"))
    return gdf if order is None else gdf.iloc[order]
