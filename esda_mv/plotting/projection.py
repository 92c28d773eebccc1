"""Put shapes in degrees on an equal-area projection, with far-off parts in insets."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyproj
import shapely

from .insets import assign_insets, span

WORLD_WIDTH = 34.488e6  # metres across a map of the world
_WIDEST_REGION = 13e6  # metres across, beyond which a map is one of the world
_MIDDLE = 1e8  # of a projected map, whose coordinates are thus never taken for degrees
_INSETS_IN_A_ROW = 6


@dataclass(frozen=True, kw_only=True)
class View:
    """An equal-area projection about a place, which is then scaled and shifted.

    An inset has a ``box``: its frame's west, south, east and north. It shows what lies
    within ``reach`` of its place, in metres to the east or west and north or south.
    """

    lon: float
    lat: float
    is_world: bool = False
    scale: float = 1.0
    shift: np.ndarray | float = _MIDDLE
    box: np.ndarray = field(default_factory=lambda: np.empty(0))
    reach: np.ndarray | float = np.inf

    @cached_property
    def _projection(self) -> pyproj.Proj:
        """Equal Earth, or Lambert's azimuthal, which has no seam at the date line."""
        return pyproj.Proj(
            proj="eqearth" if self.is_world else "laea",
            lon_0=self.lon,
            lat_0=self.lat,
            ellps="WGS84",
            over=True,
        )

    def metres(self, degrees: np.ndarray) -> np.ndarray:
        """Project (m, 2) points, to metres east and north of the view's place."""
        xy = np.column_stack(self._projection(*degrees.T))
        farthest = 2 * _WIDEST_REGION  # the antipode is infinite
        return xy.clip(-farthest, farthest)

    def on_map(self, degrees: np.ndarray) -> np.ndarray:
        """Where this view draws (m, 2) points."""
        return self.metres(degrees) * self.scale + self.shift

    def turns(self, lon: np.ndarray) -> np.ndarray:
        """What to add to points at these longitudes to bring them within 180°."""
        # Files overshoot 180° by a rounding error, which must not change sides.
        return np.outer(-360 * np.round((lon - self.lon) / 360.001), [1, 0])

    @property
    def place(self) -> str:
        """Such as "18°N 66°W"."""
        north_or_south = "N" if self.lat >= 0 else "S"
        east_or_west = "E" if self.lon >= 0 else "W"
        return (
            f"{abs(self.lat):.0f}°{north_or_south} {abs(self.lon):.0f}°{east_or_west}"
        )

    @property
    def note(self) -> str:
        """What an inset's frame says: its place and its scale."""
        return f"{self.place}, ×{self.scale:.2g}"


def project(shapes: np.ndarray) -> tuple[np.ndarray, list[View]]:
    """Shapes in degrees as they are drawn, and the views of the body and the insets."""
    shapes = _joined_over_date_line(shapes)
    # A long edge along a parallel is a curve on the map.
    long = np.flatnonzero(shapely.length(shapes) > 4)
    long = long[shapely.is_valid(shapes[long])]  # others would lose pieces
    shapes[long] = shapely.segmentize(shapes[long], 1)
    parts, owners = single_parts(shapes)
    degrees, part_of_vertex = shapely.get_coordinates(parts, return_index=True)
    centres = shapely.get_coordinates(shapely.centroid(parts))
    rough_view = _view_towards(np.median(_directions(centres), axis=0))
    rough_parts = shapely.set_coordinates(parts.copy(), rough_view.metres(degrees))
    view_of_part = assign_insets(rough_parts, owners)
    if span(rough_parts[view_of_part == 0]) > _WIDEST_REGION:
        world = _world_view(degrees[:, 0])
        # Each part is turned as a whole, so that none is cut.
        xy = world.on_map(degrees + world.turns(centres[:, 0])[part_of_vertex])
        return shapely.set_coordinates(shapes, xy), [world]
    view_of_vertex = view_of_part[part_of_vertex]
    views = _body_and_insets(degrees, view_of_vertex)
    xy = np.empty_like(degrees)
    for k, view in enumerate(views):
        xy[view_of_vertex == k] = view.on_map(degrees[view_of_vertex == k])
    return shapely.set_coordinates(shapes, xy), views


def project_points(degrees: np.ndarray, views: list[View]) -> np.ndarray:
    """Where further (m, 2) points lie on the map that has these views."""
    body, *insets = views
    xy = body.on_map(degrees + body.turns(degrees[:, 0]))
    for inset in insets:
        inside = np.all(np.abs(inset.metres(degrees)) <= inset.reach, axis=1)
        xy[inside] = inset.on_map(degrees[inside])
    return xy


