"""Link the polygons that touch, however loosely they were drawn."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

_POLYGON = shapely.GeometryType.POLYGON
_FIRST_MULTI = shapely.GeometryType.MULTIPOINT  # all from here on have parts
_GAP = 1e-6  # of a typical shape's size: a vertex on a slanted edge is never exact


def without_scraps(frame: geopandas.GeoDataFrame) -> geopandas.GeoSeries:
    """The shapes, without the lines and points that repairs leave beside polygons."""
    shapes = np.array(frame.geometry.array)
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    kinds = shapely.get_type_id(shapes)
    mixed = np.flatnonzero(kinds == shapely.GeometryType.GEOMETRYCOLLECTION)
    parts, rows = polygon_parts(shapes[mixed])
    if len(parts):
        shapely.multipolygons(parts, indices=mixed[rows], out=shapes)
    return geopandas.GeoSeries(shapes, frame.index, crs=frame.crs)


def polygon_parts(shapes: Any) -> tuple[np.ndarray, np.ndarray]:
    """Every polygon in ``shapes``, however nested, and the row that it is from."""
    parts = np.asarray(shapes)
    rows = np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= _FIRST_MULTI).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        rows = rows[parent]
    areas = (shapely.get_type_id(parts) == _POLYGON) & ~shapely.is_empty(parts)
    return parts[areas], rows[areas]


def contiguity(shapes: Any, rook: bool) -> sparse.csr_array:
    """Link shapes whose boundaries share a point or, for ``rook``, a stretch.

    Boundaries are compared segment by segment, so invalid polygons are no obstacle and
    no vertex need be shared. Only segments that no neighbour repeats need a search.
    """
    n = len(shapes)
    parts, rows = polygon_parts(shapes)
    start, end, owner = _segments(parts, rows)
    first, last = np.split(pd.factorize(np.r_[start, end])[0], 2)
    forward = first * len(first) * 2 + last
    backward = last * len(first) * 2 + first
    piece = pd.factorize(np.minimum(forward, backward))[0] if rook else first
    size = len(owner)
    members = sparse.csr_array((np.ones(size), (owner, piece)), (n, 2 * size))
    exact = (members @ members.T).tocoo()

    lone = ~pd.Index(forward).isin(backward)
    boxes = shapely.bounds(parts)
    gap = _GAP * np.median(np.hypot(*(boxes[:, 2:] - boxes[:, :2]).T))
    near = _meeting(start[lone], end[lone], owner[lone], gap, rook)

    i, j = np.c_[[exact.row, exact.col], near, near[::-1]]
    links = sparse.csr_array((np.ones(len(i))[i != j], (i[i != j], j[i != j])), (n, n))
    return links.sign()


def _segments(
    parts: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each segment's ends, as x + iy, and its row. All rings run the same way round."""
    rings, part = shapely.get_rings(shapely.normalize(parts), return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    points = (xy[:, 0] + 0.0) + 1j * (xy[:, 1] + 0.0)
    real = (ring[1:] == ring[:-1]) & (points[1:] != points[:-1])
    return points[:-1][real], points[1:][real], rows[part[ring[1:][real]]]


def _meeting(
    start: np.ndarray, end: np.ndarray, owner: np.ndarray, gap: float, rook: bool
) -> np.ndarray:
    """The (2, m) pairs of rows whose segments meet."""
    ends = np.c_[start, end]
    lines = shapely.linestrings(np.stack([ends.real, ends.imag], axis=2))
    pairs = shapely.STRtree(lines).query(lines, "dwithin", distance=gap)
    pairs = pairs[:, owner[pairs[0]] != owner[pairs[1]]]
    a, b = pairs
    if rook:
        # Turn the plane so that the first segment runs from 0 along the real axis.
        length = np.abs(end[a] - start[a])
        turned = (ends[b].T - start[a]) * length / (end[a] - start[a])
        touch = _runs_along(turned, length, gap) | _crosses(turned, length, gap)
        pairs = pairs[:, touch]
    return owner[pairs]


def _runs_along(ends: np.ndarray, length: np.ndarray, gap: float) -> np.ndarray:
    common = np.ptp(ends.real.clip(0, length), axis=0)
    return (np.abs(ends.imag) <= 2 * gap).all(axis=0) & (common > 2 * gap)


def _crosses(ends: np.ndarray, length: np.ndarray, gap: float) -> np.ndarray:
    """Boundaries that cross enclose an overlap, as on a loosely digitised map."""
    x0, x1 = ends.real
    y0, y1 = ends.imag
    through = (np.minimum(y0, y1) < -gap) & (np.maximum(y0, y1) > gap)
    at = x0 + (x1 - x0) * y0 / np.where(through, y0 - y1, 1)
    return through & (at > gap) & (at < length - gap)
