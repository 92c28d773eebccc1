"""Notice weights whose links do not fit the shapes, as rows in another order give."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from .geometry import outlines
from .messages import for_caller, option, warn_of_rows

_FEWEST = 12  # units; on fewer, any links are short
_SAMPLE = 400  # units whose links are looked at
_STRONGEST = 8  # links of a unit that are looked at, with all that tie with them
_NEARBY = 64  # exact ranks are known up to this one
_CLOSER = 1 - 1e-6  # a distance must shrink by this factor not to tie


class _LinkMeasures(NamedTuple):
    """What is measured of one unit's strongest links."""

    chance: float  # the share of all other units that it links to
    reach: float  # the mean share of all units that is closer than a linked one
    nearest: float  # the share of its closest units, which may tie, that it links to
    skipped: float  # how many units are closer than its closest linked one
    touching: float  # the share of links that join shapes whose boxes meet
    outlying: float  # the share of k links that pass over 2k units and do not touch
    ring: float  # 1 if it has several links, all of about one length
    regional: float  # 1 if it is linked to a whole block, or by weights to very many


def _is_scrambled(units: pd.DataFrame) -> bool:
    """Whether the links, taken together, follow no spatial rule."""
    mean = units.mean()
    if mean.chance > 0.8 or mean.touching > 0.9:
        return False
    # On these scales, links at random have a nearness of 0 and a length of 1. The
    # shortest possible ones have a nearness of 1 and a length of 0.
    nearness = (mean.nearest - mean.chance) / (1 - mean.chance)
    length = (2 * mean.reach - mean.chance) / (1 - mean.chance)
    if mean.regional > 0.9:
        return bool(nearness < 0.25 and length > 0.5)
    # Contiguity of a higher order shuns the closest units, but is even or short.
    if (mean.nearest < 0.1 and mean.ring > 0.6) or (nearness < 0 and length < 0.4):
        return False
    overreaching = nearness < 0.85 and mean.outlying > 0.15
    return bool(overreaching or (nearness < 0.7 and length > 0.2))


def _has_strays(units: pd.DataFrame) -> bool:
    """Whether some units lie far from all their links, while the rest do not."""
    far = units.skipped > 10 + 5 * units.skipped.median()
    return bool((far & (units.touching == 0)).sum() >= max(3, 0.02 * len(units)))


def links_fit(matrix: sparse.csr_array, geometry: Any) -> bool:
    """Whether ``matrix`` could be spatial weights on ``geometry``, row for row.

    Distances count only by their rank, so that units, density and the kind of weights
    do not matter. A fixed sample of the units is looked at.
    """
    places, boxes = outlines(geometry)
    placed = np.isfinite(places).all(axis=1)
    if not placed.all():
        matrix = matrix[placed][:, placed]
        places = places[placed]
        boxes = boxes[placed]
    linked = np.flatnonzero(np.diff(matrix.indptr))
    if len(linked) < _FEWEST:
        return True
    units = pd.DataFrame(_measure(matrix, places, boxes, _some(linked)), dtype=float)
    return not (_is_scrambled(units) or _has_strays(units))


def check_links(matrix: sparse.csr_array | None, geometry: Any) -> None:
    """Warn if there are both links and shapes, and they do not fit."""
    if matrix is not None and geometry is not None and not links_fit(matrix, geometry):
        warn_of_rows(
            f"The links of {for_caller('w', 'the weights')} do not fit the shapes: "
            "they join units that lie far apart, as happens when rows are in another "
            "order than the weights. "
            + for_caller(
                "Give the table, the shapes and w the same ids: gdf = "
                "gdf.set_index('id') before building w. If w is not meant to be "
                "spatial, the result stands: silence this with "
                "warnings.filterwarnings('ignore', 'The links of w').",
                "Name the column that holds the ids of the weights file with "
                f"{option('id')}, or use {option('weights', 'queen')}. If the weights "
                "are not meant to be spatial, the result stands.",
            )
        )


def _some(items: np.ndarray) -> np.ndarray:
    if len(items) <= _SAMPLE:
        return items
    return np.random.default_rng(0).choice(items, _SAMPLE, replace=False)


def _strongest(matrix: sparse.csr_array, i: int) -> np.ndarray:
    row = slice(matrix.indptr[i], matrix.indptr[i + 1])
    weights = matrix.data[row]
    others = matrix.indices[row]
    if len(others) <= _STRONGEST:
        return others
    return others[weights >= np.partition(weights, -_STRONGEST)[-_STRONGEST]]


def _in_block(matrix: sparse.csr_array, i: int) -> bool:
    """Whether a unit and one of its neighbours are linked to just the same others."""
    ours = matrix.indices[matrix.indptr[i] : matrix.indptr[i + 1]]
    j = ours[-1]
    theirs = matrix.indices[matrix.indptr[j] : matrix.indptr[j + 1]]
    return np.array_equal(np.sort(np.append(ours, i)), np.sort(np.append(theirs, j)))


def _measure(
    matrix: sparse.csr_array, places: np.ndarray, boxes: np.ndarray, units: np.ndarray
) -> Iterator[_LinkMeasures]:
    n = len(places)
    degrees = np.diff(matrix.indptr)
    tree = KDTree(places, balanced_tree=False, compact_nodes=False)
    closest = zip(units, *tree.query(places[units], min(n, _NEARBY)), strict=True)
    anywhere = places[_some(np.arange(n))]
    for i, distances, near in closest:
        distances = distances[near != i]
        near = near[near != i]
        others = _strongest(matrix, i)
        k = len(others)
        tied = near[distances * _CLOSER <= distances[0]]
        lengths = np.linalg.norm(places[others] - places[i], axis=1) * _CLOSER
        spans = np.sort(np.linalg.norm(anywhere - places[i], axis=1))[1:]
        reach = np.searchsorted(spans, lengths) / len(spans)
        ranks = np.searchsorted(distances, lengths)
        ranks = np.where(ranks < len(distances), ranks, np.maximum(ranks, reach * n))
        meet = (boxes[others, :2] <= boxes[i, 2:]) & (boxes[others, 2:] >= boxes[i, :2])
        touching = meet.all(axis=1)
        yield _LinkMeasures(
            chance=k / (n - 1),
            reach=reach.mean(),
            nearest=(tied[:, None] == others).any(axis=1).mean(),
            skipped=ranks.min(),
            touching=touching.mean(),
            outlying=((ranks > 2 * k) & ~touching).mean(),
            ring=k > 3 and lengths.std() < 0.33 * lengths.mean(),
            regional=degrees[i] > 2 * k or _in_block(matrix, i),
        )
