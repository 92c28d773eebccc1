"""Principal components with fixed signs, and the score that orients the quadrants."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..inputs.alignment import align
from ..inputs.messages import listing, quote
from ..inputs.tables import Table, read_table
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


def read_orient(orient: Any, table: Table | None, units: Units) -> np.ndarray:
    """Values on the kept rows, from a column name of ``table`` or from a vector."""
    if table is not None and _is_name(orient, len(units.kept)):
        column = table.columns([_position(orient, table)])
    else:
        column = _read_vector(orient, units)
    values = column.values[:, 0]
    if column.unordered and len(column.levels[0]) > 2:
        raise ValueError(
            "orient is a category without an order, so it has no High and Low. Name a "
            "numeric column, or make the category ordered."
        )
    if np.isnan(values).any():
        rows = listing(units.index[units.kept][np.isnan(values)])
        raise ValueError(
            f"orient is missing in rows {rows}, which would be neither High nor Low. "
            "Pass a vector with these filled in, or choose another column."
        )
    if column.constant.all():
        raise ValueError("orient is constant. Give a variable that differs by unit.")
    return values


def _is_name(orient: Any, n: int) -> bool:
    is_vector = isinstance(orient, tuple | range) and len(orient) == n
    is_column = hasattr(orient, "to_pandas") or hasattr(orient, "compute")
    return isinstance(orient, Hashable) and not (is_vector or is_column)


def _position(name: Any, table: Table) -> int:
    found = [j for j, other in enumerate(table.names) if other == name]
    if len(found) != 1:
        problem = "names several columns" if found else "is not a column that varies"
        raise ValueError(
            f"orient={quote(name)} {problem}. Choose one of "
            f"{listing(table.names, 12)}, or pass a vector with a value per unit."
        )
    return found[0]


def _read_vector(orient: Any, units: Units) -> Table:
    column = read_table(orient, name="orient")
    if len(column.names) != 1:
        raise ValueError(f"orient must be one column; got {len(column.names)}.")
    n = len(units.kept)
    m = len(column)
    names = ("X", "orient")
    order = align(units.ids, n, column.index, m, names, keys=units.keys)
    return (column if order is None else column.rows(order)).rows(units.kept)
