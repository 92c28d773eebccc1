"""The points along which curves are observed: numbers, dates or periods."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..messages import for_caller, listing, quote, warn
from .named_periods import are_of_one_kind, as_serials, named_period, named_periods

_ISO_DATE = r"\d{4}-\d{2}(-\d{2}([ T]\d.*)?)?"
_QUARTER = r"\d{4}-?Q[1-4]"


def as_points(labels: Any, what: str, remedy: str) -> pd.Index:
    """Turn ``labels`` into numbers, times, half-years or weeks, in the order given."""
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
                remedy = for_caller(python, "Write them as dates, such as 2020-01.")
                warn(
                    f"The {for_caller('points', 'periods')}, such as {text[0]}, "
                    f"look like dates but are spaced as numbers. {remedy}"
                )


def _from_text(labels: pd.Index, what: str, remedy: str) -> pd.Index:
    """Dates count only when the year comes first: 01/02/2020 has two readings."""
    text = pd.Index([str(label).strip() for label in labels], dtype=object)
    numbers = pd.to_numeric(text, errors="coerce")
    if not numbers.hasnans:
        return numbers.rename(labels.name)
    if periods := named_periods(text):
        # One spelling for each, so that a repeat is seen as one.
        spellings = dict(zip(periods, text, strict=True))
        return pd.Index([spellings[period] for period in periods], name=labels.name)
    dates = text.str.fullmatch(_ISO_DATE)
    quarters = text.str.fullmatch(_QUARTER)
    if quarters.all():
        return pd.PeriodIndex(text, freq="Q", name=labels.name)
    if dates.all():
        times = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if not times.hasnans:
            return times.rename(labels.name)
    unnamed = np.array([named_period(label) is None for label in text])
    odd = numbers.isna() & ~dates & ~quarters & unnamed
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
    return as_serials(points).argsort()


def positions(grid: pd.Index) -> np.ndarray:
    """An ascending grid scaled to run from 0 to 1."""
    grid = as_serials(grid)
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


def points_between(grid: pd.Index, start: Any, end: Any) -> slice:
    """The places of an ascending grid from ``start`` to ``end``; either may be None."""
    ends: list[Any] = [start, end]
    try:
        if named_periods(grid):
            return _named_between(grid, start, end)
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


def _named_between(grid: pd.Index, start: Any, end: Any) -> slice:
    """Each end is a half-year or a week like those of the grid, or a whole year."""
    names = pd.Index([period.standard_name for period in named_periods(grid)])
    first = None if start is None else _standard_name(start, grid[0])
    # A tilde sorts after all the periods of a year.
    last = None if end is None else f"{_standard_name(end, grid[0])}~"
    return names.slice_indexer(first, last)


def _standard_name(point: Any, like: str) -> str:
    if periods := named_periods([like, point]):
        return periods[1].standard_name
    return f"{int(point):04}"


def same_grid(a: pd.Index, b: pd.Index) -> bool:
    """Whether two grids have the same points, up to rounding."""
    if len(a) != len(b):
        return False
    if not are_of_one_kind(a[0], b[0]):
        return False
    a = as_serials(a)
    b = as_serials(b)
    if a.dtype.kind in "if" and b.dtype.kind in "if":
        span = float(a[-1]) - float(a[0])
        return bool(np.abs(a - b).to_numpy().max() <= 1e-9 * span)
    return bool((a.astype(object) == b.astype(object)).all())


def describe(grid: pd.Index) -> str:
    """A grid in a few words, for messages."""
    if len(grid) == 1:
        return f"one point, at {grid[0]}"
    return f"{len(grid):,} points from {grid[0]} to {grid[-1]}"


def share_grid(grids: Sequence[pd.Index]) -> bool:
    """Whether all the grids are the same."""
    return all(same_grid(grids[0], grid) for grid in grids[1:])


def common_grid(grids: Mapping[Any, pd.Index], what: str) -> pd.Index:
    """The grid of all variables, or an error that says ``what`` needs one."""
    (name, first), *others = grids.items()
    for other, grid in others:
        if not same_grid(first, grid):
            raise ValueError(
                f"{what} needs a common grid, but {quote(name)} has {describe(first)} "
                f"and {quote(other)} has {describe(grid)}. Take one variable at a "
                "time, or keep only the points that they share."
            )
    return first
