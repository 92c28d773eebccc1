"""Say where on a map some units lie, or nothing if a reader could dispute it.

Readers judge "the east" in several ways: by the extent of the land or by the count of
units, and among all the shapes or those with data. A direction must hold in each.
"""

import numpy as np
import shapely
from geopandas import GeoSeries
from pyproj.exceptions import ProjError

from ..inputs.messages import counted
from .outlines import Outlines

# The nine parts of a map, in rows from the top.
_BY_COMPASS = (
    ("north-west", "north", "north-east"),
    ("west", "middle", "east"),
    ("south-west", "south", "south-east"),
)
_ON_PAPER = (
    ("upper left", "top", "upper right"),
    ("left", "middle", "right"),
    ("lower left", "bottom", "lower right"),
)
_MOST = 0.8  # the share of some units that must lie where they are said to
_THIN = 1 / 3  # the breadth of a map over its length, below which it has no sides
_ALIGNED = 0.8  # the correlation of x with longitude, and y with latitude, for north
# Positions run from -1 to 1 across the map.
_OFF_CENTRE = 1 / 6
_OUTER_THIRD = 1 / 3
_OUTER_FIFTH = 0.6


class Directions:
    """The words for parts of one map.

    Far-off units do not stretch it. Compass points serve only if north is up.
    """

    def __init__(
        self, outlines: Outlines, shapes: GeoSeries, has_data: np.ndarray
    ) -> None:
        """``has_data`` marks the units that were analysed."""
        self._xy = outlines.centres
        self._insets = {
            inset.view.place: inset.holds(self._xy) for inset in outlines.insets
        }
        in_body = ~np.isnan(self._xy[:, 0])
        for in_inset in self._insets.values():
            in_body &= ~in_inset
        self._main = in_body.copy()
        self._main[in_body] = _not_far_off(self._xy[in_body])
        self._has_data = has_data & self._main
        self._extent = np.ptp(self._xy[self._main], axis=0)
        least_breadth = _THIN * self._extent.max()
        self._axes = [axis for axis in (0, 1) if self._extent[axis] > least_breadth]
        is_north_up = self._is_north_up(_degrees(shapes))
        self._parts = _BY_COMPASS if is_north_up else _ON_PAPER
        fills_map = self._extent.max() > np.ptp(self._xy[in_body], axis=0).max() / 2
        self._whole = "the map" if fills_map else "the main part of the map"

    def of_patches(
        self, rows: np.ndarray, patch_of_row: np.ndarray, names: np.ndarray
    ) -> str:
        """A sentence on the largest of the connected patches that ``rows`` fall into.

        ``names`` holds the name of each unit of the map, or None.
        """
        sizes = np.bincount(patch_of_row)
        if sizes.max() == 1 and len(rows) > 1:
            return "No two of them are neighbours."
        patch = rows[patch_of_row == sizes.argmax()]
        is_tied = np.sum(sizes == len(patch)) > 1
        subject = "One of its largest patches" if is_tied else "Its largest patch"
        xy = self._xy[patch]
        name = names[patch[np.linalg.norm(xy - xy.mean(axis=0), axis=1).argmin()]]
        part = self.of(patch)
        if part is None:
            among = f", among them {name}" if name else ""
            return f"{subject} has {counted(len(patch), 'unit')}{among}."
        around = f"around {name}, " if name else ""
        return f"{subject}, of {len(patch):,}, lies {around}in {part}."

    def of(self, rows: np.ndarray) -> str | None:
        """Where most of these units lie, such as "the north-west of the map"."""
        for place, in_inset in self._insets.items():
            if in_inset[rows].mean() >= _MOST:
                return f"the inset at {place}"
        if self._has_data[rows].mean() < _MOST or not self._axes:
            return None
        rows = rows[self._has_data[rows]]
        sides = [0, 0]
        for axis in self._axes:
            side = self._side(rows, axis)
            if side is None:
                return None
            sides[axis] = side
        if not any(sides) and not self._is_central(rows):
            return None
        across, down = sides
        return f"the {self._parts[1 + down][1 + across]} of {self._whole}"

    def _positions(self, rows: np.ndarray, axis: int) -> np.ndarray:
        """The units' positions along an axis, with a row for each way to judge them."""
        x = self._xy[:, axis]
        return np.array(
            [
                position(x[rows], x[among])
                for among in (self._main, self._has_data)
                for position in (_by_extent, _by_count)
            ]
        )

    def _side(self, rows: np.ndarray, axis: int) -> int | None:
        """-1 or 1 for an end of the axis, 0 for neither, and None if it is in doubt."""
        positions = self._positions(rows, axis)
        means = positions.mean(axis=1)
        side = int(np.sign(means.mean()))
        shares_on_side = (side * positions > 0).mean(axis=1)
        is_agreed = (side * means).min() > _OFF_CENTRE and shares_on_side.min() >= _MOST
        if is_agreed and abs(means.mean()) > _OUTER_THIRD:
            is_on_far_shore = side * self._among_those_abreast(rows, axis) < 0
            return 0 if is_on_far_shore else side
        return 0 if np.abs(means).max() < _OUTER_FIFTH else None

    def _among_those_abreast(self, rows: np.ndarray, axis: int) -> float:
        """The units' position among those level with them.

        Oslo is in the west of Norway's bounding box, but in the east of its land.
        """
        level = self._xy[:, 1 - axis]
        distance = np.abs(level - np.median(level[rows]))
        abreast = self._main & (distance <= self._extent[1 - axis] / 10)
        abreast[rows] = True
        x = self._xy[:, axis]
        return round(_by_count(x[rows], x[abreast]).mean(), 1)

    def _is_central(self, rows: np.ndarray) -> bool:
        """Whether the units lie in the middle, and do not just surround it."""
        positions = np.array([self._positions(rows, axis) for axis in self._axes])
        is_inside = (np.abs(positions) < _OUTER_FIFTH).all(axis=(0, 1))
        is_centred = np.abs(positions.mean(axis=(1, 2))) <= _OUTER_THIRD
        return bool(is_inside.mean() >= _MOST and is_centred.all())

    def _is_north_up(self, degrees: np.ndarray) -> bool:
        """It is not so around a pole, or if the date line cuts the drawing in two."""
        xy = self._xy[self._main]
        lon, lat = degrees[self._main].T
        if not np.isfinite([lon, lat]).all():
            return False
        middle = lon[np.argsort(xy[:, 0])[len(xy) // 2]]
        east_and_south = [(lon - middle + 180) % 360, -lat]
        with np.errstate(invalid="ignore"):
            return all(
                np.corrcoef(xy[:, axis], east_and_south[axis])[0, 1] > _ALIGNED
                for axis in self._axes
            )


def _by_extent(x: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Positions from -1 at the least of ``among`` to 1 at the greatest."""
    return (2 * x - among.min() - among.max()) / (np.ptp(among) or 1)


def _by_count(x: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The share of ``among`` that lies before each x, less the share beyond it."""
    ordered = np.sort(among)
    before = np.searchsorted(ordered, x, side="left")
    beyond = len(ordered) - np.searchsorted(ordered, x, side="right")
    return (before - beyond) / len(ordered)


def _not_far_off(xy: np.ndarray) -> np.ndarray:
    """Mark the places that are no farther from the middle 80% than it is long."""
    low, high = np.quantile(xy, [0.1, 0.9], axis=0, method="nearest")
    reach = (high - low).max() or np.inf
    return ((low - reach <= xy) & (xy <= high + reach)).all(axis=1)


def _degrees(shapes: GeoSeries) -> np.ndarray:
    """Each unit's longitude and latitude; NaN if they cannot be known."""
    unknown = np.full((len(shapes), 2), np.nan)
    if shapes.crs is None or shapes.crs.geodetic_crs is None:
        return unknown
    try:
        points = shapes.representative_point().to_crs(shapes.crs.geodetic_crs)
    except ProjError:
        return unknown
    return shapely.bounds(points.to_numpy())[:, :2]
