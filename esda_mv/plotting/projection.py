"""Put shapes in degrees on an equal-area projection, with far-off parts in insets."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

_MIDDLE = 1e8  # of a projected map, whose coordinates are thus never taken for degrees
EQUATOR = 34.488e6  # metres across a map of the world
_REGION = 13e6  # metres across, beyond which a map is one of the world
_MOST_INSETS = 12
_INSETS_IN_A_ROW = 6
# Shares of the units and the area: the least for the main body, the most for an inset.
_BODY = 0.6
_SMALL = 0.25


@dataclass(frozen=True)
class View:
    """An equal-area projection about a place, which is then scaled and shifted.

    An inset has a ``box``: its frame's west, south, east and north. It shows what lies
    within ``reach`` of its place, in metres to the east or west and north or south.
    """

    lon: float
    lat: float
    name: str = "laea"  # Lambert's azimuthal, which has no seam at the date line
    scale: float = 1.0
    shift: Any = _MIDDLE
    box: Any = None
    reach: Any = np.inf

    @cached_property
    def _proj(self) -> pyproj.Proj:
        middle: dict[str, Any] = {"lon_0": self.lon, "lat_0": self.lat}
        return pyproj.Proj(proj=self.name, ellps="WGS84", over=True, **middle)

    def metres(self, degrees: np.ndarray) -> np.ndarray:
        xy = np.column_stack(self._proj(*degrees.T))
        return xy.clip(-2 * _REGION, 2 * _REGION)  # the antipode is infinite

    def __call__(self, degrees: np.ndarray) -> np.ndarray:
        return self.metres(degrees) * self.scale + self.shift

    def turns(self, lon: np.ndarray) -> np.ndarray:
        """What to add to longitudes to bring them within 180° of the middle."""
        # Files overshoot 180° by a rounding error, which must not change sides.
        return np.outer(-360 * np.round((lon - self.lon) / 360.001), [1, 0])

    @property
    def note(self) -> str:
        north = "SN"[int(self.lat >= 0)]
        east = "WE"[int(self.lon >= 0)]
        place = f"{abs(self.lat):.0f}°{north} {abs(self.lon):.0f}°{east}"
        return f"{place}, ×{self.scale:.2g}"


def project(shapes: np.ndarray) -> tuple[np.ndarray, list[View]]:
    """Shapes in degrees as they are drawn, and the views of the body and the insets."""
    shapes = _unbroken(shapes)
    # A long edge along a parallel is a curve on the map.
    long = np.flatnonzero(shapely.length(shapes) > 4)
    long = long[shapely.is_valid(shapes[long])]  # others would lose pieces
    shapes[long] = shapely.segmentize(shapes[long], 1)
    parts, owners = split(shapes)
    degrees, part_of = shapely.get_coordinates(parts, return_index=True)
    centres = shapely.get_coordinates(shapely.centroid(parts))
    middle = _about(np.median(_directions(centres), axis=0))
    rough = shapely.set_coordinates(parts.copy(), middle.metres(degrees))
    pieces = _pieces(shapely.convex_hull(rough), _weights(rough, owners))
    if _size(rough[pieces == 0]) > _REGION:
        views = [_world(degrees[:, 0])]
        pieces = 0 * pieces
        degrees += views[0].turns(centres[:, 0])[part_of]  # so that no part is cut
    else:
        views = _arranged(degrees, pieces[part_of])
    for k, view in enumerate(views):
        degrees[pieces[part_of] == k] = view(degrees[pieces[part_of] == k])
    return shapely.set_coordinates(shapes, degrees), views


def placed(degrees: np.ndarray, views: list[View]) -> np.ndarray:
    """Where other points lie on the map that has these views."""
    xy = views[0](degrees + views[0].turns(degrees[:, 0]))
    for inset in views[1:]:
        inside = np.all(np.abs(inset.metres(degrees)) <= inset.reach, axis=1)
        xy[inside] = inset(degrees[inside])
    return xy


def split(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The single polygons, lines and points, and the position of each one's unit."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # of collections
    found = ~shapely.is_empty(parts)
    return parts[found], owners[within][found]


def _unbroken(shapes: np.ndarray) -> np.ndarray:
    """A copy in which a ring that steps from 179° to -179° goes on to 181°."""
    degrees, part_of = shapely.get_coordinates(split(shapes)[0], return_index=True)
    x = degrees[:, 0]
    starts = np.flatnonzero(np.diff(part_of, prepend=-1))
    given, turned = (
        np.maximum.reduceat(v, starts) - np.minimum.reduceat(v, starts)
        for v in (x, x % 360)
    )
    x[((given > 180) & (turned > 0) & (turned < 180))[part_of]] %= 360
    return shapely.set_coordinates(shapes.copy(), degrees)


def _directions(degrees: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(degrees).T
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def _about(direction: np.ndarray) -> View:
    x, y, z = direction
    return View(*np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def _world(lon: np.ndarray) -> View:
    """Equal Earth, cut in the widest gap between longitudes or at the date line."""
    taken = np.unique(lon.round() % 360)
    gaps = np.diff(taken, append=taken[0] + 360)
    middle = taken[gaps.argmax()] + gaps.max() / 2 - 180 if gaps.max() > 30 else 0
    return View((middle + 180) % 360 - 180, 0, "eqearth")


def _weights(parts: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Each part's share of the map: the mean of its shares of units and of area."""
    areas = shapely.area(parts) + 1e-6
    of_units = areas / np.bincount(owners, areas)[owners]
    return (of_units / of_units.sum() + areas / areas.sum()) / 2


