"""Choose the column of ids among a call's inputs, and warn of columns left unused."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from . import pairing_messages as say
from .frames import Input, as_frame
from .ids import (
    Match,
    are_identical,
    are_real_ids,
    could_be_ranks,
    distinct_columns,
    id_column,
    is_named_as_ids,
    may_name_ids,
)
from .messages import for_caller, listing, quote, warn, warn_of_rows

_FEW_UNITS = 10  # of which each may well have a category of its own


def declared_ids(given: Input, name: Hashable) -> pd.Index | None:
    """The column or the level of the index that ``ids=`` names, if the input has it."""
    ids = given.column_named(name)
    if ids is None and given.index is not None and name in given.index.names:
        ids = given.index.get_level_values(name)
    if ids is None:
        return None
    problem = f"ids={quote(name)} must name each unit once, but in {given.name} it"
    if ids.hasnans:
        rows = listing(np.flatnonzero(ids.isna()))
        raise ValueError(f"{problem} is missing at positions {rows}. Leave those out.")
    if not ids.is_unique:
        repeated = listing(ids[ids.duplicated()].unique(), 3)
        raise ValueError(
            f"{problem} repeats {repeated}. Keep one row for each unit, or choose "
            "another column."
        )
    return ids


def check_declared(name: Hashable, inputs: Sequence[Input]) -> None:
    """Refuse an ``ids=`` that names nothing in any of the inputs."""
    if not isinstance(name, str | int | tuple):
        raise TypeError(
            "ids must be the name of the column that holds the units' ids; got "
            f"{type(name).__name__}. To give the ids themselves, make them the index."
        )
    if all(declared_ids(each, name) is None for each in inputs):
        first = inputs[0]
        columns = listing(getattr(first.values, "columns", []), 12) or "none"
        raise ValueError(
            f"ids={quote(name)} must name one column or index level of {first.name}, "
            f"whose columns are {columns}."
        )


def choose_id_column(
    main: Input, others: Sequence[Input], declared: Hashable | None
) -> pd.Index | None:
    """The ids of ``main``, unless its index serves to match it with the ``others``."""
    # Shapes with the very same labels have the same rows, and can lend their columns.
    lenders = [e for e in others if e.is_map and are_identical(main.index, e.index)]
    if declared is None:
        columns = _columns_that_match(main, others, lenders)
    else:
        columns = (declared_ids(each, declared) for each in [main, *lenders])
    return next((ids for ids in columns if ids is not None), None)


def _columns_that_match(
    main: Input, others: Sequence[Input], lenders: Sequence[Input]
) -> Iterator[pd.Index | None]:
    """Each way to find the column in turn, from the surest; None where it fails."""
    unmatched = [each for each in others if not _meet_by_index(main, each)]
    indexes = [each.index for each in unmatched if are_real_ids(each.index)]
    for ids in indexes:
        yield id_column(main.table, ids)
    for other in unmatched:
        yield _shared_ids(main, other)
    if are_real_ids(main.index):
        return
    for shapes, ids in product(lenders, indexes):
        yield id_column(shapes.table, ids)
    has_numbered_map = any(e.is_map and not are_real_ids(e.index) for e in others)
    if has_numbered_map and not main.is_map:
        yield id_column(main.table, pd.RangeIndex(main.n))


def _meet_by_index(main: Input, other: Input) -> bool:
    """Whether both have real ids as their index, and the same ones."""
    if other.index is None or main.index is None or not are_real_ids(main.index):
        return False
    return Match.of(main.index, other.index) is not None


def _shared_ids(main: Input, other: Input) -> pd.Index | None:
    """A column that both tables have, which holds the same ids and is no variable."""
    if main.table is None or other.table is None or other.table is main.table:
        return None
    for ours in distinct_columns(main.table):
        if ours.inferred_type != "string" and not may_name_ids(ours.name):
            continue
        theirs = other.column_named(ours.name)
        if theirs is not None and Match.of(ours, theirs):
            return ours
    return None


def is_column_of(main: Input, other: Input) -> bool:
    """Whether an input is one of the main table's own columns, cell for cell."""
    frame = other.values
    if not isinstance(frame, pd.DataFrame) or frame.shape[1] != 1:
        return False
    ours = main.column_named(frame.columns[0])
    return ours is not None and ours.equals(pd.Index(frame.iloc[:, 0].to_numpy()))


def warn_of_contrary_columns(main: Input, other: Input) -> None:
    """Two tables go by position. One of their columns may show another order."""
    if other.table is None or other.table is main.values:
        return
    agree = False
    for ours in _telling_columns(main, other.is_map):
        theirs = other.column_named(ours.name)
        if theirs is None:
            continue
        if ours.equals(theirs):
            agree = True
        elif _same_values(ours, theirs):
            warn_of_rows(say.column_in_another_order(main.name, other.name, ours.name))
            return
    if other.is_map and not agree and other.index is not None:
        column = id_column(other.table, pd.RangeIndex(other.n))
        if column is not None and not are_identical(column, other.index):
            warn_of_rows(say.unused_ids(other.name, column.name, main.name))


def _telling_columns(main: Input, beside_shapes: bool) -> list[pd.Index]:
    """The columns whose order would show that of the rows.

    Two periods can hold the same ranks or percentiles in different orders. So any
    number counts beside shapes, and elsewhere only what could be ids.
    """
    if not isinstance(main.values, pd.DataFrame):
        return []
    frame = as_frame(main.values)
    if not beside_shapes:
        return [ids for ids in distinct_columns(frame) if not could_be_ranks(ids)]
    numbers = frame.select_dtypes("number").items()
    return [pd.Index(values.to_numpy(), name=name) for name, values in numbers]


def _same_values(first: pd.Index, second: pd.Index) -> bool:
    if first.dtype != second.dtype:
        return False
    return first.sort_values().equals(second.sort_values())


def warn_of_ids_as_variables(frame: pd.DataFrame) -> None:
    """Ids follow the map, so that as a variable they fake a pattern."""
    named = [j for j, name in enumerate(frame.columns) if may_name_ids(name)]
    suspects = [
        column.name
        for column in distinct_columns(frame.iloc[:, named])
        if column.inferred_type != "string"
        and (is_named_as_ids(column.name) or could_be_ranks(column))
    ]
    for name, column in frame.select_dtypes("category").items():
        if column.nunique() == len(column) > _FEW_UNITS:
            suspects.append(name)
    remedy = for_caller("name it with ids=, or leave it out", "leave it out")
    warn(
        "This column is used as a variable, but looks like the units' ids: {}. Ids "
        f"follow the map, and so fake a pattern. If it holds ids, {remedy}.",
        suspects,
    )
