"""Read geometry into one point per unit."""

from dataclasses import dataclass, replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from libpysal.graph import Graph
from libpysal.weights import W

from .._stored import Stored
from .alignment import align
from .arguments import check_flag
from .messages import listing


@dataclass(frozen=True)
class Points(Stored):
    """Where the units stand.

    Attributes
    ----------
    xy : (n, 2) coordinates; longitude and latitude in degrees if ``arc``
    crs : their pyproj CRS, or None
    arc : whether distances run along great circles
    index : the row labels, or None if the input had none
    """

    xy: np.ndarray
    crs: Any
    arc: bool
    index: pd.Index | None

    def __len__(self) -> int:
        return len(self.xy)

    def embedded(self) -> np.ndarray:
        """Coordinates whose straight-line distances rank neighbours correctly."""
        if not self.arc:
            return self.xy
        lon, lat = np.radians(self.xy.T)
        ring = np.cos(lat)
        return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])

    def rows(self, which: np.ndarray) -> "Points":
        """Select rows by mask or position."""
        index = None if self.index is None else self.index[which]
        return replace(self, xy=self.xy[which], index=index)

    def aligned(self, index: pd.Index | None, n: int) -> "Points":
        """These points in the order of the n rows of X, labelled ``index``."""
        order = align(index, n, self.index, len(self), ("X", "geometry"))
        return self if order is None else self.rows(order)


def read_geometry(geometry: Any, arc: bool | None = None) -> Points:
    """Read a GeoDataFrame, a GeoSeries or an (n, 2) array of x and y."""
    arc = arc if arc is None else check_flag(arc, "arc")
    index = geometry.index if isinstance(geometry, pd.Series | pd.DataFrame) else None
    shapes = _as_shapes(geometry)
    crs = None if shapes is None else shapes.crs
    if shapes is not None and arc and crs is not None and not crs.is_geographic:
        shapes = shapes.to_crs(4326)
        crs = shapes.crs
    if arc is None:
        arc = crs is not None and crs.is_geographic
    xy = _as_coordinates(geometry) if shapes is None else _centroids(shapes, arc)
    labels = pd.RangeIndex(len(xy)) if index is None else index
    unplaced = ~np.isfinite(xy).all(axis=1)
    if unplaced.any():
        raise ValueError(
            f"Geometry is missing or empty in rows {listing(labels[unplaced])}. "
            "Give these units a location, or leave them out."
        )
    if arc and (outside := (np.abs(xy) > (360.001, 90.001)).any(axis=1)).any():
        raise ValueError(
            f"Great-circle distances need longitude and latitude in degrees, but row "
            f"{listing(labels[outside][:1])} is at {xy[outside][0].tolist()}. Check "
            "the CRS and the order of the coordinates, or pass arc=False."
        )
    return Points(xy, crs, arc, index)


def _as_shapes(geometry: Any) -> geopandas.GeoSeries | None:
    if isinstance(geometry, Graph | W):
        raise TypeError(
            "geometry got spatial weights, but neighbours are found here from "
            "locations. Pass the GeoDataFrame, a GeoSeries or an (n, 2) array."
        )
    if isinstance(geometry, geopandas.GeoDataFrame):
        if geometry.active_geometry_name not in geometry.columns:
            raise ValueError("The GeoDataFrame has no active geometry: set_geometry().")
        return geometry.geometry
    if isinstance(geometry, geopandas.GeoSeries | geopandas.array.GeometryArray):
        return geopandas.GeoSeries(geometry)
    cells = np.asarray(geometry)
    if cells.ndim == 1 and cells.dtype == object and shapely.is_geometry(cells).any():
        return geopandas.GeoSeries(geometry)
    return None


def _as_coordinates(geometry: Any) -> np.ndarray:
    expected = "geometry must be a GeoDataFrame, a GeoSeries or an (n, 2) array of x, y"
    try:
        xy = np.array(geometry, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{expected}; got {type(geometry).__name__}.") from error
    if xy.ndim != 2 or xy.shape[1] != 2:
        got = f"shape {xy.shape}" if xy.ndim else repr(geometry)
        raise TypeError(f"{expected}; got {got}.")
    return xy


def _centroids(series: geopandas.GeoSeries, arc: bool) -> np.ndarray:
    shapes = np.asarray(series.array)
    bounds = shapely.bounds(shapes)
    xy = bounds[:, :2].copy()
    extended = (bounds[:, 2:] > bounds[:, :2]).any(axis=1)
    xy[extended] = shapely.get_coordinates(shapely.centroid(shapes[extended]))
    if arc:
        for i in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
            xy[i] = _centroid_across_date_line(shapes[i])
    return xy


def _centroid_across_date_line(shape: shapely.Geometry) -> tuple[float, float]:
    """A shape cut by the date line has its plain centroid half a world away."""
    eastward = shapely.transform(shape, lambda c: np.c_[c[:, 0] % 360, c[:, 1]])
    west, _, east, _ = eastward.bounds
    centre = (eastward if east - west < 180 else shape).centroid
    return (centre.x + 180) % 360 - 180, centre.y
