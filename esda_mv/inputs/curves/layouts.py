"""Turn arrays, wide tables and long tables into one matrix and grid per variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._compat.stored import Stored
from ..arguments import check_size
from ..columns import read_column
from ..frames import as_frame, column_of
from ..messages import listing, quote, warn
from ..missing_codes import find_codes, warn_of_codes
from .ages import AGE_AXIS, has_bands, is_total, middles
from .grids import are_points, as_points, ascending
from .named_periods import as_serials, named_periods

_CONVERT = "Convert it with pandas.to_numeric or to_datetime."
_HEADER_REMEDY = (
    "Move ids to the index and leave out other columns, or pass grid= with a point "
    "for each column. Read a table with a row per unit and date with "
    "Curves.from_long; columns on two levels must be (variable, point). Columns of "
    "different variables are not curves: use Moran_MPSA or SpatialPCA."
)


@dataclass(frozen=True)
class Variable(Stored):
    """One variable's curves: (n, T) float64 with NaN for gaps, on an ascending grid."""

    name: Any
    values: np.ndarray
    grid: pd.Index

    def rows(self, which: np.ndarray) -> "Variable":
        """Select units by mask or position."""
        return replace(self, values=self.values[which])


def from_array(values: Any, grid: Any, names: list[Any] | None) -> list[Variable]:
    """Read an (n,), (n, T) or (n, T, p) array."""
    try:
        array: Any = values if np.ma.isMaskedArray(values) else np.asarray(values)
    except ValueError as error:
        raise ValueError(
            "The curves have different lengths. Put them on one grid with NaN for "
            "gaps, or read a long table with Curves.from_long."
        ) from error
    if array.ndim not in (1, 2, 3) or not array.size:
        got = f"shape {array.shape}" if array.ndim else type(values).__name__
        raise TypeError(
            "Curves must be an array of (units, points) or (units, points, "
            f"variables), a wide DataFrame, a dict of those, or Curves; got {got}."
        )
    array = array.reshape(array.shape + (1,) * (3 - array.ndim))
    named = enumerate(renamed(unnamed(array.shape[2]), names))
    return [_variable(name, _numbers(array[:, :, k]), None, grid) for k, name in named]


def from_wide(table: Any, grid: Any, names: list[Any] | None) -> list[Variable]:
    """Read a Series, or a table whose columns are points or (variable, point)."""
    frame = _without_geometry(table)
    if 0 in frame.shape or frame.columns.nlevels > 2:
        raise ValueError(
            "A table of curves needs a row per unit and columns that are points or "
            f"(variable, point); got {len(frame)} rows and {frame.shape[1]} columns "
            f"on {frame.columns.nlevels} level(s)."
        )
    if frame.columns.nlevels == 2:
        usual = list(frame.columns.unique(level=0))
        level = frame.columns.get_level_values(0)
        parts = [frame.loc[:, level == name].droplevel(0, axis=1) for name in usual]
    elif frame.shape[1] == 1 and _names_a_variable(frame.columns):
        usual = list(frame.columns)
        parts = [frame.set_axis([0], axis=1)]
    else:
        usual = unnamed(1)
        parts = [frame]
    pairs = zip(renamed(usual, names), parts, strict=True)
    return [_variable(name, part, part.columns, grid) for name, part in pairs]


def _names_a_variable(header: pd.Index) -> bool:
    """Whether a lone column's label is its name, and not the point that it is at."""
    return bool(named_periods(header)) or not are_points(header)


def numbered_unless_points(frame: pd.DataFrame) -> pd.DataFrame:
    """Space an array's points evenly if their labels are neither numbers nor dates."""
    if frame.shape[1] == 1 or are_points(frame.columns):
        return frame
    warn(
        "The points ({}) are neither numbers nor dates, so they are taken as evenly "
        "spaced, in this order. Pass grid= to place them.",
        frame.columns,
    )
    return frame.set_axis(range(frame.shape[1]), axis=1)


def unnamed(count: int) -> list[Any]:
    """Default names. They are text, so that ``curves[0]`` cannot pass for a unit."""
    return [f"x{k}" for k in range(count)]


def renamed(usual: list[Any], names: list[Any] | None) -> list[Any]:
    """The user's ``names`` in place of the ``usual`` ones."""
    if names is not None and not len(usual) == len(names) == len(set(names)):
        raise ValueError(
            f"names must be {len(usual)} different names, one per variable; got "
            f"{listing(names)}."
        )
    return usual if names is None else names


def grid_of(name: Any, grid: Any) -> Any:
    """The part of the ``grid`` argument that applies to one variable."""
    if not isinstance(grid, Mapping):
        return grid
    if name not in grid:
        raise ValueError(
            f"grid has no entry for the variable {quote(name)}, only for "
            f"{listing(grid)}."
        )
    return grid[name]


