"""The unit and the period of each row of a long table."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._compat.stored import Stored
from . import pairing_messages as say
from .arguments import check_size
from .curves.grids import are_points, as_points
from .curves.named_periods import are_of_one_kind, as_serials
from .frames import Input
from .geometry import Points
from .ids import (
    are_identical,
    are_real_ids,
    as_integers,
    columns_holding,
    counts_from_zero,
    find,
    id_column,
)
from .messages import for_caller, listing, option, warn, warn_of_rows
from .places import Places
from .weights import between_units, read_weights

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
        if counts_from_zero(units):
            return units[as_integers(units).argsort()]
        return units

    @cached_property
    def codes(self) -> np.ndarray:
        """The position of each row's unit among ``units``."""
        return self.units.get_indexer(self.unit)

    @cached_property
    def first(self) -> np.ndarray:
        """The first row of each unit."""
        return np.unique(self.codes, return_index=True)[1]

    @cached_property
    def periods(self) -> pd.Index:
        return self.time.unique().sort_values(key=as_serials)

    @cached_property
    def period_codes(self) -> np.ndarray:
        """The position of each row's period among ``periods``."""
        return self.periods.get_indexer(self.time)

    def steps(self, time: pd.Index) -> np.ndarray:
        """How long after the first period each time is, in the median step."""
        periods = _subtractable(self.periods)
        given = _subtractable(time)
        of_another_kind = ValueError(
            f"time must be of the kind that was fitted, such as {self.periods[0]}; got "
            f"{time[0]}."
        )
        if not are_of_one_kind(self.periods[0], time[0]):
            raise of_another_kind
        try:
            step = (periods[1:] - periods[:-1]).to_series().median()
            steps = np.asarray((given - periods[0]) / step, dtype=float)
        except TypeError:
            raise of_another_kind from None
        far = abs(steps) > _FAR * (periods[-1] - periods[0]) / step
        warn("Check these periods, which lie far from the fitted ones: {}.", time[far])
        return steps

    def weights(self, w: Input, shapes: Any) -> sparse.csr_array:
        """``w`` in the order of the units. Any ``shapes`` go with the rows."""
        places = Places(len(self.units), self.units, source="the panel")
        of_units = None if shapes is None else shapes[self.first]
        return read_weights(places, between_units(w, self.units), of_units).matrix

    def rows_in(self, shapes: Input, rows: Places) -> np.ndarray | None:
        """For each row, that of its shape; None if the two are in the same order.

        The shapes have a row for each unit, and perhaps others, or one for each row.
        """
        ids = self._units_in(shapes, rows)
        if ids is None:
            if shapes.n != rows.n:
                absent = self.units
                if shapes.index is not None:
                    absent = self.units[find(shapes.index.unique(), self.units) < 0]
                raise ValueError(_lacking(shapes.name, absent))
            return rows.order(shapes)
        if are_identical(ids, self.unit):
            return None
        first = np.flatnonzero(~ids.duplicated())
        at = find(ids[first], self.unit)
        if (at < 0).any():
            raise ValueError(_lacking(shapes.name, self.unit[at < 0].unique()))
        return first[at]

    def _units_in(self, shapes: Input, rows: Places) -> pd.Index | None:
        """Each shape's unit, from a column or the index; None if shapes go by row."""
        units = self.units
        index = shapes.index
        is_long = shapes.n == rows.n > len(units)
        if is_long and are_real_ids(index) and rows.match(shapes):
            return None  # each row has its own shape, which can show that a unit moved
        namesake = shapes.column_named(units.name)
        if namesake is not None and (find(namesake.unique(), units) >= 0).any():
            return namesake
        if index is None or are_identical(index, rows.labels):
            return None
        if is_long and not are_real_ids(index):
            return None
        if (find(index.unique(), units) < 0).any():
            return id_column(shapes.table, units) if shapes.n >= len(units) else None
        if index.name is None and not are_real_ids(index):
            for column in columns_holding(shapes.table, units):
                if not are_identical(column, index):
                    warn_of_rows(say.unused_ids(shapes.name, column.name, "the panel"))
        return index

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
                + for_caller(
                    "Leave out unit= and time=.", f"Leave out {option('time')}."
                )
            )
        remedy = "Group the times into fewer periods, such as years."
        check_size(_BYTES * (n + T) * T, f"{n:,} units in {T:,} periods", remedy)
        if points is not None:
            xy = points.embedded()
            check_still(self.unit, xy, xy[self.first[self.codes]])


def _lacking(name: str, units: pd.Index) -> str:
    return (
        f"{name} needs a row for each row of X, or the units as its index. It lacks "
        f"{listing(units)}."
    )


def _subtractable(time: pd.Index) -> pd.Index:
    return time.to_timestamp() if isinstance(time, pd.PeriodIndex) else as_serials(time)


def check_still(unit: pd.Index, xy: np.ndarray, homes: np.ndarray) -> None:
    """Refuse rows whose place is not their unit's home."""
    reach = _STILL * max(np.ptp(homes, axis=0).max(), abs(homes).max() / 100)
    if (moved := abs(xy - homes).max(axis=1) > reach).any():
        raise ValueError(
            "A unit has one place, but these move between periods: "
            f"{listing(unit[moved].unique())}. Give each the same geometry in all its "
            "rows, or a new id where it moved."
        )


def read_unit_periods(
    unit: pd.Series, time: pd.Series, columns: tuple[Any, ...]
) -> UnitPeriods:
    """Check the two, which are on the rows' labels."""
    for name, values in (("unit", unit), ("time", time)):
        if values.hasnans:
            rows = listing(values.index[values.isna()])
            raise ValueError(f"{name} is missing in rows {rows}. Leave them out.")
    points = read_periods(time, "time").rename(columns[1])
    # The shapes may have a column of the same name. An array has only the name 0.
    units = pd.Index(np.asarray(unit), name=unit.name or None)
    return UnitPeriods(units, points, columns)


def read_periods(time: pd.Series, what: str) -> pd.Index:
    """Each row's period as a point of a grid. Messages call the column ``what``."""
    codes, labels = pd.factorize(time)
    remedy = "Write each period so, or all as in 2020Q1, 2020-S1 or 2020-W05."
    points = as_points(_first_years(labels), what, remedy)
    if not points.is_unique:
        raise ValueError(
            f"{what} writes one period in several ways: "
            f"{listing(labels[points.duplicated(keep=False)])}. Keep to one."
        )
    return points[codes]


def _first_years(labels: pd.Index) -> pd.Index:
    """Years such as 2007-08 and 2008/09 go by their start, and are not months."""
    spans = [re.fullmatch(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})", str(x)) for x in labels]
    years = [int(m[1]) for m in spans if m and str(int(m[1]) + 1).endswith(m[2])]
    could_be_a_month = len(labels) == 1 and are_points(labels)
    if len(years) < len(labels) or could_be_a_month:
        return labels
    return pd.Index(years)
