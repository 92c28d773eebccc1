"""Read geometry into one point per unit."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
import shapely
from libpysal.graph import Graph
from libpysal.weights import W

from .._compat.stored import Stored
from .arguments import check_flag
from .containers import unwrap
from .frames import Input
from .messages import for_caller, listing, option, warn
from .places import Places


@dataclass(frozen=True)
class Points(Stored):
    """Where the units stand."""

    xy: np.ndarray  # (n, 2) coordinates; longitude and latitude in degrees if ``arc``
    crs: Any  # their pyproj CRS, or None
    arc: bool  # whether distances run along great circles

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def placed(self) -> np.ndarray:
        """Mask of the units that have a location."""
        return np.isfinite(self.xy).all(axis=1)

    def embedded(self) -> np.ndarray:
        """Coordinates whose straight-line distances rank neighbours correctly."""
        if not self.arc:
            return self.xy
        lon, lat = np.radians(self.xy.T)
        ring = np.cos(lat)
        return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])

    def rows(self, which: np.ndarray) -> "Points":
        """Select rows by mask or position."""
        return replace(self, xy=self.xy[which])


def geometry_input(geometry: Any, name: str = "geometry") -> Input:
    """Shapes or coordinates, with the labels and columns that tell their places."""
    geometry, index = unwrap(geometry)
    shapes = _as_shapes(geometry)
    n = len(_as_coordinates(geometry) if shapes is None else shapes)
    table = geometry if isinstance(geometry, geopandas.GeoDataFrame) else None
    return Input(name, geometry, n, index, table, is_map=True)


class Locations(NamedTuple):
    """Where the units are, in the order of their places."""

    points: Points
    shapes: Any  # the array of shapes, or of coordinates, that the points stand for


def locate(
    places: Places, geometry: Input, *, arc: bool | None = None, gaps: bool = False
) -> Locations:
    """Read a geometry as :func:`read_geometry` does, and match it to the places."""
    points = read_geometry(geometry.values, arc, gaps)
    shapes = shapes_of(geometry.values, points)
    order = places.order(geometry)
    if order is None:
        return Locations(points, shapes)
    return Locations(points.rows(order), shapes[order])


def shapes_of(geometry: Any, points: Points) -> Any:
    """The array of shapes behind some points; or their coordinates, if it has none."""
    series = _as_shapes(geometry)
    return points.xy if series is None else series.array


def own_shapes(X: Any) -> geopandas.GeoSeries | None:
    """The geometry that a table brings with it, if any."""
    if isinstance(X, geopandas.GeoDataFrame) and X.active_geometry_name in X.columns:
        return X.geometry
    return X if isinstance(X, geopandas.GeoSeries) else None


def outlines(geometry: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's place and its (n, 4) box, unchecked: NaN where it has no shape."""
    shapes = _as_shapes(geometry)
    if shapes is None:
        return geometry, np.tile(geometry, 2)
    arc = shapes.crs is not None and shapes.crs.is_geographic
    points = Points(_centroids(shapes, arc), shapes.crs, arc)
    return points.embedded(), shapely.bounds(np.asarray(shapes.array))


def warn_of_degrees(points: Points) -> None:
    """Warn before distances are measured in the plane on what look like degrees."""
    unknown = points.crs is None and not points.arc
    if unknown and _like_degrees(points.xy[points.placed]):
        warn(
            "The coordinates have no CRS and look like longitude and latitude, but "
            "distances treat them as planar. If they are, "
            + for_caller(
                "say so with gdf.set_crs(4326) or geopandas.points_from_xy(x, y, "
                "crs=4326). If they are planar, set their CRS, or pass arc=False to "
                "NeighborMatch.",
                f"pass {option('crs', 4326)}. If they are planar, name their CRS with "
                f"{option('crs')}.",
            )
        )


def _like_degrees(xy: np.ndarray) -> bool:
    low = xy.min(axis=0)
    high = xy.max(axis=0)
    if (low < (-180, -90)).any() or (high > (360, 90)).any():
        return False
    extent = high - low
    if extent[0] > 300 and extent[1] > 60 and low[1] < 0:
        return True  # the world
    # Made-up coordinates are small, or start at the origin, or surround it. Within 20
    # degrees of the equator a wrong guess costs little.
    at_origin = (np.maximum(low, -high) <= extent.max() / 4).all()
    return bool(np.abs(xy).max() > 20 and not at_origin)


def read_geometry(geometry: Any, arc: bool | None = None, gaps: bool = False) -> Points:
    """Read a GeoDataFrame, a GeoSeries or an (n, 2) array of x and y.

    With ``gaps``, some units may lack a location.
    """
    arc = arc if arc is None else check_flag(arc, "arc")
    geometry, index = unwrap(geometry)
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
    if unplaced.any() and (unplaced.all() or not gaps):
        raise ValueError(
            f"Geometry is missing or empty in rows {listing(labels[unplaced])}. "
            "Give these units a location, or leave them out."
        )
    if arc and (outside := (np.abs(xy) > (360.001, 90.001)).any(axis=1)).any():
        raise ValueError(
            f"Great-circle distances need longitude and latitude in degrees, but row "
            f"{listing(labels[outside][:1])} is at {xy[outside][0].tolist()}. Check "
            "the CRS and the order of the coordinates, or "
            + for_caller(
                "pass arc=False.", f"name their real system with {option('crs')}."
            )
        )
    if shapes is not None:
        _warn_of_heights(np.asarray(shapes.array))
    return Points(xy, crs, arc)


def _warn_of_heights(shapes: np.ndarray) -> None:
    heights = shapely.get_z(shapes[shapely.has_z(shapes)])  # NaN for all but points
    if len(np.unique(heights[~np.isnan(heights)])) > 1:
        warn(
            "The points differ in z, but neighbours are found from x and y alone. "
            + for_caller(
                "If height or depth should count, build weights from all three "
                "coordinates. If not, drop it with gdf.geometry = gdf.force_2d().",
                f"If height or depth should count, give {option('weights')} a file of "
                "links.",
            )
        )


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
        degrees = (np.abs(bounds) <= [360.001, 90.001] * 2).all(axis=1)
        for i in np.flatnonzero(degrees & (bounds[:, 2] - bounds[:, 0] > 180)):
            xy[i] = _centroid_across_date_line(shapes[i])
    return xy


def _centroid_across_date_line(shape: shapely.Geometry) -> tuple[float, float]:
    """A shape cut by the date line has its plain centroid half a world away."""
    eastward = shapely.transform(shape, lambda c: np.c_[c[:, 0] % 360, c[:, 1]])
    west, _, east, _ = eastward.bounds
    centre = (eastward if east - west < 180 else shape).centroid
    return (centre.x + 180) % 360 - 180, centre.y
