"""The main map: shapes as SVG paths, with what to show when one is pointed at.

Each class is one path, with a line of text for each unit. So the page has a handful of
elements however many units there are, and the map still shows where scripts are off.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import compress, product
from typing import Any, Self

import geopandas
import numpy as np
import pandas as pd
import shapely

from ..inputs.messages import counted
from ..plotting.labels import doubt_text
from ..plotting.layout import layout_of
from ..plotting.projection import single_parts
from .wording import number, part_of_map

SIDE = 20_000  # steps of the grid on which the longer side of the map is drawn
_MOST_VERTICES = 450_000  # at about 7 bytes each
_MOST_COLUMNS, _MOST_CELLS = 30, 1_000_000  # of values


class Outlines:
    """Shapes on the grid of the drawing, whose y runs downwards.

    A unit's SVG path is empty if it has no shape, and a dot unless it ``is_area``.
    Each of the ``insets`` is its frame's left, top, right and bottom, and its note.
    """

    def __init__(self, given: geopandas.GeoSeries) -> None:
        layout = layout_of(given)
        on_grid, self.size = _grid(layout.bounds)
        shapes = shapely.transform(layout.shapes.to_numpy(), on_grid)
        self.is_area = shapely.area(shapes) > 0
        self.centres = on_grid(layout.centres)
        corners = np.reshape([inset.box for inset in layout.views[1:]], (-1, 2))
        boxes = on_grid(corners).reshape(-1, 4)[:, [0, 3, 2, 1]].astype(int).tolist()
        self.insets = [*zip(boxes, (i.note for i in layout.views[1:]), strict=True)]
        self.paths = np.full(len(shapes), "", dtype=object)
        self.paths[self.is_area] = _area_paths(_simplified(shapes[self.is_area]))
        dots = ~self.is_area & ~np.isnan(self.centres[:, 0])
        places = shapely.get_coordinates(shapely.point_on_surface(shapes[dots]))
        self.paths[dots] = [f"M{x:.0f} {y:.0f}h0" for x, y in places]

    def drawn_as(self, is_area: bool) -> np.ndarray:
        return (self.is_area == is_area) & (self.paths != "")

    def part(self, row: int, has_north: bool) -> str:
        """Where a unit is drawn, such as "the north-west of the map"."""
        x, y = self.centres[row]
        for (left, top, right, bottom), note in self.insets:
            if left <= x <= right and top <= y <= bottom:
                return f"the inset at {note.split(',')[0]}"
        height = min([self.size[1], *(box[1] for box, _ in self.insets)])
        body = np.array([self.size[0], height])
        return f"the {part_of_map(self.centres[row], body, has_north)} of the map"


def _grid(bounds: np.ndarray) -> tuple[Callable[[Any], np.ndarray], np.ndarray]:
    """The function that puts (m, 2) coordinates on the grid, and the grid's size."""
    extent = bounds[2:] - bounds[:2]
    scale = SIDE / (extent.max() or 1.0)
    size = np.maximum(extent * scale, SIDE / 20).round()
    margin = (size - extent * scale) / 2
    return lambda xy: (xy - bounds[[0, 3]]) * [scale, -scale] + margin, size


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
    parts, owners = single_parts(shapes)
    rings, of_part = shapely.get_rings(parts, return_index=True)
    xy = shapely.get_coordinates(rings).round().astype(int)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    paths = [""] * len(shapes)
    for owner, ring in zip(owners[of_part], np.split(xy, ends), strict=False):
        steps = np.diff(ring[:-1], axis=0)
        numbers = steps[steps.any(axis=1)].ravel().tolist() or [0, 0]
        moves = " ".join(map(str, numbers)).replace(" -", "-")
        paths[owner] += f"M{ring[0, 0]} {ring[0, 1]}l{moves}z"
    return paths


class UnitMap:
    """What the template needs. Classes that come early in ``colors`` are drawn on top.

    Each of the ``layers`` has a colour, whether it is of areas, and a path, whose lines
    the ``units`` follow.
    """

    def __init__(
        self,
        outlines: Outlines,
        classes: np.ndarray,
        colors: Mapping[str, str],
        names: Sequence[str],
        values: pd.DataFrame,
        caption: str,
    ) -> None:
        most = min(_MOST_COLUMNS, max(6, _MOST_CELLS // len(classes)))
        if values.shape[1] > most:
            caption += f" Only the first {counted(most, 'value')} of a unit are shown."
        self.outlines = outlines
        self.caption = caption
        self.fields = [str(name) for name in values.columns[:most]]
        columns = [[number(v, 6) for v in c] for _, c in values.iloc[:, :most].items()]
        rows = list(zip(names, *columns, strict=True))
        self.layers = []
        self.units = []
        self.doubtful: list[tuple[bool, str]] = []
        for is_area, name in product((True, False), reversed(list(colors))):
            if (members := outlines.drawn_as(is_area) & (classes == name)).any():
                path = "\n".join(outlines.paths[members])
                self.layers.append((colors[name], is_area, path))
                self.units += list(compress(rows, members))
        sizes = Counter(classes)
        self.legend = {f"{n} ({sizes[n]:,})": c for n, c in colors.items() if sizes[n]}
        # In pixels. Borders must not hide the fill on a crowded map.
        self.dot = round(float(np.clip(60 / len(self.units) ** 0.3, 2, 12)), 1)
        self.border = round(min(0.7, 300 / len(self.units)), 2)

    def striped(self, doubtful: np.ndarray, doubt: str) -> Self:
        """Mark the ``doubtful`` units, as ``class_map`` does."""
        has_areas = self.outlines.is_area.any().item()
        self.doubt = doubt_text(has_areas, doubt, doubtful.sum())
        for is_area in (True, False):
            if (members := self.outlines.drawn_as(is_area) & doubtful).any():
                self.doubtful.append((is_area, "".join(self.outlines.paths[members])))
        return self
