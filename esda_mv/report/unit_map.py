"""The main map: shapes as SVG paths, with what to show when one is pointed at.

Each class is one path, with a line of text for each unit. So the page has a handful of
elements however many units there are, and the map still shows where scripts are off.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from ..inputs.messages import counted
from .wording import number

SIDE = 20_000  # steps of the grid on which the longer side of the map is drawn
_MOST_VERTICES = 450_000  # at about 7 bytes each
_MOST_COLUMNS, _MOST_CELLS = 30, 1_000_000  # of values


@dataclass(frozen=True)
class Outlines:
    """Shapes on the grid of the drawing, whose y runs downwards.

    Attributes
    ----------
    paths : each unit's SVG path; empty if it has no shape
    is_area : which are polygons; the others are drawn as dots
    centres : (n, 2) middles of their bounding boxes
    size : the width and height of the drawing
    """

    paths: np.ndarray
    is_area: np.ndarray
    centres: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, given: geopandas.GeoSeries) -> "Outlines":
        shapes, size = _on_grid(given)
        is_area = shapely.area(shapes) > 0
        bounds = shapely.bounds(shapes)
        centres = (bounds[:, :2] + bounds[:, 2:]) / 2
        paths = np.full(len(shapes), "", dtype=object)
        paths[is_area] = _area_paths(_simplified(shapes[is_area]))
        dots = ~is_area & ~np.isnan(centres[:, 0])
        places = shapely.get_coordinates(shapely.point_on_surface(shapes[dots]))
        paths[dots] = [f"M{x:.0f} {y:.0f}h0" for x, y in places]
        return cls(paths, is_area, centres, size)


def _on_grid(given: geopandas.GeoSeries) -> tuple[np.ndarray, np.ndarray]:
    shapes, stretch = shapely.force_2d(np.asarray(given.array)), 1.0
    if given.crs is not None and given.crs.is_geographic:
        shapes = _across_date_line(shapes)
        stretch = np.cos(np.radians(shapely.total_bounds(shapes)[1::2].mean()))
    west, south, east, north = shapely.total_bounds(shapes)
    extent = np.array([(east - west) * stretch, north - south])
    scale = SIDE / (extent.max() or 1.0)
    size = np.maximum(extent * scale, SIDE / 20).round()
    factors, margin = [stretch * scale, -scale], (size - extent * scale) / 2
    return shapely.transform(
        shapes, lambda xy: (xy - [west, north]) * factors + margin
    ), size


def _across_date_line(shapes: np.ndarray) -> np.ndarray:
    """Longitudes from 0 to 360, if that makes the map much narrower."""
    x = shapely.get_coordinates(shapes)[:, 0]
    if np.ptp(x % 360) > np.ptp(x) - 30:
        return shapes
    return shapely.transform(shapes, lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])


def _simplified(shapes: np.ndarray) -> np.ndarray:
    """Fewer vertices, until they fit. Small shapes keep more of their detail."""
    widths = np.sqrt(shapely.area(shapes))
    for tolerance in 2.0 ** np.arange(8):
        steps = np.minimum(tolerance, widths * max(0.05, tolerance / 256))
        simple = shapely.simplify(shapes, steps, preserve_topology=False)
        lost = ~(shapely.area(simple) > 0)
        simple[lost] = shapely.envelope(shapes[lost])
        if shapely.get_num_coordinates(simple).sum() <= _MOST_VERTICES:
            break
    return shapely.orient_polygons(simple)


def _area_paths(shapes: np.ndarray) -> list[str]:
    """Each ring moves to its start, and then goes by whole steps."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    parts, pieces = shapely.get_parts(parts, return_index=True)  # within collections
    rings, of_part = shapely.get_rings(parts, return_index=True)
    xy = shapely.get_coordinates(rings).round().astype(int)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    paths = [""] * len(shapes)
    for owner, ring in zip(owners[pieces][of_part], np.split(xy, ends), strict=False):
        steps = np.diff(ring[:-1], axis=0)
        numbers = steps[steps.any(axis=1)].ravel().tolist() or [0, 0]
        moves = " ".join(map(str, numbers)).replace(" -", "-")
        paths[owner] += f"M{ring[0, 0]} {ring[0, 1]}l{moves}z"
    return paths


@dataclass(frozen=True)
class Layer:
    """The units of one class that are drawn in one way."""

    color: str
    is_area: bool
    path: str


@dataclass(frozen=True)
class UnitMap:
    """What the template needs. ``units`` follows the lines of the layers' paths."""

    caption: str
    size: tuple[int, int]
    layers: list[Layer]
    legend: dict[str, str]
    fields: list[str]
    units: list[list[str]]

    @classmethod
    def of(
        cls,
        outlines: Outlines,
        classes: np.ndarray,
        colors: Mapping[str, str],
        names: Sequence[str],
        values: pd.DataFrame,
        caption: str,
    ) -> "UnitMap":
        """Classes that come early in ``colors`` are drawn on top."""
        most = min(_MOST_COLUMNS, max(6, _MOST_CELLS // len(classes)))
        if values.shape[1] > most:
            caption += f" Only the first {counted(most, 'value')} of a unit are shown."
        columns = [[number(v, 6) for v in c] for _, c in values.iloc[:, :most].items()]
        rows: list[Any] = [*map(list, zip(names, *columns, strict=True))]
        layers, units = [], []
        for is_area in (True, False):
            drawn = (outlines.is_area == is_area) & (outlines.paths != "")
            for name, color in reversed(dict(colors).items()):
                members = np.flatnonzero(drawn & (classes == name))
                if len(members):
                    path = "\n".join(outlines.paths[members])
                    layers.append(Layer(color, is_area, path))
                    units += [rows[i] for i in members]
        sizes = pd.Series(classes).value_counts()
        legend = {f"{n} ({sizes[n]:,})": c for n, c in colors.items() if n in sizes}
        fields = [str(name) for name in values.columns[:most]]
        width, height = outlines.size.astype(int).tolist()
        return cls(caption, (width, height), layers, legend, fields, units)

    @property
    def dot(self) -> float:
        """The width of a point, in pixels."""
        return round(float(np.clip(60 / len(self.units) ** 0.3, 2, 12)), 1)

    @property
    def border(self) -> float:
        """The width of a border, which must not hide the fill on a crowded map."""
        return round(min(0.7, 300 / len(self.units)), 2)
