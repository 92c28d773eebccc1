"""Read what a test allows for: ``strata``, ``population`` and ``covariates``."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from .._compat.stored import Stored
from .alignment import align
from .containers import unwrap
from .curves.container import Curves
from .curves.layouts import Variable
from .curves.sample import interpolated, read_curves
from .messages import listing, option, quote, warn
from .panel import Stack, read_stack
from .tables import Table, read_table
from .units import Rows

FEWEST = 3  # units in a stratum, below which it can hardly be permuted
# A class of population ends once it has this many units and spans this ratio.
_CLASS_UNITS = 8
_CLASS_RATIO = 1.25
_MOST_CELLS = 64  # more would slow the local tests of a large map
_MOST_LEVELS = 200


@dataclass(frozen=True)
class Strata(Stored):
    """Each analysed row's stratum, numbered from 0, and the arguments that set it."""

    codes: np.ndarray
    by: tuple[str, ...] = ()

    @classmethod
    def of(cls, codes: np.ndarray, *by: str) -> "Strata":
        """Small codes are quicker to sort."""
        return cls(codes.astype(np.min_scalar_type(codes.max())), by)

    @cached_property
    def order(self) -> np.ndarray:
        """The rows, by stratum and then by position."""
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The ascending rows of each stratum."""
        return np.split(self.order, np.cumsum(np.bincount(self.codes))[:-1])


def strata_of(
    labels: pd.Series | None, sizes: np.ndarray | None, sizes_are: str = "population"
) -> Strata | None:
    """The strata of rows that have these labels and sizes."""
    strata = None
    if labels is not None:
        codes, names = pd.factorize(labels)
        warn(
            f"Strata of fewer than {FEWEST} units can hardly be permuted, so links to "
            "their units add little to the tests: {}. Merge them with others.",
            names[np.bincount(codes) < FEWEST],
        )
        strata = Strata.of(codes, "strata")
    if sizes is None:
        return strata
    strata = strata or Strata(np.zeros(len(sizes), int))
    return Strata.of(_classes(strata, sizes), *strata.by, sizes_are)


def split_into_cells(strata: Strata | None, predicted: np.ndarray) -> Strata:
    """Halve each stratum along its widest ranked column, until the cells are small.

    The covariates may also set the shape of a variable, as they do for a count. That
    follows its predicted value, which differs little within a cell.
    """
    ranks = rankdata(predicted, axis=0)
    n = len(predicted)
    strata = strata or Strata(np.zeros(n, int))
    codes = np.empty(n, int)
    count = 0
    waiting = list(strata.members)
    while waiting:
        rows = waiting.pop()
        widest = ranks[rows, ranks[rows].std(axis=0).argmax()]
        low = widest <= np.median(widest)
        if min(low.sum(), (~low).sum()) >= max(_CLASS_UNITS, n // _MOST_CELLS):
            waiting += [rows[low], rows[~low]]
        else:
            codes[rows] = count
            count = count + 1
    return Strata.of(codes, *strata.by, "covariates")


def _classes(strata: Strata, sizes: np.ndarray) -> np.ndarray:
    """Cut each stratum into classes of about equal size; equal sizes stay together.

    The noise of a rate depends on its population's ratio to another's, so classes are
    narrow on that scale wherever there are units enough.
    """
    classes = np.empty(len(sizes), dtype=np.int64)
    count = 0
    for rows in strata.members:
        rows = rows[np.argsort(sizes[rows], kind="stable")]
        while len(rows):
            ascending = sizes[rows]
            fewest = ascending[min(_CLASS_UNITS, len(rows)) - 1]
            largest = max(fewest, _CLASS_RATIO * ascending[0])
            end = np.searchsorted(ascending, largest, "right")
            end = len(rows) if len(rows) - end < _CLASS_UNITS / 2 else end
            classes[rows[:end]] = count
            rows = rows[end:]
            count = count + 1
    return classes


@dataclass(frozen=True)
class Precision:
    """Stands in for ``population``, where margins of error say how noisy units are."""

    sizes: Any


@dataclass(frozen=True)
class Covariates:
    """A row for each unit. If they are ``curves``, the table has their mean heights."""

    table: Table
    curves: list[Variable] = field(default_factory=list)

    @classmethod
    def of_curves(cls, curves: list[Variable]) -> "Covariates":
        means = [pd.DataFrame(v.values).mean(axis=1).to_numpy() for v in curves]
        table = Table(np.column_stack(means), [v.name for v in curves], None)
        return cls(table, curves)

    def rows(self, which: np.ndarray) -> "Covariates":
        return Covariates(self.table.rows(which), [v.rows(which) for v in self.curves])

    def by_point(self, variables: list[Variable]) -> Iterator[tuple[Any, Table]]:
        """The points of the variables that have the same covariates, with those."""
        changing = {j: v for j, v in enumerate(self.curves) if len(v.grid) > 1}
        if not changing:
            yield slice(None), self.table
            return
        grid = variables[0].grid
        everything = [*variables, *changing.values()]
        if odd := [v for v in everything if not v.grid.equals(grid)]:
            raise ValueError(
                "Covariates that are curves must be on the grid of all the variables, "
                f"but {quote(odd[0].name)} is not. Give one value for each unit."
            )
        filled = {j: interpolated(variable) for j, variable in changing.items()}
        for t in range(len(grid)):
            values = self.table.values.copy()
            columns = [x[:, t] for x in filled.values()]
            values[:, list(filled)] = np.column_stack(columns)
            yield [t], replace(self.table, values=values)


@dataclass(frozen=True)
class Conditions:
    """Each of the three on all the user's ``rows``, or None."""

    rows: Rows
    strata: pd.Series | None = None
    population: np.ndarray | None = None
    covariates: Covariates | None = None
    sizes_are: str = "population"

    @classmethod
    def read(cls, given: Any, rows: Rows, own: Covariates | None) -> "Conditions":
        """``given`` has the arguments by name. Covariates may be the data's ``own``."""
        strata = given["strata"]
        sizes = given["population"]
        word = "population"
        if isinstance(sizes, Precision):
            sizes = sizes.sizes
            word = "precision"
        if own is None and given["covariates"] is not None:
            own = _covariates(given["covariates"], rows)
        strata = None if strata is None else unit_column(strata, "strata", rows)
        if sizes is not None:
            sizes = _sizes(unit_column(sizes, "population", rows))
        return cls(rows, strata, sizes, own, word)

    @classmethod
    def beside_table(
        cls, given: Any, table: Table, rows: Rows
    ) -> tuple[Table, "Conditions"]:
        """The table without the columns that are named as covariates."""
        if not (names := _names(given["covariates"], len(rows.weights))):
            return table, cls.read(given, rows, None)
        variables, own = map(table.columns, _positions(table.names, names))
        return variables, cls.read(given, rows, Covariates(own))

    @classmethod
    def beside_curves(
        cls, given: Any, data: Any
    ) -> tuple[list[Variable], "Conditions"]:
        """A name is that of a variable, or of a column beside a wide table's points."""
        names = _names(given["covariates"], None)
        if names and isinstance(data, pd.DataFrame) and data.columns.nlevels == 1:
            others, wanted = _positions(list(data.columns), names)
            own = data.iloc[:, others]
            variables, rows = read_curves(own, given["w"], given["grid"])
            columns = Covariates(read_table(data.iloc[:, wanted], name="covariates"))
            return variables, cls.read(given, rows, columns)
        variables, rows = read_curves(data, given["w"], given["grid"])
        if not _names(given["covariates"], len(rows.weights)):
            return variables, cls.read(given, rows, None)
        others, wanted = _positions([variable.name for variable in variables], names)
        own = Covariates.of_curves([variables[j] for j in wanted])
        return [variables[j] for j in others], cls.read(given, rows, own)

    @classmethod
    def beside_panel(cls, given: Any) -> tuple[Stack, list["Conditions"]]:
        """Each period's. Named covariates change with the period; a table does not."""
        periods, table, rows = read_stack(given["panel"], given["w"], given["grid"])
        table, whole = cls.beside_table(given, table, rows)
        n = len(rows.weights)
        found = whole.covariates
        if found is None or (len(found.table) == n and not found.curves):
            return (periods, table, rows), [whole] * len(periods)
        if found.curves:
            raise TypeError(
                "Covariates that change over time must be variables of the panel. Add "
                "them to it, and pass their names."
            )
        parts = np.arange(len(table)).reshape(-1, n)
        each = [replace(whole, covariates=found.rows(part)) for part in parts]
        return (periods, table, rows), each

    @property
    def index(self) -> pd.Index:
        return self.rows.weights.index if self.rows.keys is None else self.rows.keys

    @property
    def curves(self) -> list[Variable]:
        return self.covariates.curves if self.covariates else []

    def usable(self, kept: np.ndarray, missing: str) -> np.ndarray:
        """Narrow ``kept`` to the units that can take part."""
        if self.covariates is not None:
            rule = "raise" if missing == "raise" else "drop"
            complete = kept.copy()
            complete[kept] = self.covariates.table.rows(kept).usable_rows(rule)
            if missing != "drop":
                left_out = self.index[kept & ~complete]
                warn("Units with a gap in a covariate are Undefined: {}.", left_out)
            kept = complete
        if self.population is None:
            return kept
        lost = kept & ~(self.population > 0)
        if 2 * lost.sum() > kept.sum():
            raise ValueError(
                f"population is unknown or zero in rows {listing(self.index[lost])}, "
                "which are most. Give the number of people, or of what else is at risk."
            )
        warn(
            "Units whose population is unknown or zero have no rate, and are "
            "Undefined: {}.",
            self.index[lost],
        )
        return kept & ~lost

    def strata_of(self, kept: np.ndarray) -> Strata | None:
        labels = None if self.strata is None else self.strata.iloc[kept]
        if labels is not None and (gaps := labels.isna().to_numpy()).any():
            raise ValueError(
                f"strata is missing in rows {listing(self.index[kept][gaps])}. Every "
                "analysed unit needs a value: fill these in, or leave the units out."
            )
        sizes = None if self.population is None else self.population[kept]
        return strata_of(labels, sizes, self.sizes_are)

    def covariates_of(self, kept: np.ndarray) -> Covariates | None:
        if self.covariates is None:
            return None
        found = self.covariates.rows(kept)
        table = found.table
        if table.constant.all() and not found.curves:
            raise ValueError(
                f"The covariates ({listing(table.names)}) are the same for all units, "
                "so they explain nothing. Leave them out."
            )
        if many := [j for j, own in table.levels.items() if len(own) > _MOST_LEVELS]:
            raise ValueError(
                f"The covariate {quote(table.names[many[0]])} has over {_MOST_LEVELS} "
                f"levels. Pass it as {option('strata')}, which allows for any number."
            )
        return found


