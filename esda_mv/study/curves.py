"""The curves in a long table's columns, without those that are too short to fill."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..inputs.curves.container import Curves
from ..inputs.curves.gaps import EMPTY_CURVES, MOST_HELD, observed_span
from ..inputs.curves.layouts import Variable
from ..inputs.messages import (
    capture_warnings,
    counted,
    listing,
    option,
    quote,
    replay_warnings,
    warn,
)
from .long_table import AgeTable, LongTable

T = TypeVar("T")


def curves_of(table: LongTable, X: pd.DataFrame, missing: str) -> Curves:
    """The numeric variables, each at the periods in which any unit has it.

    Under "keep", a unit whose gaps are not to be filled has no values at all.
    """
    numbers = X.select_dtypes("number")
    if numbers.empty:
        raise ValueError(
            f"{option('time')} needs a column of numbers among {option('columns')}."
        )
    return Curves({n: _curves(table, values, missing) for n, values in numbers.items()})


def _curves(table: LongTable, values: pd.Series, missing: str) -> pd.DataFrame:
    """One variable, with a row for each unit and a column for each of its periods."""
    name = quote(values.name)
    wide = table.wide(values)
    absent = wide.isna().all()
    if absent.all():
        raise ValueError(f"{name} has no values. Leave it out of {option('columns')}.")
    if absent.any():
        when = table.at(wide.columns[absent])
        warn(f"No unit has {name} {when}, so its curves leave that out.")
    wide = wide.loc[:, ~absent.to_numpy()]
    gaps = wide.isna().to_numpy() & table.units.matched[:, None]
    if missing == "raise" and gaps.any():
        raise ValueError(
            f"{name} is missing in some {table.noun}s for "
            f"{listing(wide.index[gaps.any(axis=1)])}. Pass "
            f"{option('missing', 'keep')} to fill short gaps, or "
            f"{option('missing', 'drop')}."
        )
    if missing == "keep" and wide.shape[1] > 1 and gaps.any():
        return _fillable(wide, name, gaps, table)
    return wide


def _fillable(
    wide: pd.DataFrame, name: str, gaps: np.ndarray, table: LongTable
) -> pd.DataFrame:
    """Empty the curves that lack a long stretch at an end, which would be a guess."""
    units = table.units
    variable = Variable(name, wide.to_numpy(), wide.columns)
    long_enough = np.ptp(observed_span(variable), axis=1) >= 1 - MOST_HELD
    if (short := ~long_enough & units.matched).any():
        elsewhere = " They still count in the periods that they have."
        warn(
            f"In {counted(short.sum(), 'unit')}, {name} starts late or ends early, "
            f"so the curves are Undefined: {listing(wide.index[short])}."
            + ("" if isinstance(table, AgeTable) else elsewhere)
        )
    if count := gaps[long_enough].sum():
        units.notes.add(
            f"In the curves of {name}, {counted(count, 'gap')} had to be filled: "
            "from the rest of each curve, and from the units that have those "
            f"{table.noun}s."
        )
    fillable = wide.copy()
    fillable.iloc[~long_enough] = np.nan
    return fillable


def gap_rule(curves: Curves, missing: str) -> str:
    """The ``missing`` under which to test what :func:`curves_of` returned."""
    gaps = [np.isnan(variable.values) for variable in curves._variables]
    to_fill = any((gap.any(axis=1) & ~gap.all(axis=1)).any() for gap in gaps)
    return "interpolate" if missing == "keep" and to_fill else "drop"


def on_curves(function: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
    """Call a statistic without its warning of empty curves, which were named above."""
    result, held = capture_warnings(partial(function, *arguments, **keywords))
    others = {text: held[text] for text in held if not text.startswith(EMPTY_CURVES)}
    return replay_warnings([(result, others)])[0]
