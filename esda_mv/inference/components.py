"""Principal components with fixed signs, and the score that orients the quadrants."""

from typing import Any

import numpy as np

from ..inputs.orient import read_orient
from ..inputs.tables import Table
from ..inputs.units import Units


def standardize(values: np.ndarray) -> np.ndarray:
    """Centre each column and divide by its population deviation; gaps become 0.

    A value at the mean becomes exactly 0. Otherwise the sign of its rounding error,
    which changes with the units, would make it High or Low.
    """
    mean = np.nanmean(values, axis=0)
    centred = values - mean
    centred -= np.nanmean(centred, axis=0)
    largest = np.nanmax(np.abs(centred), axis=0)
    centred /= largest  # so that no square overflows
    spread = np.nanstd(centred, axis=0)
    centred[is_rounding(np.abs(centred), spread, np.abs(mean) / largest)] = 0
    # Scores come centred, and their mean holds the rounding of a level not seen here.
    centred[(values == 0) & (np.abs(centred) <= 1e-9 * spread)] = 0
    return np.nan_to_num(centred / spread, copy=False)


def is_rounding(offsets: np.ndarray, spread: Any, level: Any) -> np.ndarray:
    """Mark distances from the mean that are rounding, in values of this size."""
    return offsets <= np.minimum(1e-12 * spread + 2e-15 * level, 1e-3 * spread)


def principal_axes(centred: np.ndarray, tolerance: float = 1e-12) -> np.ndarray:
    """The (p, rank) loadings, without axes shorter than ``tolerance`` × the longest."""
    singular, right = np.linalg.svd(centred, full_matrices=False)[1:]
    axes = right[singular > tolerance * singular[0]].T
    return axes * signs(axes, centred @ axes)


def first_score(centred: np.ndarray) -> np.ndarray:
    """Scores on the first principal component, from the smaller Gram matrix."""
    if centred.shape[1] <= len(centred):
        loading = np.linalg.eigh(centred.T @ centred)[1][:, -1:]
    else:
        loading = centred.T @ np.linalg.eigh(centred @ centred.T)[1][:, -1:]
        loading /= np.linalg.norm(loading)
    score = centred @ loading
    return (score * signs(loading, score))[:, 0]


def signs(loadings: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each column, the sign that makes its largest loading positive.

    Opposite loadings can tie, as they always do for two standardised variables. The
    score's longer tail is then made High, so that column order does not decide.
    """
    high = loadings.max(axis=0)
    low = -loadings.min(axis=0)
    tied = np.abs(high - low) <= 1e-9 * np.maximum(high, low)
    return np.where(np.where(tied, (scores**3).sum(axis=0), high - low) < 0, -1.0, 1.0)


def orientation(orient: Any, table: Table, units: Units) -> np.ndarray:
    """The values whose sign about their mean makes a unit High or Low."""
    if orient is not None:
        return read_orient(orient, table, units)
    return first_score(standardize(quantities(table)))


def quantities(table: Table) -> np.ndarray:
    """The columns that have a High and a Low; failing any, indicators of categories."""
    nominal = [j for j in table.unordered if len(table.levels[j]) > 2]
    if len(nominal) < len(table.names):
        return np.delete(table.values, nominal, axis=1)
    indicators = []
    for codes in table.values.T:
        levels, counts = np.unique(codes[~np.isnan(codes)], return_counts=True)
        commonest = levels[np.argsort(-counts, kind="stable")[:20]]
        indicators.append(codes[:, None] == commonest)
    return np.hstack(indicators).astype(float)
