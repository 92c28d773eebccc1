"""A study's weights: built from the shapes, read from a file, or given in memory."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoSeries
from libpysal.weights import WSP
from scipy import sparse

from ..inputs.arguments import stream
from ..inputs.frames import Input
from ..inputs.geometry import Points, read_geometry
from ..inputs.messages import advice, listing, option, warn
from ..inputs.nearest import nearest
from ..inputs.places import Places
from ..inputs.weights import Weights, read_weights, weights_input
from ..io.contiguity import contiguity
from ..io.dataset import Dataset
from ..io.weights_files import read_weights_file
from .choices import StudyChoices

_FILE_ENDINGS = (".gal", ".gwt", ".kwt")


def weights_or_default(weights: Any, shapes: GeoSeries) -> Any:
    """The user's choice, or else contiguity for polygons and the nearest for others."""
    if weights is not None:
        return weights
    areas = _is_polygon(shapes)
    if areas.any() and not areas.all():
        warn(
            f"Rows {listing(areas.index[~areas])} are not polygons, so the weights are "
            f"knn:6 and not queen. Choose with {option('weights')}."
        )
    return "queen" if areas.all() else "knn:6"


def is_built_from_shapes(weights: Any) -> bool:
    """Whether this choice is a rule or the default, and so has no ids of its own."""
    if isinstance(weights, str):
        return not weights.lower().endswith(_FILE_ENDINGS)
    return weights is None


def name_of_weights(weights: Any) -> str:
    """What a heading calls a choice of weights."""
    return weights if isinstance(weights, str) else "given"


def build_weights(
    weights: Any, units: Dataset, shapes: GeoSeries, choices: StudyChoices
) -> sparse.csr_array:
    """The links between the rows of ``units``, in their order."""
    points = read_geometry(shapes, gaps=True)
    if not isinstance(weights, str):
        return _in_order_of(units, weights, choices.id)
    rule = weights.lower()
    if rule in ("queen", "rook"):
        if not _is_polygon(shapes).all():
            raise ValueError(
                f"{option('weights', rule)} needs polygons. Use "
                f"{option('weights', 'knn:6')}."
            )
        return contiguity(shapes.array, rook=rule == "rook")
    if rule.startswith("knn:"):
        return _nearest_links(points, rule.removeprefix("knn:"), choices.seed)
    if rule.endswith(_FILE_ENDINGS):
        return read_weights_file(Path(weights), units, choices.id).tocsr()
    raise ValueError(
        f"{option('weights')} must be queen, rook, knn:K{advice(', a Graph', '')} or a "
        f".gal, .gwt or .kwt file; got {weights!r}."
    )


def with_ids(links: sparse.csr_array, labels: pd.Index) -> WSP:
    """Weights that say whose links they are, so that no statistic doubts the order."""
    return WSP(links, list(labels))


def _is_polygon(shapes: GeoSeries) -> pd.Series:
    """Which shapes have an area, so that contiguity means something."""
    return shapes.geom_type.dropna().isin(["Polygon", "MultiPolygon"])


def _nearest_links(points: Points, k: str, seed: int) -> sparse.csr_array:
    rows = np.flatnonzero(points.placed)
    if not (k.isdecimal() and 0 < int(k) < len(rows)):
        raise ValueError(
            f"{option('weights', 'knn:K')} needs K from 1 to {len(rows) - 1}."
        )
    neighbors = nearest(points.rows(rows).embedded(), int(k), stream(seed, "space"))
    links = Weights.of_neighbors(neighbors, None).matrix.tocoo()
    n = len(points.placed)
    return sparse.csr_array((links.data, (rows[links.row], rows[links.col])), (n, n))


def _in_order_of(units: Dataset, w: Any, id_column: str | None) -> sparse.csr_array:
    """Match weights in memory to the rows, by the rule of every statistic."""
    try:
        given = weights_input(w)
        index = _row_ids(units, given.index, id_column)
        columns = None if id_column else units.frame
        places = Places.of([Input("data", None, len(index), index, columns)], [given])
        return read_weights(places, given).matrix
    except ValueError as error:
        raise ValueError(f"{option('weights')} does not fit. {error}") from error
    except TypeError as error:
        raise TypeError(f"{option('weights')} cannot be read. {error}") from error


def _row_ids(units: Dataset, ids: pd.Index | None, id_column: str | None) -> pd.Index:
    """The labels that weights with these ``ids`` would know the rows by."""
    if id_column:
        return pd.Index(units.frame[units.resolve(id_column)])
    users_index = units.source.frame.index
    if units.source.own_index and (ids is None or users_index.isin(ids).all()):
        return users_index
    if units.key is not None:
        return pd.Index(units.frame[units.key])
    return users_index if units.source.own_index else pd.RangeIndex(len(units.frame))