def _names(given: Any, n: int | None) -> list[Any]:
    """The names in ``covariates``; none if it is a table, or a list of n values."""
    if isinstance(given, str):
        return [given]
    if not isinstance(given, list | tuple | pd.Index) or len(given) == n:
        return []
    if not len(given):
        raise ValueError("covariates is empty. Name some, or pass None.")
    return list(dict.fromkeys(given)) if isinstance(given[0], Hashable) else []


def _positions(names: list[Any], wanted: list[Any]) -> tuple[list[int], list[int]]:
    """Those of the variables, and those of the covariates."""
    if unclear := [name for name in wanted if names.count(name) != 1]:
        raise ValueError(
            f"covariates must each name one of {listing(names, 12)}, but not "
            f"{listing(unclear)}. Or pass a table with a row for each unit."
        )
    if len(wanted) == len(names):
        raise ValueError("Every column is a covariate. Add the variables to test.")
    others = [j for j, name in enumerate(names) if name not in wanted]
    return others, [names.index(name) for name in wanted]


def _covariates(given: Any, rows: Rows) -> Covariates:
    if isinstance(given, Curves):
        order = _order(given._ids, len(given), "covariates", rows)
        return Covariates.of_curves(given._variables).rows(order)
    ids = rows.weights.ids if rows.keys is None else rows.keys
    table = read_table(given, name="covariates", others=[ids])
    index = table.index if table.keys is None else table.keys
    return Covariates(table.rows(_order(index, len(table), "covariates", rows)))