def single_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The single polygons, lines and points, and the position of each one's unit."""
    members, owners = shapely.get_parts(shapes, return_index=True)
    # The members of a collection may have parts themselves.
    parts, member_of_part = shapely.get_parts(members, return_index=True)
    has_vertices = ~shapely.is_empty(parts)
    return parts[has_vertices], owners[member_of_part][has_vertices]


def centres_of_largest_parts(shapes: np.ndarray) -> np.ndarray:
    """The (n, 2) centroids of the shapes, each without its smaller parts."""
    largest = shapes.copy()
    parts, owners = single_parts(shapes)
    largest_last = np.argsort(shapely.area(parts))
    largest[owners[largest_last]] = parts[largest_last]
    return shapely.bounds(shapely.centroid(largest))[:, :2]


def _joined_over_date_line(shapes: np.ndarray) -> np.ndarray:
    """A copy in which a ring that steps from 179° to -179° goes on to 181°."""
    parts, _ = single_parts(shapes)
    degrees, part_of_vertex = shapely.get_coordinates(parts, return_index=True)
    starts = np.flatnonzero(np.diff(part_of_vertex, prepend=-1))

    def widths(lon: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(lon, starts) - np.minimum.reduceat(lon, starts)

    as_given = widths(degrees[:, 0])
    if_joined = widths(degrees[:, 0] % 360)
    is_broken = (as_given > 180) & (if_joined > 0) & (if_joined < 180)
    degrees[is_broken[part_of_vertex], 0] %= 360
    return shapely.set_coordinates(shapes.copy(), degrees)


def _directions(degrees: np.ndarray) -> np.ndarray:
    """Points as (m, 3) unit vectors from the centre of the earth."""
    lon, lat = np.radians(degrees).T
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def _view_towards(direction: np.ndarray) -> View:
    """The view about the place that lies in this direction from the earth's centre."""
    x, y, z = direction
    lon = np.degrees(np.arctan2(y, x))
    lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
    return View(lon=lon, lat=lat)


def _world_view(lon: np.ndarray) -> View:
    """A map of the world, cut in the widest gap between longitudes or at 180°."""
    occupied = np.unique(lon.round() % 360)
    gaps = np.diff(occupied, append=occupied[0] + 360)
    middle = 0
    if gaps.max() > 30:
        middle = occupied[gaps.argmax()] + gaps.max() / 2 - 180
    return View(lon=(middle + 180) % 360 - 180, lat=0, is_world=True)


def _body_and_insets(degrees: np.ndarray, view_of_vertex: np.ndarray) -> list[View]:
    """A view of each group of vertices, about its own middle.

    The first is the main body's. The insets stand below it in rows, from west to east.
    """
    views = []
    bounds = []  # of each view's vertices in metres, as the least and the most x and y
    for k in range(view_of_vertex.max() + 1):
        vertices = degrees[view_of_vertex == k]
        directions = _directions(vertices)
        view = _view_towards(directions.min(axis=0) + directions.max(axis=0))
        views.append(view)
        bounds.append(np.quantile(view.metres(vertices), [0, 1], axis=0))
    body, *insets = views
    body_corner = _MIDDLE + bounds[0].min(axis=0)
    body_width, body_height = np.ptp(bounds[0], axis=0)
    body_span = max(body_width, body_height)
    columns = min(len(insets), _INSETS_IN_A_ROW)
    row_width = min(body_span, max(1.3 * body_width, 0.1 * body_span * columns))
    column_width = min(row_width / max(columns, 1), 0.3 * body_span)
    step = np.array([column_width, 0.17 * body_span])
    frame_size = step - 0.015 * body_span
    eastwards = [(inset.lon - body.lon + 180) % 360 for inset in insets]
    for slot, k in enumerate(np.argsort(eastwards) + 1):
        row, column = divmod(slot, columns)
        corner = body_corner + step * [column, -1 - row]
        views[k] = _framed(views[k], bounds[k], corner, frame_size)
    return views


def _framed(
    view: View, bounds: np.ndarray, corner: np.ndarray, frame_size: np.ndarray
) -> View:
    """Scale and shift a view so that its ``bounds`` fit in the frame at ``corner``."""
    extent = np.maximum(np.ptp(bounds, axis=0), 1)
    # The foot of the frame is for the note. An islet is not made to look large.
    scale = min(4, *(frame_size * [0.9, 0.75] / extent))
    return replace(
        view,
        scale=scale,
        shift=corner + frame_size * [0.5, 0.57] - scale * bounds.mean(axis=0),
        box=np.r_[corner, corner + frame_size],
        reach=np.abs(bounds).max(axis=0) + frame_size.min() / scale / 10,
    )
