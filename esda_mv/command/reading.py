"""Read the files and the variables that the arguments name, long tables too."""

import argparse
import inspect
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..datasets.installed import GEORGIA_LABELS, load_georgia
from ..inputs.cautions import warn_of_rates
from ..inputs.curves.container import Curves
from ..inputs.curves.layouts import Variable, as_points
from ..inputs.curves.sample import MOST_HELD, interpolated, observed_span
from ..inputs.messages import counted, listing, option, period_text, quote, warn
from ..io.cells import is_text
from ..io.dataset import Dataset
from ..io.keys import spelled
from ..io.loading import labelled, load
from ..io.names import alike, unused
from ..io.options import ReadOptions, listed
from ..io.periods import stray_periods
from ..io.reader import read_data
from ..io.request import Request
from ..io.source import Source
from .flags import is_file_name


def read(args: argparse.Namespace) -> Dataset:
    """FILE with its joined table, or else the counties of Georgia."""
    given = vars(args).keys() & inspect.signature(read_data).parameters.keys()
    options = {name: vars(args)[name] for name in given - {"join", "on"}}
    named = [w for v in vars(args).values() for w in listed(v) if isinstance(w, str)]
    request = ReadOptions(**options, keep_codes=args.keep_codes).checked()
    if args.file is None:
        counties = load_georgia().reset_index()
        words = dict(GEORGIA_LABELS)
        return labelled(
            Dataset.of(Source(counties, Request(**vars(request)), descriptions=words))
        )
    # Two keys of the command are never the two halves of one pair.
    on = args.on and (args.on[0] if len(set(args.on)) == 1 else [[k] for k in args.on])
    data = load(args.file, replace(request, join=args.join, on=on), in_use=named)
    if data.time is not None and (strays := stray_periods(data.frame[data.time])):
        raise ValueError(strays)
    return data


def select(
    data: Dataset, columns: list[str] | None, categories: list[str]
) -> pd.DataFrame:
    """The named columns, and never a guess: ids and coordinates fake clusters."""
    if columns is None:
        numeric = listing(data.frame.select_dtypes("number").columns, 30) or "none"
        raise ValueError(
            "Name the variables with --columns, leaving out ids and coordinates. "
            f"Numeric columns: {numeric}."
        )
    names = _resolved(data, columns)
    kinds = _resolved(data, categories)
    if repeated := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise ValueError(f"--columns names {listing(repeated)} more than once.")
    readers = dict.fromkeys(names, _variable) | dict.fromkeys(kinds, Dataset.categories)
    return pd.DataFrame({name: read(data, name) for name, read in readers.items()})


def with_covariates(
    data: Dataset, args: argparse.Namespace
) -> tuple[pd.DataFrame, Any]:
    """The variables and then the covariates; and the names of those, or None."""
    names = list(dict.fromkeys(_resolved(data, args.covariates or [])))
    X = select(data, args.columns, args.categories)
    added = [name for name in names if name not in X]
    X = X.join(select(data, added, [])) if added else X
    if not (args.population or args.margins):  # the tests look among the variables
        warn_of_rates(X.drop(columns=names), data.frame.drop(columns=X.columns))
    return X, names or None


def _variable(data: Dataset, name: Any) -> pd.Series:
    """An open end stands at its bound, so that the extremes stay on the map."""
    values = data.variable(name)
    if values.dtype.kind not in "iuf":
        return values
    ranges = data.bounds(name)["low"].notna()
    ends = data.open_ends(name)
    if len(ends) and data.source.request.open_ends != "gap":
        values = values.fillna(ends)
        ranges[ends.index] = False
        data.notes.warn(
            f"{data.having(name, 'an open end', ends.index)}. Each stands at its "
            "bound, though the true value may lie far beyond. To make gaps of them, "
            "pass --open-ends gap."
        )
    if ranges.any():
        data.notes.warn(
            f"{data.having(name, 'only a range', ranges)}, read as missing. To "
            f"estimate the values within it, pass {option('fill', name)}."
        )
    return values


def _resolved(data: Dataset, typed: list[str]) -> list[Any]:
    for word in typed:
        if is_file_name(word) and not alike(word, data.names):
            raise ValueError(
                f"{word!r} is a file, not a column. To add its columns to the shapes, "
                "name it after --join, and the key after --on."
            )
    return [data.resolve(word) for word in typed]


def null_columns(data: Dataset, args: argparse.Namespace) -> dict[str, pd.Series]:
    """The columns of ``--strata`` and ``--population``, where they are given."""
    readers = {"strata": data.categories, "population": data.numbers}
    typed = {name: getattr(args, name) for name in readers}
    return {name: readers[name](typed[name]) for name in typed if typed[name]}


