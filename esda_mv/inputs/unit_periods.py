"""Read the unit and the period of each row of a long table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._compat.stored import Stored
from .alignment import is_plain
from .arguments import check_size
from .containers import unwrap
from .curves.container import find
from .curves.layouts import as_points
from .geometry import Points
from .messages import advice, listing, warn, warn_of_rows
from .tables import as_frame, column_of
from .weights import read_weights, weight_ids

_STILL = 1e-6  # the share of the map's extent within which a unit has not moved
_FAR = 10  # times the span of the fitted periods
_BYTES = 400  # that a fit holds for each unit and period


@dataclass(frozen=True)
class UnitPeriods(Stored):
    """Each row's ``unit`` and ``time``, and the ``columns`` that held them, or None."""

    unit: pd.Index
    time: pd.Index
    columns: tuple[Any, ...]

    def rows(self, which: Any) -> "UnitPeriods":
        return replace(self, unit=self.unit[which], time=self.time[which])

    @cached_property
    def units(self) -> pd.Index:
        """In order of first appearance; but 0..n-1 are the rows of a matrix."""
        units = self.unit.unique()
        return units.sort_values() if is_plain(units, any_order=True) else units

    @cached_property
    def codes(self) -> np.ndarray:
        return self.units.get_indexer(self.unit)

    @cached_property
    def first(self) -> np.ndarray:
        """The first row of each unit."""
        return np.unique(self.codes, return_index=True)[1]

    @cached_property
    def periods(self) -> pd.Index:
        return self.time.unique().sort_values()

    def steps(self, time: pd.Index) -> np.ndarray:
        """How long after the first period each time is, in the median step."""
        periods = _subtractable(self.periods)
        given = _subtractable(time)
        try:
            step = (periods[1:] - periods[:-1]).to_series().median()
            steps = np.asarray((given - periods[0]) / step, dtype=float)
        except TypeError:
            raise ValueError(
                f"time must be of the kind that was fitted, such as {periods[0]}; got "
                f"{time[0]}."
            ) from None
        far = abs(steps) > _FAR * (periods[-1] - periods[0]) / step
        warn("Check these periods, which lie far from the fitted ones: {}.", time[far])
        return steps

    def weights(self, w: Any, shapes: Any) -> sparse.csr_array:
        """``w`` in the order of the units. Any ``shapes`` go with the rows."""
        units = self.units
        if weight_ids(w) is None and not units.is_monotonic_increasing:
            warn_of_rows(
                "w has no ids, so its rows are taken to be the units as they first "
                f"appear: {listing(units, 3)}. To be sure, give w the units' ids."
            )
        own = None if shapes is None else shapes[self.first]
        return read_weights(w, units, len(units), "the panel", shapes=own).matrix

    def check(self, points: Points | None) -> None:
        """Refuse what is not a panel."""
        pairs = pd.MultiIndex.from_arrays([self.unit, self.time.astype(str)])
        if pairs.has_duplicates:
            raise ValueError(
                "Each unit can have one row in a period, but these (unit, period) are "
                f"repeated: {listing(pairs[pairs.duplicated()].unique(), 3)}. Add up "
                "the repeats, or keep one of each."
            )
        n = len(self.units)
        T = len(self.periods)
        if T < 2:
            raise ValueError(
                "There is a single period. "
                + advice("Leave out unit= and time=.", "Leave out --time.")
            )
        remedy = "Group the times into fewer periods, such as years."
        check_size(_BYTES * (n + T) * T, f"{n:,} units in {T:,} periods", remedy)
        if points is not None:
            places = points.embedded()
            check_still(self.unit, places, places[self.first[self.codes]])


def _subtractable(time: pd.Index) -> pd.Index:
    return time.to_timestamp() if isinstance(time, pd.PeriodIndex) else time


