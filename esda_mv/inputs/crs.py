"""Bring the locations of new units into the system that a model was fitted in."""

from dataclasses import replace
from typing import Any

import geopandas
import numpy as np
from pyproj import Transformer

from .geometry import Points

_SHAPES = (geopandas.GeoDataFrame, geopandas.GeoSeries)


def in_fitted_crs(points: Points | None, fitted: Points, given: Any) -> Points:
    """Move new ``points`` to the ``fitted`` CRS, unless ``given`` as bare numbers."""
    if points is None:
        raise ValueError(
            "The model was fitted with geometry, so it needs geometry to predict. Pass "
            "X as a GeoDataFrame, or give geometry=."
        )
    xy = points.xy
    if (points.crs is None) != (fitted.crs is None) and isinstance(given, _SHAPES):
        then, now = (_crs_name(p.crs) for p in (fitted, points))
        raise ValueError(
            f"The model was fitted on geometry with {then}, but the new geometry has "
            f"{now}. Give both their CRS with set_crs()."
        )
    if points.crs is not None and points.crs != fitted.crs:
        move = Transformer.from_crs(points.crs, fitted.crs, always_xy=True)
        xy = np.column_stack(move.transform(*xy.T))
        if not np.isfinite(xy).all():
            raise ValueError(
                f"The new geometry cannot be moved from {_crs_name(points.crs)} to "
                f"{_crs_name(fitted.crs)}. Check that its CRS is the right one."
            )
    return replace(fitted, xy=xy)


def _crs_name(crs: Any) -> str:
    return "no CRS" if crs is None else f"the CRS {crs.name!r}"
