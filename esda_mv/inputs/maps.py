"""Read the shapes on which a result is drawn."""

from dataclasses import replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from scipy import sparse

from .containers import unwrap
from .conversion import column_input
from .frames import Input, column_of
from .link_checks import check_links
from .messages import deduplicate_warnings, quote
from .pairing_messages import RESULT
from .places import Doubts, Places
from .unit_periods import UnitPeriods
from .units import Units


def map_of(gdf: Any, units: Units) -> geopandas.GeoDataFrame:
    """Return ``gdf`` in the order of a result's ``units``."""
    return read_map(gdf, units.places, units.padded(units.weights).matrix)


@deduplicate_warnings()
def read_map(
    gdf: Any, places: Places, links: sparse.csr_array | None = None
) -> geopandas.GeoDataFrame:
    """Return ``gdf`` in the order of the places, and check it by their ``links``."""
    given = map_input(gdf)
    order = replace(places, source=RESULT).order(given)
    # Without the copy, pandas 2 hands out cached columns whose attrs may be stale.
    gdf = given.values.copy(deep=False) if order is None else given.values.iloc[order]
    check_links(links, gdf)
    return gdf


@deduplicate_warnings()
def read_panel_map(
    gdf: Any, panel: UnitPeriods, places: Places, links: sparse.csr_array | None
) -> geopandas.GeoDataFrame:
    """Return a shape of ``gdf`` for each row of a long table. ``links`` join units."""
    given = map_input(gdf)
    rows = panel.rows_in(given, replace(places, source=RESULT))
    gdf = given.values.copy(deep=False) if rows is None else given.values.iloc[rows]
    check_links(links, gdf.iloc[panel.first])
    return gdf


def map_input(gdf: Any) -> Input:
    """The argument ``gdf`` of a plot, as a GeoDataFrame."""
    frame = unwrap(gdf)[0]
    if isinstance(frame, geopandas.GeoSeries):
        frame = geopandas.GeoDataFrame(geometry=frame)
    if not isinstance(frame, geopandas.GeoDataFrame):
        raise TypeError(
            "gdf must be a GeoDataFrame or GeoSeries with the shapes of the analysed "
            f"units; got {type(gdf).__name__}."
        )
    return Input("gdf", frame, len(frame), frame.index, frame, is_map=True)


@deduplicate_warnings()
def read_doubtful(doubtful: Any, places: Places) -> np.ndarray | None:
    """The units to stripe on a map. An array is in the order of the result's rows."""
    if doubtful is None or doubtful is False:
        return None
    given = column_input(doubtful, "doubtful")
    outputs = replace(places, source=RESULT, doubts=Doubts(lenient=True))
    return outputs.take_column(given).to_numpy(dtype=bool, na_value=False)


def rows_with(gdf: pd.DataFrame, region_column: Any, mask: Any) -> np.ndarray:
    """Mark the rows whose ``region_column`` is among the values of ``mask``."""
    wanted = [str(value) for value in np.atleast_1d(mask)]
    chosen = column_of(gdf, region_column, "region_column").astype(str).isin(wanted)
    if not chosen.any():
        raise ValueError(f"No value of mask={mask!r} is in {quote(region_column)}.")
    return chosen.to_numpy()