def check_still(unit: pd.Index, places: np.ndarray, homes: np.ndarray) -> None:
    """Refuse rows whose place is not their unit's home."""
    reach = _STILL * max(np.ptp(homes, axis=0).max(), abs(homes).max() / 100)
    if (moved := abs(places - homes).max(axis=1) > reach).any():
        raise ValueError(
            "A unit has one place, but these move between periods: "
            f"{listing(unit[moved].unique())}. Give each the same geometry in all its "
            "rows, or a new id where it moved."
        )


def names_of_new_rows(
    fitted: UnitPeriods | None, unit: Any, time: Any
) -> tuple[Any, Any]:
    """Their units and times: as given, or the names of the ``fitted`` columns."""
    own = fitted.columns if fitted else (None, None)
    names = own[0] if unit is None else unit, own[1] if time is None else time
    if any((name is None) != (fitted is None) for name in names):
        raise ValueError(
            "The model was fitted with unit= and time=, so it needs both."
            if fitted
            else "The model was fitted to one period, so it cannot use unit= or time=."
        )
    return names


def split_off(X: Any, geometry: Any, unit: Any, time: Any) -> tuple[Any, ...]:
    """X less its columns of units and times, a geometry for each row, and those two."""
    if (unit is None) != (time is None):
        raise ValueError("A long table needs both unit= and time=.")
    if unit is not None:
        X, unit = _taken(X, unit, "unit")
        X, time = _taken(X, time, "time")
        geometry = by_row(geometry, unit, unwrap(X)[1])
    return X, geometry, unit, time


def _taken(X: Any, given: Any, argument: str) -> tuple[Any, Any]:
    if not np.isscalar(given):
        return X, given
    table = unwrap(X)[0]
    table = table if isinstance(table, pd.DataFrame) else pd.DataFrame()
    return table.drop(columns=given, errors="ignore"), column_of(table, given, argument)


def by_row(geometry: Any, unit: Any, rows: pd.Index | None) -> Any:
    """Repeat a geometry that has a row for each unit, on the labels ``rows``."""
    if not isinstance(geometry, pd.DataFrame | pd.Series) or np.ndim(unit) != 1:
        return geometry
    labels = pd.Index(unwrap(unit)[0])
    ids = geometry.index
    rows = unit.index if isinstance(unit, pd.Series) else rows
    rows = pd.RangeIndex(len(labels)) if rows is None else rows
    as_long = len(ids) == len(labels) and labels.has_duplicates
    table = as_frame(geometry)
    keys = pd.Index(table.get(labels.name, []))
    if len(keys) and keys.is_unique and (find(keys, labels) >= 0).any():
        ids = keys
    elif (as_long and ids.dtype.kind == "i") or ids.equals(rows) or not ids.is_unique:
        return geometry
    at = find(ids, labels)
    if (at < 0).any() and len(ids) != len(labels):
        raise ValueError(
            "geometry needs a row for each row of X, or the units as its index. It "
            f"lacks {listing(labels[at < 0].unique())}."
        )
    if (at < 0).any():
        return geometry
    numbers = table.select_dtypes("number").items() if ids.name is None else []
    others = (v for _, v in numbers if v.is_unique and not ids.equals(pd.Index(v)))
    warn(
        "The units are looked up in the unnamed index of the geometry, but its column "
        "{} holds them too. If those are the ids, make them the index with set_index.",
        (v.name for v in others if labels.isin(v).all()),
    )
    return geometry.iloc[at].set_axis(rows)


def read_unit_periods(
    unit: pd.Series, time: pd.Series, columns: tuple[Any, ...]
) -> UnitPeriods:
    """Check the two, which are on the rows' labels."""
    for name, values in (("unit", unit), ("time", time)):
        if values.hasnans:
            rows = listing(values.index[values.isna()])
            raise ValueError(f"{name} is missing in rows {rows}. Leave them out.")
    codes, labels = pd.factorize(time)
    remedy = "Write each period so, or as a quarter such as 2020Q1."
    points = as_points(labels, "time", remedy)[codes].rename(columns[1])
    return UnitPeriods(pd.Index(np.asarray(unit), name=columns[0]), points, columns)
