"""Find the gaps in curves, and drop or fill them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..messages import for_caller, listing, option, quote, warn
from ..tables import is_constant
from .filling import estimates
from .grids import positions
from .layouts import Variable

MOST_HELD = 0.2  # the share of a curve that may be extrapolated at its ends
EMPTY_CURVES = (
    "Units with no value at all for some variable cannot be interpolated and are left "
    "out"
)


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
        fill = for_caller("missing='interpolate'", option("missing", "keep"))
        remedy += "." if empty.all() else f", or pass {fill}."
        raise ValueError(f"No unit is usable: values are missing in {where}. {remedy}")
    if missing == "interpolate":
        if empty.any():
            warn(f"{EMPTY_CURVES}: {listing(index[empty], 10)}.")
        for variable in variables:
            _warn_of_shared_ends(variable, index)
    return ~lost


def observed_span(variable: Variable) -> np.ndarray:
    """(n, 2) first and last observed points, on a grid from 0 to 1; NaN if none."""
    seen = np.where(np.isnan(variable.values), np.nan, positions(variable.grid))
    return np.c_[np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)]


def _warn_of_shared_ends(variable: Variable, index: pd.Index) -> None:
    """Units that start late together are extrapolated together."""
    span = observed_span(variable)
    rows = np.flatnonzero(span[:, 1] - span[:, 0] < 1 - MOST_HELD)
    if len(variable.grid) < 2 or not len(rows):
        return
    groups = np.unique(span[rows], axis=0, return_inverse=True)[1].ravel()
    sizes = np.bincount(groups)[groups]
    everyone = np.sum(~np.isnan(span[:, 0]))
    warn(
        "Several units lack the same long stretch at an end of their curves: {}. It is "
        "estimated from the other units, so the results there say little about these. "
        "Leave out those points, or pass missing='drop'.",
        index[rows[(sizes >= 3) & (sizes < everyone)]],
    )


def _gap_counts(variables: Sequence[Variable], gaps: list[np.ndarray]) -> str:
    gapped = [
        f"variable {quote(v.name)} ({gap.sum():,}, at "
        f"{listing(v.grid[gap.any(axis=0)], 3)})"
        for v, gap in zip(variables, gaps, strict=True)
        if gap.any()
    ]
    return ", ".join(gapped[:5]) + (" and others" if len(gapped) > 5 else "")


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


def interpolated(variable: Variable, like: Variable | None = None) -> np.ndarray:
    """The values, with each gap estimated from its own curve and the other units'.

    Those others are the curves of ``like``, if given. A point at which most of them are
    observed and all of those agree, such as the base year of an index, takes that
    value: otherwise the gaps alone would vary there.
    """
    if not np.isnan(variable.values).any():
        return variable.values
    known = variable.values if like is None else like.values
    fixed = is_constant(known) & (np.isnan(known).mean(axis=0) < 0.5)
    agreed = np.where(fixed, np.fmax.reduce(known, axis=0), np.nan)
    values = np.where(np.isnan(variable.values), agreed, variable.values)
    known = np.where(np.isnan(known), agreed, known)
    return estimates(values, known, positions(variable.grid))
