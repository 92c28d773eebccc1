"""Read ``orient``: the values that make a unit High or Low."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .conversion import table_input
from .frames import as_frame
from .messages import listing, quote
from .tables import Table, read_table
from .units import Units


@dataclass(frozen=True)
class Orientation:
    """An ``orient`` that was read before: a value for each of the places."""

    values: np.ndarray


def read_orient(orient: Any, table: Table | None, units: Units) -> np.ndarray:
    """Values on the kept rows, from a column name of ``table`` or from a vector."""
    if isinstance(orient, Orientation):
        column = Table(orient.values[units.kept, None], ["orient"], None)
    elif table is not None and _is_name(orient, len(units.kept)):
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
        rows = listing(units.places.ids[units.kept][np.isnan(values)])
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
    matches = [j for j, other in enumerate(table.names) if other == name]
    if len(matches) != 1:
        problem = "names several columns" if matches else "is not a column that varies"
        raise ValueError(
            f"orient={quote(name)} {problem}. Choose one of "
            f"{listing(table.names, 12)}, or pass a vector with a value per unit."
        )
    return matches[0]


def _read_vector(orient: Any, units: Units) -> Table:
    frame = as_frame(units.places.take(table_input(orient, "orient")))
    column = read_table(frame, name="orient")
    if len(column.names) != 1:
        raise ValueError(f"orient must be one column; got {len(column.names)}.")
    return column.rows(units.kept)
