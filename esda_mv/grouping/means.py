"""Means and standard scores of columns that may have gaps."""

import numpy as np
from scipy import sparse


def group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Each group's column means, over the cells that are known. Code -1 is no group."""
    rows = np.flatnonzero(codes >= 0)
    shape = (codes.max() + 1, len(codes))
    members = sparse.csr_array((np.ones(len(rows)), (codes[rows], rows)), shape)
    counts = members @ ~np.isnan(values)
    return members @ np.nan_to_num(values) / np.where(counts > 0, counts, np.nan)


def column_means(values: np.ndarray) -> np.ndarray:
    """Each column's mean, over the cells that are known."""
    return group_means(values, np.zeros(len(values), dtype=int))[0]


def standard_scores(values: np.ndarray) -> np.ndarray:
    """Standardised columns that keep their gaps; a constant column is 0."""
    centred = values - column_means(values)
    largest = np.fmax.reduce(np.abs(centred), axis=0)
    centred /= np.where(largest > 0, largest, 1)  # so that no square overflows
    spread = np.sqrt(column_means(centred**2))
    return centred / np.where(spread > 0, spread, 1)


def correlations(values: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Each column's correlation with the standard scores ``z``; 0 if it has none."""
    return np.nan_to_num(column_means(standard_scores(values) * z[:, None]))
