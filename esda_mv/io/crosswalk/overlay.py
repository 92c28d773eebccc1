"""Work out which older shapes became which newer ones, despite loose outlines."""

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoSeries

from ...inputs.messages import option

# Shares of the smaller of two shapes.
_NEGLIGIBLE = 0.01
_THIN = 0.1
_EVIDENT = 0.25  # too much for a sliver, however thin
_ON_THE_MAP = 0.2  # of a shape, for the other map to have it at all
_TWINS = 0.8  # of each of two shapes, for them to be one area
_FEW_SLIVERS = 0.05  # of the borders, which may be real corrections
# A piece that changed hands holds a circle this many times as wide as a wide sliver.
_WIDER = 6
_FAR_WIDER = 10


def overlay(older: GeoSeries, newer: GeoSeries, name: str) -> pd.DataFrame:
    """A row for each pair that overlaps. Messages call the ``older`` by ``name``.

    ``old`` and ``new`` are positions, and ``old_share`` and ``new_share`` how much of
    each their piece is. It ``is_likely`` more than a sliver, or ``is_certain`` to be.
    """
    if older.crs is not None and newer.crs is not None:
        older = older.to_crs(newer.crs)
    old_shapes = valid(older)
    new_shapes = valid(newer)
    old, new = shapely.STRtree(new_shapes).query(old_shapes, "intersects")
    pieces = shapely.intersection(old_shapes[old], new_shapes[new])
    areas = shapely.area(pieces)
    if not areas.any():
        raise ValueError(
            f"No polygon of {name} overlaps the shapes. Check that both are polygons "
            f"of the same land, and that both state their CRS; {option('crs')} states "
            "the shapes'."
        )
    pairs = pd.DataFrame({"old": old, "new": new})
    pairs["old_share"] = _ratio(areas, shapely.area(old_shapes)[old])
    pairs["new_share"] = _ratio(areas, shapely.area(new_shapes)[new])
    shares = pairs[["old_share", "new_share"]].max(axis=1).to_numpy()
    is_evident = _is_main(pairs, "old") | _is_main(pairs, "new") | (shares >= _EVIDENT)
    width = _sliver_width(pieces[shares < _NEGLIGIBLE])
    is_thin = (shares > 0) & (shares < _THIN)
    if not width and 2 * is_thin.sum() > len(newer):  # as if one map were shifted
        width = _sliver_width(pieces[is_thin])
    is_wide = _hold_circle(
        pieces, ~is_evident & (shares >= _NEGLIGIBLE), _WIDER * width
    )
    pairs["is_likely"] = is_evident | is_wide
    pairs["is_certain"] = is_evident | _hold_circle(pieces, is_wide, _FAR_WIDER * width)
    return pairs[(areas > 0) & ~_is_counted_twice(pairs)]


def valid(shapes: GeoSeries) -> np.ndarray:
    """The shapes, repaired where they cross themselves."""
    array = np.array(shapes.array)
    broken = ~shapely.is_valid(array)
    array[broken] = shapely.make_valid(
        array[broken], method="structure", keep_collapsed=False
    )
    return array


def _ratio(parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    return np.divide(parts, wholes, out=np.zeros(len(parts)), where=wholes > 0)


def _is_main(pairs: pd.DataFrame, side: str) -> np.ndarray:
    """Mark each shape's largest piece, unless it only brushes the other map."""
    shares = pairs[f"{side}_share"]
    largest = shares.groupby(pairs[side]).transform("max")
    return ((shares == largest) & (shares > _ON_THE_MAP)).to_numpy()


def _is_counted_twice(pairs: pd.DataFrame) -> np.ndarray:
    """A town that has its twin lies in its county too, if that has lost its hole."""
    are_twins = (pairs[["old_share", "new_share"]] >= _TWINS).all(axis=1)
    twice = np.zeros(len(pairs), dtype=bool)
    for side in ("old", "new"):
        has_twin = pairs[side].isin(pairs[side][are_twins])
        twice |= (has_twin & ~are_twins & (pairs[f"{side}_share"] > 0.5)).to_numpy()
    return twice


def _sliver_width(pieces: np.ndarray) -> float:
    """The mean width of a wide sliver; 0 if the maps' outlines are copies.

    ``pieces`` are where shapes only touch, or overlap too little to matter.
    """
    widths = _ratio(2 * shapely.area(pieces), shapely.length(pieces))
    if np.count_nonzero(widths) <= _FEW_SLIVERS * len(widths):
        return 0.0
    return float(np.quantile(widths[widths > 0], 0.95))


def _hold_circle(pieces: np.ndarray, which: np.ndarray, width: float) -> np.ndarray:
    """Mark those, of the pieces ``which``, that are somewhere as wide as this."""
    holds = which.copy()
    cores = shapely.buffer(pieces[which], -width / 2, quad_segs=2)
    holds[which] = ~shapely.is_empty(cores)
    return holds
