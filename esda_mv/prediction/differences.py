"""The standard error of a difference between two models' RMSE on the same rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..inputs.arguments import stream
from ..inputs.training import Sample
from .car.graph import for_dijkstra
from .folds import Fold, spatial_blocks

_LARGE_BLOCKS = 6  # errors can be alike over more of the map than a small block covers


class Dependence(NamedTuple):
    """One way to sort the rows into sets whose errors may move together."""

    sets: np.ndarray  # each row's set
    held_out_whole: bool  # whether no split both fits and tests rows of one set


def read_dependence(
    sample: Sample, folds: list[Fold], n_blocks: int, seed: int
) -> list[Dependence]:
    """Sort the rows by unit, by small and large blocks of the map, and by period.

    The user's groups count too, if the splits hold them out whole.
    """
    _, units = sample.units()
    sortings = [units]
    if sample.points is not None:
        places = sample.points.embedded()[sample.observed]
        for count in n_blocks, _LARGE_BLOCKS:
            blocks = np.full(len(sample), -1)
            blocks[sample.observed] = spatial_blocks(places, count, seed)
            sortings.append(blocks)
    elif sample.w is not None:
        for count in n_blocks, _LARGE_BLOCKS:
            sortings.append(_graph_blocks(sample.w, count, seed)[units])
    if sample.panel:
        sortings.append(sample.panel.period_codes)
    if sample.groups is not None:
        groups = pd.factorize(sample.groups)[0]
        if _are_held_out_whole(groups, folds):
            sortings.append(groups)
    return [Dependence(sets, _are_held_out_whole(sets, folds)) for sets in sortings]


def _are_held_out_whole(sets: np.ndarray, folds: list[Fold]) -> bool:
    return not any(np.isin(sets[test], sets[train]).any() for train, test in folds)


def _graph_blocks(w: sparse.csr_array, count: int, seed: int) -> np.ndarray:
    """Give each unit to the nearest, in links, of ``count`` random units.

    A part of the graph that has none of them is a block of its own.
    """
    links = for_dijkstra(sparse.csr_array(w != 0))
    centres = stream(seed, "blocks").permutation(links.shape[0])[:count]
    _, _, nearest = dijkstra(
        links, directed=False, indices=centres, min_only=True, return_predecessors=True
    )
    _, parts = connected_components(links, directed=False)
    return np.where(nearest >= 0, nearest, -1 - parts)


def difference_se(
    one: pd.DataFrame, other: pd.DataFrame, dependence: Sequence[Dependence]
) -> float:
    """The standard error of the difference in RMSE, averaged over the splits.

    The two tables hold predictions of the same rows, and are indexed by position in
    the sample. Each way of sorting the rows gives an estimate, and the largest is
    taken. It is NaN if all the rows are of one set that is held out whole: one period
    cannot show how much periods differ.
    """
    _, splits, sizes = np.unique(one["split"], return_inverse=True, return_counts=True)
    weights = 1 / (len(sizes) * sizes[splits])
    differences = _rmse_by_row(one, splits) - _rmse_by_row(other, splits)
    deviations = weights * (differences - weights @ differences)
    variances = []
    for sets, held_out_whole in dependence:
        labels, members = np.unique(sets[one.index], return_inverse=True)
        if len(labels) > 1:
            variances.append(_jackknife_variance(deviations, weights, members))
        elif held_out_whole:
            return np.nan
    return float(np.sqrt(max(variances, default=np.nan)))


def _rmse_by_row(table: pd.DataFrame, splits: np.ndarray) -> np.ndarray:
    """Each row's part in its split's RMSE r, by the delta method: (e²/r + r) / 2.

    Their mean over a split is r.
    """
    squares = (table["prediction"] - table["observed"]).to_numpy() ** 2
    r = np.sqrt(np.bincount(splits, squares) / np.bincount(splits))[splits]
    return (squares / np.where(r > 0, r, 1) + r) / 2


def _jackknife_variance(
    deviations: np.ndarray, weights: np.ndarray, members: np.ndarray
) -> float:
    """The variance of a weighted mean, from leaving out each set of rows in turn."""
    shifts = np.bincount(members, deviations) / (1 - np.bincount(members, weights))
    return float((len(shifts) - 1) * np.mean(shifts**2))
