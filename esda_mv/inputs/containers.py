"""Turn xarray, Dask, Polars and Arrow objects into pandas ones, with their labels.

None of these libraries is imported: an object is known by its module and its methods.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .ids import names_units

_TIMES = ("time", "date", "year", "month", "week", "day", "hour")


def unwrap(X: Any) -> tuple[Any, pd.Index | None]:
    """``X`` as a pandas object if it has labels or a header, and its row labels.

    The labels are None for what has no index, such as an array or a Polars table.
    """
    library = _library(X)
    if library == "xarray":
        return _from_xarray(X)
    if library.startswith("dask") and hasattr(X, "compute"):
        X = _computed(X)
    elif library == "polars" and hasattr(X, "collect"):
        X = X.collect()
    if isinstance(X, pd.Series | pd.DataFrame):
        return X, X.index
    if not hasattr(X, "to_pandas"):
        return X, None
    table = X.to_pandas()
    # An Arrow table that was made from a DataFrame remembers its index.
    return table, table.index if names_units(table.index) else None


def has_header(X: Any, header: Any) -> bool:
    """Whether ``header``, which was read from ``X``, holds names and not positions."""
    numbered = list(header) == list(range(len(header)))
    return isinstance(X, pd.Series | pd.DataFrame) or not numbered


def has_labels(X: Any) -> bool:
    """Whether ``X`` names its points or variables, which a bare array does not."""
    if _library(X) == "xarray" and not isinstance(X, Mapping):
        return any(_coordinate(X, dim) is not None for dim in _units_first(X).dims[1:])
    return isinstance(X, pd.Series | Mapping) or is_table(X)


def is_table(X: Any) -> bool:
    """Whether ``X`` has columns, as the tables of all these libraries but xarray do."""
    return hasattr(type(X), "columns")


def unwrap_long(X: Any) -> Any:
    """A table with a row per observation; xarray's coordinates are among its fields."""
    return X.to_dataframe() if _library(X) == "xarray" else unwrap(X)[0]


def split_variables(X: Any) -> Any:
    """xarray's curves as one (unit, point) array, or as a dict of those."""
    if _library(X) != "xarray":
        return X
    if hasattr(X, "data_vars"):
        arrays = {name: _units_first(a) for name, a in X.data_vars.items() if a.ndim}
        if not arrays:
            return arrays
        unit = max(arrays.values(), key=np.ndim).dims[0]
        # What does not vary by unit, such as the bounds of time steps, is no curve.
        return {k: a.transpose(unit, ...) for k, a in arrays.items() if unit in a.dims}
    X = _units_first(X)
    if X.ndim != 3:
        return X
    names = _coordinate(X, X.dims[2])
    names = [f"x{k}" for k in range(X.shape[2])] if names is None else names
    if len(set(names)) < len(names):
        raise ValueError(f"The coordinate {X.dims[2]!r} repeats a variable's name.")
    return {name: X[:, :, k] for k, name in enumerate(names)}


def _library(X: Any) -> str:
    return type(X).__module__.partition(".")[0]


def _computed(X: Any) -> Any:
    X = X.compute()
    if not isinstance(X, pd.Series | pd.DataFrame) or X.index.is_unique:
        return X
    # Each partition of a file counts its rows from 0, which names nothing.
    counted = X.index.name is None and X.index.dtype.kind == "i"
    return X.reset_index(drop=True) if counted else X


def _from_xarray(X: Any) -> tuple[Any, pd.Index | None]:
    if hasattr(X, "data_vars"):
        X = X[[name for name, array in X.data_vars.items() if array.ndim]]
        table = X.to_dataframe()[list(X.data_vars)]
        dims = list(X.sizes)
        index = _coordinate(X, dims[0]) if len(dims) == 1 else table.index
        return table if index is None else table.set_axis(index), index
    values = np.asarray(X)
    labels = [_coordinate(X, dim) for dim in X.dims]
    if X.ndim not in (1, 2) or all(axis is None for axis in labels):
        return values, None
    if X.ndim == 1:
        return pd.Series(values, labels[0], name=X.name), labels[0]
    return pd.DataFrame(values, *labels), labels[0]


def _coordinate(X: Any, dim: Any) -> pd.Index | None:
    """A dimension's index or, failing that, the only texts or dates that label it."""
    if dim in X.indexes:
        return X.indexes[dim]
    along = [c for c in X.coords.values() if c.dims == (dim,)]
    candidates = [
        pd.Index(c.values, name=c.name) for c in along if c.dtype.kind in "OUTM"
    ]
    candidates = [labels for labels in candidates if labels.is_unique]
    return candidates[0] if len(candidates) == 1 else None


def _units_first(X: Any) -> Any:
    """Move time to the second axis: xarray's users often have it first."""
    times = [d for d in X.dims if str(d).lower() in _TIMES or X[d].dtype.kind in "mM"]
    if len(times) != 1 or X.ndim < 2:
        return X
    # to_array() puts the dimension that it calls "variable" first.
    others = [d for d in X.dims if d not in times]
    others.sort(key=lambda d: d == "variable")
    return X.transpose(others[0], *times, *others[1:])