def _size(parts: np.ndarray) -> float:
    return float(np.ptp(shapely.total_bounds(parts).reshape(2, 2), axis=0).max())


def _pieces(hulls: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Number the main body's parts 0, and each small far-off group's from 1."""
    centres = shapely.get_coordinates(shapely.centroid(hulls))
    order = np.argsort(np.hypot(*centres.T))
    body = np.zeros(len(hulls), dtype=bool)
    body[order[: np.searchsorted(np.cumsum(weights[order]), _BODY) + 1]] = True
    # Among a few scattered points, a wide gap sets nothing apart.
    covered = shapely.area(hulls[body]).sum() / (_hull(hulls[body]).area or 1)
    gap = max(1 / 8, 2 * (1 - covered) / np.sqrt(body.sum()))
    for slack in (1, 2, 4):
        body = _grown(body, hulls, share=slack * gap)
        frame, whole = (shapely.total_bounds(h) for h in (hulls[body], hulls))
        extent = frame[2:] - frame[:2]
        if np.all(extent >= 0.75 * (whole[2:] - whole[:2])) or not extent.any():
            break
        hull = _hull(hulls[body])
        pieces = np.where(body, 0, -1)
        size = _size(hull)
        beside = shapely.box(*frame + 0.2 * size * np.array([-1, -1, 1, 1]))
        while (rest := np.flatnonzero(pieces < 0)).size:
            group = rest[_grown(rest == rest[0], hulls[rest], reach=slack * size / 4)]
            own = _hull(hulls[group])
            stays = beside.covers(own) and hull.distance(own) <= size / 4
            pieces[group] = 0 if stays else pieces.max() + 1
            too_much = pieces.max() > _MOST_INSETS or weights[group].sum() > _SMALL
            if too_much and not stays:
                break
        else:
            return pieces
    return np.zeros(len(hulls), dtype=int)


def _hull(parts: np.ndarray) -> shapely.Geometry:
    return shapely.convex_hull(shapely.geometrycollections(parts))


def _grown(
    members: np.ndarray, hulls: np.ndarray, reach: float = 0, share: float = 0
) -> np.ndarray:
    """Add what lies within ``reach``, or that ``share`` of their size, until none."""
    members, hull = members.copy(), _hull(hulls[members])
    while True:
        rest = np.flatnonzero(~members)
        most = max(reach, share * _size(hull))
        near = rest[shapely.distance(hull, hulls[rest]) <= most]
        if not len(near):
            return members
        members[near] = True
        hull = _hull(np.append(hulls[near], hull))


def _arranged(degrees: np.ndarray, pieces: np.ndarray) -> list[View]:
    """A view of each piece about its own middle. Insets stand below the main body."""
    views = []
    bounds = []
    for k in range(pieces.max() + 1):
        directions = _directions(degrees[pieces == k])
        views.append(_about(directions.min(axis=0) + directions.max(axis=0)))
        bounds.append(np.quantile(views[k].metres(degrees[pieces == k]), [0, 1], 0))
    extent = np.ptp(bounds[0], axis=0)
    columns = min(len(views) - 1, _INSETS_IN_A_ROW)
    size = extent.max()
    row = min(size, max(1.3 * extent[0], 0.1 * size * columns))
    step = np.array([min(row / max(columns, 1), 0.3 * size), 0.17 * size])
    room = step - 0.015 * size
    eastwards = [(view.lon - views[0].lon + 180) % 360 for view in views[1:]]
    for slot, k in enumerate(np.argsort(eastwards) + 1):
        corner = _MIDDLE + bounds[0][0] + step * [slot % columns, -1 - slot // columns]
        # The foot of the frame is for the note. An islet is not made to look large.
        own = np.maximum(np.ptp(bounds[k], axis=0), 1)
        scale = min(4, *(room * [0.9, 0.75] / own))
        shift = corner + room * [0.5, 0.57] - scale * bounds[k].mean(axis=0)
        reach = np.abs(bounds[k]).max(axis=0) + room.min() / scale / 10
        box = np.r_[corner, corner + room]
        views[k] = replace(views[k], scale=scale, shift=shift, box=box, reach=reach)
    return views
