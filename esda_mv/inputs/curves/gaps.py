"""Read curves together with their weights, and deal with gaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..alignment import is_plain
from ..arguments import check_choice
from ..messages import listing, quote, warn
from ..tables import is_constant
from ..units import Units, read_units
from ..weights import read_matrix
from .container import Curves, find
from .grid import positions
from .layouts import Variable

MISSING = ("raise", "drop", "interpolate")


def read_curve_sample(
    curves: Curves, w: Any, transformation: str, missing: str
) -> tuple[list[Variable], Units]:
    """The variables on the usable rows; gaps remain only under "interpolate"."""
    missing = check_choice(missing, "missing", MISSING)
    if not curves._ordered:
        curves = _in_order_of(curves, w)
    kept = usable_rows(curves._variables, curves.index, missing)
    units = read_units(w, curves._ids, kept, transformation, "curves")
    if kept.all():
        return curves._variables, units
    return [variable.rows(kept) for variable in curves._variables], units


def _in_order_of(curves: Curves, w: Any) -> Curves:
    """Give the units of a long table the order of the weights."""
    matrix, ids = read_matrix(w)
    ids = pd.RangeIndex(matrix.shape[0]) if ids is None else ids
    rows = find(curves.index, ids)
    if np.array_equal(np.sort(rows), np.arange(len(curves))):
        return curves.reindex(curves.index[rows])
    if not is_plain(ids):
        extra = curves.index.delete(rows[rows >= 0])
        raise ValueError(
            "The long table and w have different units: only the table has "
            f"{listing(extra, 3) or 'none'}; only w has "
            f"{listing(ids[rows < 0], 3) or 'none'}. Give both the same ids, or select "
            "those of w with curves.reindex(ids) and pass missing='drop'."
        )
    if len(ids) == len(curves):
        warn(
            "w has no ids, so it is matched to the units in the order in which the "
            f"long table first lists them ({listing(curves.index, 3)}). Build w from "
            "a table indexed by these ids, or state the order with curves.reindex(ids)."
        )
    return curves


def usable_rows(
    variables: Sequence[Variable], index: pd.Index, missing: str
) -> np.ndarray:
    """Mark the units to analyse under the rule "raise", "drop" or "interpolate"."""
    gaps = [np.isnan(variable.values) for variable in variables]
    if not any(gap.any() for gap in gaps):
        return np.ones(len(index), dtype=bool)
    where = _gap_counts(variables, gaps)
    incomplete = np.any([gap.any(axis=1) for gap in gaps], axis=0)
    if missing == "raise":
        raise ValueError(
            f"Values are missing in {where}, for units {listing(index[incomplete], 3)}"
            ". Pass missing='interpolate' to fill the gaps along each curve, or "
            "missing='drop' to analyse the complete units."
        )
    empty = np.any([gap.all(axis=1) for gap in gaps], axis=0)
    lost = incomplete if missing == "drop" else empty
    if lost.all():
        remedy = "Leave out the emptiest variables"
        remedy += "." if empty.all() else ", or pass missing='interpolate'."
        raise ValueError(f"No unit is usable: values are missing in {where}. {remedy}")
    if missing == "interpolate" and empty.any():
        warn(
            "Units with no value at all for some variable cannot be interpolated and "
            f"are left out: {listing(index[empty], 10)}."
        )
    return ~lost


def _gap_counts(variables: Sequence[Variable], gaps: list[np.ndarray]) -> str:
    found = [
        f"variable {quote(v.name)} ({gap.sum():,}, at "
        f"{listing(v.grid[gap.any(axis=0)], 3)})"
        for v, gap in zip(variables, gaps, strict=True)
        if gap.any()
    ]
    return ", ".join(found[:5]) + (" and others" if len(found) > 5 else "")


def varying(variables: Sequence[Variable]) -> list[Variable]:
    """Leave out, with a warning, the variables in which no two units differ."""
    constant = [bool(is_constant(variable.values).all()) for variable in variables]
    names = listing(v.name for v, flat in zip(variables, constant, strict=True) if flat)
    if all(constant):
        raise ValueError(
            f"All units have the same curve in every variable ({names}), so there is "
            "nothing to compare."
        )
    if any(constant):
        warn(f"Variables that are constant across units are left out: {names}.")
    return [v for v, flat in zip(variables, constant, strict=True) if not flat]


def interpolated(variable: Variable) -> np.ndarray:
    """Bridge each gap with a straight line; at an end, hold the nearest value.

    A point at which most units are observed and all of those agree, such as the base
    year of an index, takes that value: otherwise the gaps alone would vary there.
    """
    gaps = np.isnan(variable.values)
    if not gaps.any():
        return variable.values
    values, t = variable.values.copy(), positions(variable.grid)
    fixed = is_constant(values) & (gaps.mean(axis=0) < 0.5)
    values[:, fixed] = np.fmax.reduce(values[:, fixed], axis=0)
    gaps[:, fixed] = False
    for i in np.flatnonzero(gaps.any(axis=1)):
        gap = gaps[i]
        values[i, gap] = np.interp(t[gap], t[~gap], values[i, ~gap])
    return values
