"""Fill the gaps in features from the most similar rows, which are called donors."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._parallel import blocks
from .point_search import WIDEST_FOR_TREE

DONORS = 5
_TIE = 1 + 1e-9  # the ratio within which two squared distances are equal
_WORTH_A_TREE = 100  # rows with the same gaps
_BATCH = 2**21  # distances held at once


def impute(features: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """Fill each gap with the mean of the five nearest ``donors`` that have a value.

    Distances are over the standardised features that the row has. Donors tied for
    fifth place all count, so that neither their order nor the other rows matter.
    """
    centre = np.nanmean(donors, axis=0)
    spread = np.nanstd(donors, axis=0)
    scaled_donors = np.nan_to_num((donors - centre) / spread)
    filled = features.copy()
    missing = np.isnan(features)
    for rows in _rows_with_the_same_gaps(missing):
        gaps = missing[rows[0]]
        scaled = (features[rows] - centre) / spread
        filled[np.ix_(rows, gaps)] = _donor_means(
            points=scaled[:, ~gaps],
            donor_points=scaled_donors[:, ~gaps],
            donor_values=donors[:, gaps],
        )
    return filled


def _rows_with_the_same_gaps(missing: np.ndarray) -> list[np.ndarray]:
    """The incomplete rows, in a set for each pattern of gaps."""
    incomplete = np.flatnonzero(missing.any(axis=1))
    _, patterns = np.unique(missing[incomplete], axis=0, return_inverse=True)
    patterns = patterns.ravel()
    by_pattern = incomplete[np.argsort(patterns, kind="stable")]
    return np.split(by_pattern, np.cumsum(np.bincount(patterns)))[:-1]


def _donor_means(
    points: np.ndarray, donor_points: np.ndarray, donor_values: np.ndarray
) -> np.ndarray:
    """For each point, the mean of each column of values over its nearest donors."""
    distinct, copy_of = np.unique(points, axis=0, return_inverse=True)
    means = np.full((len(distinct), donor_values.shape[1]), np.nan)
    if len(distinct) >= _WORTH_A_TREE and 0 < distinct.shape[1] <= WIDEST_FOR_TREE:
        for j, values in enumerate(donor_values.T):
            means[:, j] = _mean_by_tree(distinct, donor_points, values)
    pending = np.flatnonzero(np.isnan(means).any(axis=1))
    for block in blocks(len(pending), _BATCH / len(donor_points)):
        rows = pending[block]
        distances = cdist(distinct[rows], donor_points, "sqeuclidean")
        for j, values in enumerate(donor_values.T):
            means[rows, j] = _mean_by_distances(distances, values)
    return means[copy_of.ravel()]


def _mean_by_tree(
    points: np.ndarray, donor_points: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Each point's mean of its nearest donors' values, found by a k-d tree.

    It is NaN where a tie may reach beyond the donors that the search returned.
    """
    has_value = ~np.isnan(values)
    n_searched = 2 * DONORS
    if has_value.sum() < n_searched:
        return np.full(len(points), np.nan)
    distances, donors = KDTree(donor_points[has_value]).query(points, n_searched)
    is_near = distances**2 <= distances[:, [DONORS - 1]] ** 2 * _TIE
    means = np.mean(values[has_value][donors], axis=1, where=is_near)
    return np.where(is_near[:, -1], np.nan, means)


def _mean_by_distances(distances: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row's mean of its nearest donors' values, given its distance to each."""
    has_value = ~np.isnan(values)
    distances = distances[:, has_value]
    values = values[has_value]
    last = min(DONORS, len(values)) - 1
    radius = np.partition(distances, last, axis=1)[:, [last]]
    row, donor = np.nonzero(distances <= radius * _TIE)
    return np.bincount(row, values[donor]) / np.bincount(row)
