"""The weights of a correlogram: rings of units ever further apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from ..inputs.arguments import check_integer, check_size
from ..inputs.geometry import geometry_input, locate, warn_of_degrees
from ..inputs.units import Units
from ..inputs.weights import Weights

_EARTH = 6371.0088  # kilometres: the mean radius
_PER_LINK = 60  # bytes, through all the steps of a test


def _weights(links: sparse.csr_array, like: Weights) -> Weights:
    """Links of equal weight, transformed as the result's own were."""
    rule = like.transformation
    if rule == "o":
        sums = like.matrix.sum(axis=1)[like.cardinalities > 0]
        rule = "r" if np.allclose(sums, 1) else "b"
    links = sparse.csr_array(links, dtype=float).sorted_indices()
    return Weights(links, like.ids).transformed(rule if links.nnz else "o")


def rings_by_order(weights: Weights, orders: pd.Index) -> Iterator[Weights]:
    """The units that are first reached in 1, 2, ... steps along the links."""
    step = ring = weights.matrix > 0
    reached = step + sparse.eye_array(len(weights), dtype=bool, format="csr")
    yield weights
    for order in orders[1:]:
        paths = weights.cardinalities[ring.indices].sum()
        most = min(paths / 2, len(weights) ** 2)
        check_size(_PER_LINK * most, f"The links of order {order}", "Lower orders.")
        ring = (ring @ step) > reached
        reached += ring
        yield _weights(ring, weights)


def rings_by_distance(
    units: Units, geometry: Any, orders: int, distances: Any
) -> tuple[pd.Index, Iterator[Weights]]:
    """The pairs of units in each band of distance, which is named for its far end."""
    points = locate(units.places, geometry_input(geometry)).points
    warn_of_degrees(points)
    xy = points.embedded()[units.kept]
    n = len(units.weights)
    if distances is None:
        steps = np.arange(1, check_integer(orders, "orders") + 1)
        ends = _usual_reach(xy, units.weights) * steps * (_EARTH if points.arc else 1)
    else:
        ends = _read_distances(distances)
    radii = 2 * np.sin((ends / _EARTH).clip(max=np.pi) / 2) if points.arc else ends
    radii = radii * (1 + 1e-9)  # so that rounding splits no tie
    tree = KDTree(xy)
    size = _PER_LINK * tree.count_neighbors(tree, radii[-1])
    remedy = "Use fewer orders, or shorter distances."
    check_size(size, f"The pairs within {ends[-1]:,.6g}", remedy)
    i, j = tree.query_pairs(radii[-1], output_type="ndarray").T
    bands = radii[:-1].searchsorted(np.linalg.norm(xy[i] - xy[j], axis=1))

    def ring(band: int) -> Weights:
        inside = bands == band
        half = sparse.csr_array((np.ones(inside.sum()), (i[inside], j[inside])), (n, n))
        return _weights(half + half.T, units.weights)

    name = "distance, km" if points.arc else "distance"
    return pd.Index(ends, name=name), map(ring, range(len(ends)))


def _usual_reach(xy: np.ndarray, weights: Weights) -> float:
    """The median distance from a unit to its farthest neighbour."""
    links = weights.matrix.tocoo()
    links.data = np.linalg.norm(xy[links.row] - xy[links.col], axis=1)
    farthest = links.max(axis=1).toarray()
    if not farthest.any():
        raise ValueError("All neighbours share their locations. Pass distances=.")
    return float(np.median(farthest[farthest > 0]))


def _read_distances(distances: Any) -> np.ndarray:
    ends = np.atleast_1d(np.asarray(distances, dtype=float))
    ends = ends[1:] if ends.ndim == 1 and len(ends) > 1 and ends[0] == 0 else ends
    rising = ends.ndim == 1 and len(ends) and (np.diff(ends, prepend=0) > 0).all()
    if not (rising and np.isfinite(ends).all()):
        raise ValueError(
            "distances must list the far end of each band, rising from above zero, "
            f"such as [10, 20, 50]; got {distances!r}."
        )
    return ends