def _without_geometry(table: Any) -> pd.DataFrame:
    """Only columns that are not numeric are looked at: there may be very many."""
    frame = pd.DataFrame(table)
    others = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "iuf"]
    numbered = frame.iloc[:, others].set_axis(others, axis=1)
    shapes = sorted(set(others) - set(as_frame(numbered).columns))
    return frame.iloc[:, np.delete(np.arange(frame.shape[1]), shapes)]


def _variable(name: Any, cells: Any, header: pd.Index | None, grid: Any) -> Variable:
    grid = grid_of(name, grid)
    count = cells.shape[1]
    if grid is not None:
        what = "grid"
        remedy = _CONVERT
    else:
        what = "The header of a table of curves"
        remedy = _HEADER_REMEDY
        grid = range(count) if header is None else header
    if np.ndim(grid) == 1 and len(grid) != count:
        raise ValueError(
            f"grid has {len(grid):,} points, but the curves of variable "
            f"{quote(name)} have {count:,}. Units run along the first axis and points "
            "along the second."
        )
    points, kept = _read_points(grid, what, remedy)
    order = ascending(points, what)
    values = cells if isinstance(cells, np.ndarray) else _numbers(cells)
    return Variable(name, values.take(kept[order], axis=1), points[order])


def _read_points(labels: Any, what: str, remedy: str) -> tuple[pd.Index, np.ndarray]:
    """The points, and where they stand among ``labels``. A total of ages is none."""
    try:
        return as_points(labels, what, remedy), np.arange(len(labels))
    except ValueError:
        if not has_bands(labels):
            raise
    labels = pd.Index(labels)
    totals = np.array([is_total(label) for label in labels])
    points = middles(list(labels[~totals]), what, lambda _: "Leave those out.")
    warn("A total is no age band, and is left out of the curves: {}.", labels[totals])
    return points, np.flatnonzero(~totals)


def _numbers(cells: Any) -> np.ndarray:
    """A 2-D array or a DataFrame as float64, under the rules for tables."""
    frame = pd.DataFrame(cells)
    if all(dtype.kind in "iuf" for dtype in set(frame.dtypes)):
        values = frame.to_numpy(dtype=float, na_value=np.nan)
        if not np.isinf(values).any():
            return values
    return np.column_stack([_column(frame.iloc[:, j]) for j in range(frame.shape[1])])


def _column(column: pd.Series) -> np.ndarray:
    values, kind = read_column(column)
    if kind is not None and len(kind.categories):
        raise ValueError(
            f"Curves need numbers, but column {quote(column.name)} holds categories "
            f"such as {listing(kind.categories[:3])}. Convert it or leave it out."
        )
    return values


def from_long(
    frame: pd.DataFrame, unit: Any, argument: Any, names: list[Any]
) -> tuple[list[Variable], pd.Index]:
    """Read a table with a row per unit and point; also returns the units."""
    ids = column_of(frame, unit, "unit")
    when = column_of(frame, argument, "argument")
    for column in (ids, when):
        if column.isna().any():
            raise ValueError(
                f"Column {quote(column.name)} is missing in rows "
                f"{listing(frame.index[column.isna()])}. Fill or drop these rows."
            )
    rows, index = pd.factorize(ids.to_numpy())
    codes, labels = pd.factorize(when)
    points, kept = _read_points(labels, f"Column {quote(argument)}", _CONVERT)
    if len(kept) < len(labels):
        return from_long(frame[np.isin(codes, kept)], unit, argument, names)
    grid = points.unique().sort_values(key=as_serials)
    places = grid.get_indexer(points)
    if grid.name != AGE_AXIS:
        grid = grid.rename(when.name)
    columns = places[codes]
    repeats = np.flatnonzero(pd.Index(rows * len(grid) + columns).duplicated())
    if len(repeats):
        row = repeats[0]
        raise ValueError(
            f"Unit {quote(ids.iloc[row])} has more than one row at {when.name} "
            f"{quote(when.iloc[row])} (repeated rows in all: {len(repeats):,}). Use "
            ".drop_duplicates() or average them with .groupby(); if the rows are "
            "different variables, give each its own column with .pivot()."
        )
    what = f"Curves of {len(index):,} units at {len(grid):,} different points"
    remedy = f"Round {quote(argument)}, so that units share their points."
    check_size(8 * len(index) * len(grid), what, remedy)
    variables = []
    for name in names:
        values = np.full((len(index), len(grid)), np.nan)
        values[rows, columns] = _column(column_of(frame, name, "values"))
        seen = ~np.isnan(values).all(axis=0)
        seen |= not seen.any()
        variables.append(Variable(name, values[:, seen], grid[seen]))
    return variables, pd.Index(index, name=ids.name, tupleize_cols=False)


def check_codes(variables: Sequence[Variable]) -> None:
    """Warn of codes that stand apart in a whole variable, or at one of its points."""
    codes = []
    for variable in variables:
        overall = find_codes(variable.values.reshape(-1, 1))
        by_point = find_codes(variable.values)
        codes.append(sorted(set().union(*overall, *by_point)))
    warn_of_codes(codes, [variable.name for variable in variables])
