"""Turn arrays, wide tables and long tables into one matrix and grid per variable."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..._compat.stored import Stored
from ..arguments import check_size
from ..columns import read_column
from ..messages import advice, listing, quote, warn
from ..tables import as_frame, column_of

_ISO_DATE = r"\d{4}-\d{2}(-\d{2}([ T]\d.*)?)?"
_QUARTER = r"\d{4}-?Q[1-4]"
_CONVERT = "Convert it with pandas.to_numeric or to_datetime."
_HEADER_REMEDY = (
    "Move ids to the index and leave out other columns, or pass grid= with a point "
    "for each column. Read a table with a row per unit and date with "
    "Curves.from_long; columns on two levels must be (variable, point). Columns of "
    "different variables are not curves: use Moran_MPSA or SpatialPCA."
)


def as_points(labels: Any, what: str, remedy: str) -> pd.Index:
    """Turn ``labels`` into numbers or times, in the order given."""
    if np.ndim(labels) != 1:
        raise TypeError(f"{what} must be a sequence with one entry per point.")
    points = pd.Index(labels, tupleize_cols=False)
    if isinstance(points, pd.CategoricalIndex):
        points = pd.Index(np.asarray(points))
    points = points.infer_objects()
    if isinstance(points, pd.IntervalIndex):
        points = points.mid
    if points.isna().any():
        raise ValueError(f"{what} must not be missing at any point.")
    if points.dtype.kind in "mM" or isinstance(points, pd.PeriodIndex):
        return points
    if points.dtype.kind not in "iuf":
        points = _from_text(points, what, remedy)
    if points.dtype.kind not in "iuf":
        return points
    numbers = points.to_numpy(dtype=float if points.dtype.kind == "f" else np.int64)
    if np.isinf(numbers).any():
        raise ValueError(f"{what} must be finite. Give an open class a typical value.")
    _warn_of_packed_dates(numbers)
    return pd.Index(numbers, name=points.name)


def are_points(labels: Any) -> bool:
    """Whether :func:`as_points` can read ``labels``."""
    try:
        as_points(list(labels), "", "")
    except (TypeError, ValueError):
        return False
    return True


def _warn_of_packed_dates(numbers: np.ndarray) -> None:
    """As numbers, 202012 and 202101 are 89 steps apart, and would outweigh the rest."""
    for pattern, low, high in (("%Y%m", 18e4, 22e4), ("%Y%m%d", 18e6, 22e6)):
        plausible = ((numbers > low) & (numbers < high) & (numbers % 1 == 0)).all()
        if plausible and len(np.unique(numbers // 100)) > 1:
            text = numbers.astype(np.int64).astype(str)
            if not pd.to_datetime(text, format=pattern, errors="coerce").hasnans:
                python = f"Use pandas.to_datetime(..., format={pattern!r})."
                remedy = advice(python, "Write them as dates, such as 2020-01.")
                warn(
                    f"The {advice('points', 'periods')}, such as {text[0]}, look like "
                    f"dates but are spaced as numbers. {remedy}"
                )


def _from_text(labels: pd.Index, what: str, remedy: str) -> pd.Index:
    """Dates count only when the year comes first: 01/02/2020 has two readings."""
    text = pd.Index([str(label).strip() for label in labels], dtype=object)
    numbers = pd.to_numeric(text, errors="coerce")
    if not numbers.hasnans:
        return numbers.rename(labels.name)
    dates = text.str.fullmatch(_ISO_DATE)
    quarters = text.str.fullmatch(_QUARTER)
    if quarters.all():
        return pd.PeriodIndex(text, freq="Q", name=labels.name)
    if dates.all():
        times = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if not times.hasnans:
            return times.rename(labels.name)
    odd = numbers.isna() & ~dates & ~quarters
    raise ValueError(
        f"{what} must be all numbers or all dates such as '2020-01-31'; got "
        f"{listing(labels[odd] if odd.any() else labels)}. {remedy}"
    )


def ascending(points: pd.Index, what: str) -> np.ndarray:
    """The order that sorts ``points``, none of which may repeat."""
    if not points.is_unique:
        raise ValueError(
            f"{what} repeats {listing(points[points.duplicated()].unique())}. A curve "
            "has one value at each point: average the repeats or leave them out."
        )
    return points.argsort()


def positions(grid: pd.Index) -> np.ndarray:
    """An ascending grid scaled to run from 0 to 1."""
    numbers = np.asarray(getattr(grid, "asi8", grid))
    if numbers.dtype.kind == "i":
        # Nanoseconds over 292 years apart overflow a signed difference.
        numbers = numbers.astype(np.uint64)
    offsets = (numbers - numbers[0]).astype(float)
    return offsets / (offsets[-1] or 1.0)


def trapezoid(t: np.ndarray) -> np.ndarray:
    """Trapezoid weights on points from 0 to 1; a single point has weight 1."""
    steps = np.diff(t)
    return (np.r_[steps, 0] + np.r_[0, steps]) / 2 if len(t) > 1 else np.ones(1)


def within(grid: pd.Index, start: Any, end: Any) -> slice:
    """The places of an ascending grid from ``start`` to ``end``; either may be None."""
    ends: list[Any] = [start, end]
    try:
        if grid.dtype.kind in "if":
            ends = [None if x is None else float(x) for x in ends]
        elif grid.dtype.kind != "m":  # a number can only be a year
            ends = [str(x) if isinstance(x, Integral) else x for x in ends]
        return grid.slice_indexer(*ends)
    except (TypeError, ValueError, KeyError) as error:
        raise ValueError(
            f"start and end must be points like those of the curves, which have "
            f"{describe(grid)}; got {start!r} and {end!r}."
        ) from error


def same_grid(a: pd.Index, b: pd.Index) -> bool:
    """Whether two grids have the same points, up to rounding."""
    if len(a) != len(b):
        return False
    if a.dtype.kind in "if" and b.dtype.kind in "if":
        span = float(a[-1]) - float(a[0])
        return bool(np.abs(a - b).to_numpy().max() <= 1e-9 * span)
    return bool((a.astype(object) == b.astype(object)).all())


def describe(grid: pd.Index) -> str:
    """A grid in a few words, for messages."""
    if len(grid) == 1:
        return f"one point, at {grid[0]}"
    return f"{len(grid):,} points from {grid[0]} to {grid[-1]}"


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
    found = enumerate(renamed(unnamed(array.shape[2]), names))
    return [_variable(name, _numbers(array[:, :, k]), None, grid) for k, name in found]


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
        found = list(frame.columns.unique(level=0))
        level = frame.columns.get_level_values(0)
        parts = [frame.loc[:, level == name].droplevel(0, axis=1) for name in found]
    elif frame.shape[1] == 1 and not are_points(frame.columns):
        found = list(frame.columns)
        parts = [frame.set_axis([0], axis=1)]
    else:
        found = unnamed(1)
        parts = [frame]
    pairs = zip(renamed(found, names), parts, strict=True)
    return [_variable(name, part, part.columns, grid) for name, part in pairs]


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


def renamed(found: list[Any], names: list[Any] | None) -> list[Any]:
    """The user's ``names`` in place of those ``found``."""
    if names is not None and not len(found) == len(names) == len(set(names)):
        raise ValueError(
            f"names must be {len(found)} different names, one per variable; got "
            f"{listing(names)}."
        )
    return found if names is None else names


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
    points = as_points(grid, what, remedy)
    if len(points) != count:
        raise ValueError(
            f"grid has {len(points):,} points, but the curves of variable "
            f"{quote(name)} have {count:,}. Units run along the first axis and points "
            "along the second."
        )
    order = ascending(points, what)
    values = cells if isinstance(cells, np.ndarray) else _numbers(cells)
    return Variable(name, values.take(order, axis=1), points[order])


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
    points = as_points(labels, f"Column {quote(argument)}", _CONVERT)
    places, grid = pd.factorize(points, sort=True)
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