def _order(index: pd.Index | None, m: int, name: str, rows: Rows) -> np.ndarray:
    n = len(rows.weights)
    order = align(rows.weights.ids, n, index, m, ("X", name), keys=rows.keys)
    return np.arange(n) if order is None else order


def unit_column(values: Any, name: str, rows: Rows) -> pd.Series:
    if isinstance(values, str):
        raise TypeError(f"{name} must hold a value per unit: pass table[{values!r}].")
    values, labels = unwrap(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not pd.api.types.is_list_like(values) or getattr(values, "ndim", 1) != 1:
        raise TypeError(
            f"{name} must be one column, with a value per unit. To cross two sets of "
            "labels, use table.groupby([first, second]).ngroup()."
        )
    column = pd.Series(values, name=name)
    labels = column.index if isinstance(values, dict) else labels
    order = _order(labels, len(column), name, rows)
    return column.iloc[order].set_axis(rows.weights.index)


def _sizes(population: pd.Series) -> np.ndarray:
    table = read_table(population.to_frame(), name="population")
    if table.levels:
        raise ValueError("population must hold numbers. Pass labels as strata=.")
    if (bad := table.values[:, 0] < 0).any():
        raise ValueError(
            f"population must not be negative, but is in rows "
            f"{listing(population.index[bad])}. If that is a code, make it a gap."
        )
    return table.values[:, 0]
