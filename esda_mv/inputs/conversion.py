"""Turn any table or column that a user gives into an :class:`Input`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy import sparse

from .containers import unwrap
from .frames import Input, with_header
from .messages import quote
from .places import Places


def table_input(thing: Any, name: str) -> Input:
    """Any table or column. A dict holds columns by name, or values by id."""
    is_dict = isinstance(thing, Mapping) and not sparse.issparse(thing)
    if is_dict and not hasattr(thing, "data_vars"):
        return _dict_input(thing, name)
    values, index = unwrap(thing)
    return Input.of_frame(name, with_header(values, name), index)


def column_input(thing: Any, name: str) -> Input:
    """An argument with one value for each unit."""
    if np.isscalar(thing):
        raise TypeError(f"{name} must hold a value per unit: pass table[{thing!r}].")
    if isinstance(thing, list | tuple | range | pd.Index | pd.Categorical):
        return Input.of_frame(name, pd.Series(thing).to_frame(), None)
    return table_input(thing, name)


def _dict_input(cells: Mapping[Any, Any], name: str) -> Input:
    """Each column keeps its own ids, and is matched to the first that has any."""
    columns = {key: values for key, values in cells.items() if is_list_like(values)}
    if cells and not columns:
        return table_input(pd.Series(cells), name)
    parts = {
        key: table_input(values, f"{name}[{quote(key)}]")
        for key, values in columns.items()
    }
    if all(part.index is None for part in parts.values()):
        return Input.of_frame(name, pd.DataFrame(dict(cells)), None)
    places = Places.of(list(parts.values()))
    matched = {key: places.take_column(part).array for key, part in parts.items()}
    frame = pd.DataFrame({**cells, **matched}, places.index)
    blind = tuple(part.name for part in parts.values() if part.index is None)
    whole = Input.of_frame(name, frame, places.index)
    return replace(whole, lenient=True, blind_parts=blind)
