"""Which unit and period each row of a long table belongs to."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pandas.api.typing import SeriesGroupBy

from ..inputs.curves.layouts import as_points
from ..inputs.messages import listing, option, quote, warn
from ..io.dataset import Dataset
from ..io.keys import spelled


class Cells(NamedTuple):
    """For some rows: the position of each one's unit, and its period."""

    units: np.ndarray
    periods: pd.Index


class LongTable:
    """The places of a panel's rows."""

    units: Dataset  # a row for each unit, with the columns that do not change over time
    periods: pd.Index  # in order of time

    def __init__(self, data: Dataset) -> None:
        self._data = data
        # Shapes that have no key are units by themselves, with no rows in the table.
        keys = spelled(data.frame[data.key])
        self._unit = pd.factorize(keys.mask(keys.isna(), keys.index.to_series()))[0]
        self._first = np.unique(self._unit, return_index=True)[1]
        self._rows = np.flatnonzero(data.matched)
        self.periods, self._period = self._read_periods()
        self.units = self._one_row_each()

    def _read_periods(self) -> tuple[pd.Index, np.ndarray]:
        data = self._data
        codes, labels = pd.factorize(data.frame[data.time].iloc[self._rows])
        what = f"Column {quote(data.time)}"
        remedy = "Write each period so, or as a quarter such as 2020Q1."
        points = as_points(_first_years(list(labels)), what, remedy)
        if points.dtype.kind == "f" and (points % 1 == 0).all():
            points = points.astype(np.int64)
        if not points.is_unique:
            raise ValueError(
                f"{what} writes one period in several ways: "
                f"{listing(labels[points.duplicated(keep=False)])}. Keep to one."
            )
        if len(points) < 2:
            raise ValueError(
                f"{what} holds a single period. Leave out {option('time')}."
            )
        order = points.argsort()
        return points[order].rename(data.time), np.argsort(order)[codes]

    def cells(self, rows: np.ndarray) -> Cells:
        """The places of the rows in this mask, which must all have data."""
        periods = self.periods[self._period[rows[self._rows]]]
        return Cells(units=self._unit[rows], periods=periods)

    def _one_row_each(self) -> Dataset:
        data = self._data
        first = self._first
        shapes = np.asarray(data.frame.geometry.array)
        moved = ~shapely.equals_exact(shapes, shapes[first][self._unit])
        warn(
            "These units' shapes differ between periods, and the first is used: {}.",
            data.row_labels[moved & ~shapely.is_missing(shapes)].unique(),
        )
        steady = [name for name in data.names if self._is_steady(data.frame[name])]
        frame = data.frame[[*steady, data.frame.geometry.name]].iloc[first]
        frame = frame.reset_index(drop=True)
        numbered = frame.set_axis(range(1, len(first) + 1))
        source = replace(data.source, frame=numbered, own_index=False)
        return replace(data.rows(first), frame=frame, source=source, time=None)

    def _is_steady(self, values: pd.Series) -> bool:
        """Whether each unit has the same value in all its rows."""
        if values.name == self._data.key:
            return True
        try:
            codes = pd.factorize(values)[0]
        except (TypeError, NotImplementedError):  # cells that hold lists or shapes
            codes = pd.factorize(values.astype(str))[0]
        return bool((codes == codes[self._first][self._unit]).all())

    def by_period(self, X: pd.DataFrame) -> dict[Any, pd.DataFrame]:
        """Each period's table, with a row for every unit."""
        every = range(len(self._first))
        tables = {}
        for k, rows in pd.Series(self._rows).groupby(self._period):
            table = X.iloc[rows].set_axis(self._unit[rows]).reindex(every)
            tables[self.periods[k]] = table.set_axis(self.units.row_labels)
        return tables

    def wide(self, values: pd.Series) -> pd.DataFrame:
        """A column of numbers, with a row per unit and a column per period."""
        cells = np.full((len(self._first), len(self.periods)), np.nan)
        numbers = values.to_numpy(float, na_value=np.nan)
        cells[self._unit[self._rows], self._period] = numbers[self._rows]
        return pd.DataFrame(cells, self.units.row_labels, self.periods)

    def by_unit(self, values: pd.Series) -> SeriesGroupBy:
        """A column's values, grouped by unit in the order of ``units``."""
        return values.groupby(self._unit)


def _first_years(labels: list[Any]) -> list[Any]:
    """Years such as 2007-08 and 2008/09 go by their start, and are not months."""
    spans = [re.fullmatch(r"(\d{4}) ?[-/–] ?(\d\d)?(\d\d)", str(x)) for x in labels]
    years = [int(m[1]) for m in spans if m and (int(m[1]) + 1) % 100 == int(m[3])]
    return years if len(years) == len(labels) else labels
