"""Where each unit is drawn, on every map, and how it is put on axes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from geopandas import GeoSeries
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform, Transform

from ..inputs.messages import warn
from . import style
from .projection import View, placed, project, split

_STEPS = 4000  # across a map: finer than a figure's pixels, also in print
AREAS = {"Polygon", "MultiPolygon"}
_STRIPES: dict[str, Any] = {"hatch": "/////", "edgecolor": "white", "linewidth": 0}
_PLAIN_STYLES = {"facecolor", "edgecolor", "linewidth", "alpha", "zorder", "markersize"}
_LIMITS = (
    "This map is on a projection of its own, so limits in degrees miss it. To zoom "
    "by longitude and latitude, make the axes yourself and pass ax=."
)


@dataclass(frozen=True, eq=False)
class Layout:
    """The ``shapes`` in the coordinates of the drawing, in the order of ``source``.

    If they were projected, ``views`` are those of the main body and the insets. They
    are ``exact`` on a user's axes, which may be zoomed to any scale.
    """

    source: GeoSeries
    shapes: GeoSeries
    views: list[View]
    exact: bool

    def draws(self, shapes: GeoSeries) -> bool:
        """Whether it was made for these very shapes, which cannot have changed."""
        ours, theirs = ([*map(id, s.to_numpy())] for s in (self.source, shapes))
        return ours == theirs and self.source.crs == shapes.crs

    @cached_property
    def bounds(self) -> np.ndarray:
        """West, south, east and north, of the shapes and the insets' frames."""
        boxes = np.array([self.shapes.total_bounds, *(i.box for i in self.views[1:])])
        return np.r_[boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)]

    @property
    def tallness(self) -> float:
        width, height = self.bounds[2:] - self.bounds[:2]
        return float(height / width) if width > 0 else 1.0

    @cached_property
    def kinds(self) -> set[str]:
        return set(self.shapes.geom_type.dropna())

    @cached_property
    def drawn(self) -> np.ndarray:
        """The rows of the units that have a shape."""
        return np.flatnonzero(~(self.shapes.isna() | self.shapes.is_empty))

    @cached_property
    def places(self) -> np.ndarray:
        """The (n, 2) centroids. Where parts may lie far apart, the largest part's."""
        shapes = np.array(self.shapes.array)
        if _is_in_degrees(self.source):
            parts, owners = split(shapes)
            order = np.argsort(shapely.area(parts))
            shapes[owners[order]] = parts[order]
        return shapely.bounds(shapely.centroid(shapes))[:, :2]

    @cached_property
    def simplified(self) -> GeoSeries:
        """Without the vertices that no pixel shows. Small shapes keep more."""
        if self.exact:
            return self.shapes
        shapes = np.array(self.shapes)
        step = max(self.bounds[2:] - self.bounds[:2])
        rows = np.flatnonzero(shapely.area(shapes) > 0)
        steps = np.minimum(step / _STEPS, np.sqrt(shapely.area(shapes[rows])) / 20)
        simple = shapely.simplify(shapes[rows], steps, preserve_topology=False)
        whole = shapely.area(simple) > 0.9 * shapely.area(shapes[rows])
        whole &= shapely.is_valid(shapes[rows])  # others lose pieces
        shapes[rows[whole]] = simple[whole]
        return GeoSeries(shapes, crs=self.shapes.crs)

    @cached_property
    def paths(self) -> np.ndarray:
        """Each polygon's rings as one path, built once for all the maps of it."""
        parts, owners = split(shapely.orient_polygons(self.simplified.to_numpy()))
        rings, of_part = shapely.get_rings(parts, return_index=True)
        xy, ring_of = shapely.get_coordinates(rings, return_index=True)
        codes = np.full(len(xy), Path.LINETO)
        codes[np.diff(ring_of, prepend=-1) != 0] = Path.MOVETO
        codes[np.diff(ring_of, append=-1) != 0] = Path.CLOSEPOLY
        cuts = np.searchsorted(owners[of_part][ring_of], range(1, len(self.shapes)))
        paths = map(Path, np.split(xy, cuts), np.split(codes, cuts))
        return np.fromiter(paths, dtype=object)


_last: list[Layout] = []  # the figures of a result are all of the same shapes


def layout_of(shapes: GeoSeries, keep_crs: bool = False) -> Layout:
    """Shapes in degrees are projected, unless ``keep_crs``. Others stay as they are."""
    for layout in _last:
        if layout.exact == keep_crs and layout.draws(shapes):
            return layout
    source = GeoSeries(np.array(shapes.array), crs=shapes.crs)
    layout = Layout(source, source, [], keep_crs)
    if _is_in_degrees(source) and not keep_crs:
        placed, views = project(shapely.force_2d(source.to_numpy()))
        layout = Layout(source, GeoSeries(placed), views, False)
    _last[:] = [layout]
    return layout


def _is_in_degrees(shapes: GeoSeries) -> bool:
    """Some files claim degrees and hold metres. Those are drawn as they are."""
    units = [axis.unit_name.lower() for axis in getattr(shapes.crs, "axis_info", [])]
    fits = np.abs(shapes.total_bounds) <= [360, 90.001, 360, 90.001]
    return any("degree" in unit for unit in units) and bool(fits.all())


