"""Read curves together with their weights, and deal with their gaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..alignment import find_keys, is_plain, without_keys
from ..containers import is_table, unwrap
from ..geometry import own_shapes
from ..messages import advice, listing, quote, warn, warn_of_rows
from ..missing_codes import find_codes, warn_of_codes
from ..tables import as_frame, is_constant
from ..units import Rows
from ..weights import read_matrix, weight_ids
from .container import Curves, find
from .layouts import Variable, positions

MOST_HELD = 0.2  # the share of a curve that may be held flat at its ends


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
        fill = advice("missing='interpolate'", "--missing keep")
        remedy += "." if empty.all() else f", or pass {fill}."
        raise ValueError(f"No unit is usable: values are missing in {where}. {remedy}")
    if missing == "interpolate":
        if empty.any():
            warn(
                "Units with no value at all for some variable cannot be interpolated "
                f"and are left out: {listing(index[empty], 10)}."
            )
        for variable in variables:
            _warn_of_shared_ends(variable, index)
    return ~lost


def observed_span(variable: Variable) -> np.ndarray:
    """(n, 2) first and last observed points, on a grid from 0 to 1; NaN if none."""
    seen = np.where(np.isnan(variable.values), np.nan, positions(variable.grid))
    return np.c_[np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)]


def _warn_of_shared_ends(variable: Variable, index: pd.Index) -> None:
    """Units that start late together are held flat together, and so look alike."""
    span = observed_span(variable)
    rows = np.flatnonzero(span[:, 1] - span[:, 0] < 1 - MOST_HELD)
    if len(variable.grid) < 2 or not len(rows):
        return
    groups = np.unique(span[rows], axis=0, return_inverse=True)[1].ravel()
    sizes = np.bincount(groups)[groups]
    everyone = np.sum(~np.isnan(span[:, 0]))
    warn(
        "Several units lack the same long stretch at an end of their curves: {}. It is "
        "filled with their nearest value, which can fake a cluster. Leave out those "
        "points, or pass missing='drop'.",
        index[rows[(sizes >= 3) & (sizes < everyone)]],
    )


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
    # Units that are observed at different points can differ only once filled.
    constant = [
        is_constant(v.values).all() and is_constant(interpolated(v)).all()
        for v in variables
    ]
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
    values = variable.values.copy()
    t = positions(variable.grid)
    fixed = is_constant(values) & (gaps.mean(axis=0) < 0.5)
    values[:, fixed] = np.fmax.reduce(values[:, fixed], axis=0)
    gaps[:, fixed] = False
    for i in np.flatnonzero(gaps.any(axis=1)):
        gap = gaps[i]
        values[i, gap] = np.interp(t[gap], t[~gap], values[i, ~gap])
    return values


def read_curves(given: Any, w: Any, grid: Any = None) -> tuple[list[Variable], Rows]:
    """The variables on all rows, gaps included, with the weights as they were given."""
    labelled = keyed(given, weight_ids(w))
    curves = Curves(labelled, grid)
    if not curves._ordered:
        curves, w = _in_order_of(curves, w)
    check_codes(curves._variables)
    index = curves._ids
    keys = None
    shapes = None
    for table, read in zip(_tables(given), _tables(labelled), strict=True):
        if isinstance(table, pd.DataFrame) and read.index.equals(curves._ids):
            if keys is None and read is not table:
                index = table.index
                keys = curves._ids
            shapes = own_shapes(table) if shapes is None else shapes
    rows = Rows.of(w, index, len(curves), "curves", keys=keys, shapes=shapes)
    return curves._variables, rows


def name_of(curves: Any, default: str) -> str:
    """What the user calls one variable, if what holds it has a name."""
    name = None if is_table(curves) else getattr(curves, "name", None)
    if isinstance(curves, Curves | dict):
        name = next(iter(curves.names if isinstance(curves, Curves) else curves))
    elif isinstance(curves, pd.DataFrame):
        header = as_frame(curves).columns.get_level_values(0).unique()
        name = header[0] if len(header) == 1 else None
    return default if name in (None, 0, "", "x0") else str(name)


def keyed(curves: Any, ids: pd.Index | None) -> Any:
    """Move ``ids`` to the index of each wide table that holds them in a column."""
    if isinstance(curves, dict):
        return {name: keyed(table, ids) for name, table in curves.items()}
    if not is_table(curves):
        return curves
    table, index = unwrap(curves)
    keys = find_keys(table, index, [ids])
    if keys is None:
        return curves if index is None else table
    return without_keys(table, keys).set_axis(keys)


def _tables(curves: Any) -> list[Any]:
    return list(curves.values()) if isinstance(curves, dict) else [curves]


def check_codes(variables: Sequence[Variable]) -> None:
    """Warn of codes that stand apart in a whole variable, or at one of its points."""
    names = [v.name for v in variables]
    values = [v.values for v in variables]
    found = [find_codes(x.reshape(-1, 1)) + find_codes(x) for x in values]
    warn_of_codes([sorted(set().union(*codes)) for codes in found], names)


def _in_order_of(curves: Curves, w: Any) -> tuple[Curves, Any]:
    """Give the units of a long table the order of ``w``, or else pair them blindly."""
    matrix, ids = read_matrix(w)
    ids = pd.RangeIndex(matrix.shape[0]) if ids is None else ids
    rows = find(curves.index, ids)
    if np.array_equal(np.sort(rows), np.arange(len(curves))):
        return curves.reindex(curves.index[rows]), w
    if not is_plain(ids):
        extra = curves.index.delete(rows[rows >= 0])
        raise ValueError(
            "The long table and w have different units: only the table has "
            f"{listing(extra, 3) or 'none'}; only w has "
            f"{listing(ids[rows < 0], 3) or 'none'}. Give both the same ids, or select "
            "those of w with curves.reindex(ids) and pass missing='drop'."
        )
    if len(ids) == len(curves):
        warn_of_rows(
            "w has no ids, so it is matched to the units in the order in which the "
            f"long table first lists them ({listing(curves.index, 3)}). Build w from "
            "a table indexed by these ids, or state the order with curves.reindex(ids)."
        )
    return curves, matrix
