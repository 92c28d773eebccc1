"""Warn of values that a model has filled or smoothed, since those fake clusters."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .curves.container import Curves
from .messages import for_caller, option, warn

# How the names end of the columns that the command smooths.
_WRITTEN = ("_filled", "relative_risk", "_exceedance", "_risk_lower", "_risk_upper")


def warn_of_smoothing(data: Any) -> None:
    """Go by the names of columns, and by the mark that models leave on their tables."""
    remedy = for_caller(
        "test the model's draws, with Stability(..., draws=model.sample_completed(50))",
        f"start from the original data, with {option('fill', 'NAME')} "
        f"{option('exposure', 'NAME')} {option('clusters')} and any "
        f"{option('bounds')} or {option('time')}",
    )
    warn(
        "These look like a model's filled or smoothed values: {}. The smoothing alone "
        f"fakes clusters. If they are, {remedy}.",
        _smoothed(data),
    )


def _smoothed(given: Any) -> Iterator[Any]:
    names: Any = given.names if isinstance(given, Curves) else []
    marked = []
    if isinstance(given, Mapping):
        names = list(given)
        for part in given.values():
            yield from _smoothed(part)
    elif isinstance(given, pd.Series | pd.DataFrame):
        names = [given.name] if isinstance(given, pd.Series) else given.columns
        marked = given.attrs.get("smoothed", [])
    yield from (n for n in names if n in marked or str(n).endswith(_WRITTEN))
