"""Bring the forms in which Python can give a choice to the one that a study keeps."""

import os
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd
from pandas.api.types import is_list_like

from ..inputs.messages import option
from ..io.options import listed

Column: TypeAlias = Hashable | pd.Series
Columns = Hashable | Iterable[Hashable]


def read_name(column: Column, keyword: str, data: object) -> str | None:
    """The name of one column, which may be given as ``data["name"]``."""
    if column is None:
        return None
    if isinstance(column, pd.Series) and _is_column_of(data, column):
        return str(column.name)
    if is_list_like(column) or isinstance(column, bool):
        raise TypeError(
            f"{option(keyword)} takes the name of a column; got a "
            f"{type(column).__name__}. If it holds values, add them to the data, or "
            f"pass them in {option('join')}."
        )
    return str(column)


def read_names(columns: Columns, keyword: str, data: object) -> tuple[str, ...]:
    """The names of no columns, one or several, which may be given as a table."""
    if isinstance(columns, Mapping | set | frozenset):
        raise TypeError(
            f"{option(keyword)} takes names in order, so give a list and not a "
            f"{type(columns).__name__}."
        )
    if isinstance(columns, pd.Series | pd.DataFrame):
        columns = [values for _, values in pd.DataFrame(columns).items()]
    return tuple(str(read_name(column, keyword, data)) for column in listed(columns))


def _is_column_of(data: object, values: pd.Series) -> bool:
    if not isinstance(data, pd.DataFrame) or values.name not in data.columns:
        return False
    return data[values.name].equals(values)


def read_bounds(bounds: Iterable[float] | None) -> tuple[float, float] | None:
    """The two ends of a range."""
    if bounds is None:
        return None
    ends = listed(bounds)
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends):
        raise TypeError(
            f"Give two numbers, as in {option('bounds', 1, 9)}, and infinity for an "
            f"open end; got {bounds!r}."
        )
    return float(ends[0]), float(ends[1])


def read_weights_choice(weights: Any) -> Any:
    """A path becomes text, as a rule such as "queen" is. Weights stay as they are."""
    if isinstance(weights, str | os.PathLike):
        return os.fspath(weights) or None  # as from a shell's empty variable
    return weights