def attributes(data: Dataset, X: pd.DataFrame) -> Any:
    """The columns to write back. Variables that were stored as text become numbers."""
    frame = data.frame.copy()
    for name, values in X.items():
        if values.dtype.kind in "iuf" and is_text(frame[name]):
            frame[name] = data.joined.get(name, data.source).read(frame[name]).values
            bounds = data.bounds(name).dropna(axis=1, how="all")
            for end, numbers in bounds.items():
                frame[unused(f"{name}_{end}", set(frame.columns))] = numbers
    return frame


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
            raise ValueError(f"{what} holds a single period. Leave out --time.")
        order = points.argsort()
        return points[order].rename(data.time), np.argsort(order)[codes]

    def cells(self, rows: np.ndarray) -> tuple[np.ndarray, pd.Index]:
        """For a mask of rows with data: the position of each one's unit, its period."""
        return self._unit[rows], self.periods[self._period[rows[self._rows]]]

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
        source = replace(data.source, frame=frame.set_axis(range(1, len(first) + 1)))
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

    def _wide(self, values: pd.Series) -> pd.DataFrame:
        cells = np.full((len(self._first), len(self.periods)), np.nan)
        numbers = values.to_numpy(float, na_value=np.nan)
        cells[self._unit[self._rows], self._period] = numbers[self._rows]
        return pd.DataFrame(cells, self.units.row_labels, self.periods)

    def curves(self, X: pd.DataFrame, missing: str) -> Curves:
        """The numeric variables, each at the periods in which any unit has it.

        Under "keep", gaps are filled. A gap that remains leaves its unit Undefined.
        """
        numbers = X.select_dtypes("number")
        if numbers.empty:
            raise ValueError("--time needs a column of numbers among --columns.")
        others = X.columns.drop(numbers.columns)
        warn("Only space-time MPSA uses the categories: {}.", others)
        return Curves({n: self._curve(v, missing) for n, v in numbers.items()})

    def _curve(self, values: pd.Series, missing: str) -> pd.DataFrame:
        name = quote(values.name)
        table = self._wide(values)
        absent = table.isna().all()
        if absent.all():
            raise ValueError(f"{name} has no values. Leave it out of --columns.")
        if absent.any():
            periods = listing(map(period_text, table.columns[absent]))
            warn(f"No unit has {name} in {periods}, so its curves leave that out.")
        table = table.loc[:, ~absent.to_numpy()]
        gaps = table.isna().to_numpy() & self.units.matched[:, None]
        if missing == "raise" and gaps.any():
            raise ValueError(
                f"{name} is missing in some periods for "
                f"{listing(table.index[gaps.any(axis=1)])}. Pass --missing keep to "
                "fill short gaps, or --missing drop."
            )
        return self._bridged(table, name, gaps) if missing == "keep" else table

    def _bridged(
        self, table: pd.DataFrame, name: str, gaps: np.ndarray
    ) -> pd.DataFrame:
        """A long gap at an end stays: held flat, it could fake a cluster."""
        if table.shape[1] < 2 or not gaps.any():
            return table
        variable = Variable(name, table.to_numpy(), table.columns)
        long_enough = np.ptp(observed_span(variable), axis=1) >= 1 - MOST_HELD
        if (short := ~long_enough & self.units.matched).any():
            warn(
                f"In {counted(short.sum(), 'unit')}, {name} starts late or ends early, "
                f"so the curves are Undefined: {listing(table.index[short])}. "
                "They still count in the periods that they have."
            )
        if count := gaps[long_enough].sum():
            self._data.notes.add(
                f"In the curves of {name}, {counted(count, 'gap')} had to be filled: "
                "by a straight line or, at an end, with the nearest value."
            )
        filled = table.copy()
        filled.iloc[long_enough] = interpolated(variable.rows(long_enough))
        return filled

    def per_unit(self, columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
        """Each unit's one stratum, and its mean population."""
        found = {}
        for flag, values in columns.items():
            groups = values.groupby(self._unit)
            fixed = flag == "strata"
            if fixed and (several := groups.nunique().to_numpy() > 1).any():
                raise ValueError(
                    f"Column {quote(values.name)} changes over time for "
                    f"{listing(self.units.row_labels[several])}. "
                    "--strata needs one label "
                    "for each unit."
                )
            own = groups.first() if fixed else groups.mean()
            found[flag] = own.set_axis(self.units.row_labels)
        return found


def _first_years(labels: list[Any]) -> list[Any]:
    """Years such as 2007-08 and 2008/09 go by their start, and are not months."""
    found = [re.fullmatch(r"(\d{4}) ?[-/–] ?(\d\d)?(\d\d)", str(x)) for x in labels]
    years = [int(m[1]) for m in found if m and (int(m[1]) + 1) % 100 == int(m[3])]
    return years if len(years) == len(labels) else labels
