"""Turn a table with a row for each unit and period into units, periods and curves."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..inputs.curves.container import Curves
from ..inputs.curves.grid import as_points
from ..inputs.files.dataset import Dataset
from ..inputs.files.keys import spelled
from ..inputs.messages import listing, quote, warn


class LongTable:
    """The places of a panel's rows.

    Attributes
    ----------
    units : a row for each unit, with the columns that do not change over time
    periods : in order of time
    """

    def __init__(self, data: Dataset) -> None:
        self._data = data
        # Shapes that have no key are units by themselves, with no rows in the table.
        keys = spelled(data.frame[data.key])
        keys = keys.astype(object).reset_index(drop=True)
        self._unit = pd.factorize(keys.mask(keys.isna(), keys.index.to_series()))[0]
        self._first = np.unique(self._unit, return_index=True)[1]
        self._rows = np.flatnonzero(data.matched)
        self.periods, self._period = self._read_periods()
        self.units = self._one_row_each()

    def _read_periods(self) -> tuple[pd.Index, np.ndarray]:
        data = self._data
        codes, labels = pd.factorize(data.frame[data.time].iloc[self._rows])
        what, remedy = f"Column {quote(data.time)}", "Write each period in such a form."
        points = as_points(list(labels), what, remedy)
        if points.dtype.kind == "f" and (points % 1 == 0).all():
            points = points.astype(np.int64)
        if not points.is_unique:
            raise ValueError(
                f"{what} writes one period in several ways: "
                f"{listing(labels[points.duplicated(keep=False)])}. Keep to one."
            )
        if len(points) < 2:
            raise ValueError(f"{what} holds a single period. Leave out --time.")
        order = points.argsort()
        return points[order].rename(data.time), np.argsort(order)[codes]

    def _one_row_each(self) -> Dataset:
        data, first = self._data, self._first
        shapes = np.asarray(data.frame.geometry.array)
        moved = ~shapely.equals_exact(shapes, shapes[first][self._unit])
        warn(
            "These units' shapes differ between periods, and the first is used: {}.",
            data.labels[moved & ~shapely.is_missing(shapes)].unique(),
        )
        steady = [name for name in data.names if self._is_steady(data.frame[name])]
        frame = data.frame[[*steady, data.frame.geometry.name]].iloc[first]
        frame = frame.reset_index(drop=True)
        source = replace(data.source, frame=frame.set_axis(range(1, len(first) + 1)))
        return replace(
            data, frame=frame, source=source, matched=data.matched[first], time=None
        )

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
        rows = pd.Series(self._rows).groupby(self._period)
        every = range(len(self._first))
        return {
            self.periods[k]: X.iloc[own]
            .set_axis(self._unit[own])
            .reindex(every)
            .set_axis(self.units.labels)
            for k, own in rows
        }

    def _wide(self, values: pd.Series) -> pd.DataFrame:
        cells = np.full((len(self._first), len(self.periods)), np.nan)
        numbers = values.to_numpy(float, na_value=np.nan)
        cells[self._unit[self._rows], self._period] = numbers[self._rows]
        return pd.DataFrame(cells, self.units.labels, self.periods)

    def curves(self, X: pd.DataFrame) -> Curves:
        """The numeric variables, each at the periods in which any unit has it."""
        numbers = X.select_dtypes("number")
        if numbers.empty:
            raise ValueError("--time needs a column of numbers among --columns.")
        warn(
            "Only space-time MPSA uses the categories: {}.",
            X.columns.drop(numbers.columns),
        )
        wide = {name: self._wide(values) for name, values in numbers.items()}
        if empty := [
            name for name, table in wide.items() if table.isna().all(axis=None)
        ]:
            raise ValueError(
                f"{listing(empty)} has no values. Leave it out of --columns."
            )
        return Curves({n: t.dropna(axis=1, how="all") for n, t in wide.items()})

    def rule_for_curves(self, X: pd.DataFrame, missing: str) -> str:
        """Shapes with no row are Undefined under any ``--missing``."""
        if missing == "keep":
            return "interpolate"
        rows = self.units.matched
        tables = (self._wide(v) for _, v in X.select_dtypes("number").items())
        complete = all(table[rows].notna().all(axis=None) for table in tables)
        return "drop" if complete else missing

    def per_unit(self, columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
        """Each unit's one stratum, and its mean population."""
        found = {}
        for option, values in columns.items():
            groups = values.groupby(self._unit)
            if (
                option == "strata"
                and (several := groups.nunique().to_numpy() > 1).any()
            ):
                raise ValueError(
                    f"Column {quote(values.name)} changes over time for "
                    f"{listing(self.units.labels[several])}. --strata needs one label "
                    "for each unit."
                )
            own = groups.first() if option == "strata" else groups.mean()
            found[option] = own.set_axis(self.units.labels)
        return found