class _FromDegrees(Transform):
    """Put layers in degrees where the map has those places. Others pass as they are."""

    input_dims = output_dims = 2  # type: ignore[assignment]

    def __init__(self, views: list[View]) -> None:
        super().__init__()
        self.views = views

    def transform_non_affine(self, values: Any) -> np.ndarray:
        xy = np.array(values, dtype=float)
        if (in_degrees := np.abs(xy[:, 0]) <= 360).any():
            xy[in_degrees] = placed(xy[in_degrees], self.views)
        return xy

    def inverted(self) -> Transform:
        return IdentityTransform()


def map_axes(
    shapes: GeoSeries, ax: Axes | None = None, figsize: style.Size | None = None
) -> tuple[Axes, Layout]:
    """The axes to draw on, and the layout for them: a user's axes keep the CRS."""
    figure = None if ax is None else ax.figure
    held = figure.layouts.get(ax) if isinstance(figure, style.OwnFigure) else None
    if ax is not None and held is not None and held.draws(shapes):
        return ax, held
    own = ax is None or (isinstance(figure, style.OwnFigure) and not ax.has_data())
    layout = layout_of(shapes, keep_crs=not own)
    if layout.views and figsize is None:
        figsize = 8, float(np.clip(8 * layout.tallness, 2.5, 9)) + 1.5
    alone = ax is None
    ax = style.axes((7.5, 5), ax, figsize)
    ax.set_axis_off()
    if own and isinstance(ax.figure, style.OwnFigure):
        ax.figure.layouts[ax] = layout
    if layout.views:
        _frame(ax, layout, with_notes=alone)
    return ax, layout


def _frame(ax: Axes, layout: Layout, with_notes: bool) -> None:
    """Fix the limits, draw the insets' frames, and let the axes take degrees too."""
    for inset in layout.views[1:]:
        corner = inset.box[:2]
        size = inset.box[2:] - inset.box[:2]
        look: dict[str, Any] = {"fill": False, "color": style.GREY, "linewidth": 0.6}
        ax.add_patch(Rectangle(corner, *size, **look))
        if with_notes:
            look = {"textcoords": "offset points", "size": 7, "color": style.DARK}
            ax.annotate(inset.note, corner, (3, 3), **look)
    low, high = layout.bounds.reshape(2, 2)
    margin = 0.02 * (max(high - low) or 1)
    ax.axis(tuple(np.c_[low - margin, high + margin].ravel()))
    ax.transData = _FromDegrees(layout.views) + ax.transData
    ax.callbacks.connect("xlim_changed", _check_limits)


def _check_limits(ax: Axes) -> None:
    if min(ax.get_xlim()) <= 360:
        warn(_LIMITS)


def paint(ax: Axes, layout: Layout, rows: np.ndarray, **look: Any) -> None:
    """Draw these units in their order. ``look`` holds styles of ``GeoSeries.plot``.

    geopandas builds the paths on every call, so it gets only rarer shapes and styles.
    """
    plain = look.keys() <= _PLAIN_STYLES and not layout.exact
    if plain and layout.kinds <= AREAS:
        look.pop("markersize", None)
        if layout.views:  # spare each path the search for degrees
            look["transform"] = ax.transLimits + ax.transAxes
        ax.add_collection(PathCollection(list(layout.paths[rows]), **look))
    elif plain and layout.kinds == {"Point"}:
        size = np.asarray(look.pop("markersize", 36))
        if "edgecolor" not in look:  # a wider dot looks the same, in half the time
            size = (size**0.5 + look.get("linewidth", 0)) ** 2
            look["linewidth"] = 0
        x, y = layout.places[rows].T
        ax.scatter(x, y, size, **look)
    elif len(rows):
        if np.ndim(look["facecolor"]) == 2:
            look["color"] = look.pop("facecolor")  # which lines have too
        plot_unrendered(layout.simplified.iloc[rows], ax, **look)
        return
    ax.set_aspect("equal")
    ax.autoscale_view()


def plot_unrendered(frame: Any, ax: Axes, **options: Any) -> None:
    """``frame.plot``, which would render the whole figure again for each panel."""
    visible = ax.figure.get_visible()
    ax.figure.set_visible(False)
    try:
        frame.plot(ax=ax, **options)
    finally:
        ax.figure.set_visible(visible)


def stripe(ax: Axes, layout: Layout, rows: np.ndarray, markersize: Any) -> Patch:
    """Stripe these units' areas and hollow out their dots. Returns a legend's key."""
    is_area = layout.shapes.geom_type.isin(AREAS).to_numpy()[rows]
    if is_area.any():
        together = Path.make_compound_path(*layout.paths[rows[is_area]])
        ax.add_artist(PathPatch(together, fill=False, zorder=1.5, **_STRIPES))
    x, y = layout.places[rows[~is_area]].T
    if len(x):
        white = np.ones((len(x), 3))  # dots of one colour would snap off their centres
        ax.scatter(x, y, 0.4 * np.min(markersize), white, linewidths=0, zorder=2.5)
    key = _STRIPES if layout.kinds & AREAS else {"fill": False, "linewidth": 2}
    return Patch(facecolor=style.DARK, **key)
