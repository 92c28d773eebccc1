"""Curves: one or more variables per unit, each observed along a grid."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._compat.stored import Stored
from ..arguments import as_list
from ..containers import is_table, split_variables, unwrap, unwrap_long
from ..frames import Input, as_frame
from ..ids import Match, are_real_ids, find
from ..messages import counted, deduplicate_warnings, listing, quote
from ..places import Places
from . import layouts
from .grids import common_grid, describe, points_between, share_grid
from .layouts import Variable


class Curves(Stored):
    """Curves of one or more variables for each unit.

    The functional methods take any of the forms below directly. This class is for
    long tables, for naming things, and for curves that come back as results.

    Parameters
    ----------
    values : array, DataFrame or dict
        An array of (units, points) or (units, points, variables); a wide table whose
        columns are the points, or (variable, point) pairs; or a dict with one of
        those per variable, each on a grid of its own. NaN marks a gap. xarray objects
        keep their coordinates.
    grid : sequence or dict of sequences, optional
        The points, as numbers, dates, periods or age bands, evenly spaced or not. By
        default the column labels, or 0, 1, 2 and so on. Curves are sorted along it.
    names : sequence, optional
        A name for each variable; by default the table's, or x0, x1 and so on.
    index : sequence, optional
        The id of each row, by which weights and maps are matched.

    Examples
    --------
    >>> from esda_mv import Curves
    >>> curves = Curves([[3, 1], [4, 2]], ["2021", "2019"], index=["north", "south"])
    >>> curves.to_frame()
           2019  2021
    north   1.0   3.0
    south   2.0   4.0
    """

    _variables: list[Variable]
    _ids: pd.Index | None
    _ordered: bool  # false for a long table, whose units have ids but no order

    @deduplicate_warnings()
    def __init__(
        self, values: Any, grid: Any = None, *, names: Any = None, index: Any = None
    ) -> None:
        names = None if names is None else as_list(names)
        self._ordered = True
        is_array = hasattr(values, "dims")
        values, self._ids = unwrap(split_variables(values))
        if is_array and grid is None and isinstance(values, pd.DataFrame):
            values = layouts.numbered_unless_points(values)
        if isinstance(values, Mapping):
            values = _from_dict(values, grid, names)
            grid = None
            names = None
        if isinstance(values, Curves):
            if grid is not None:
                raise ValueError("These Curves have a grid already. Leave out grid=.")
            self._ids = values._ids
            self._ordered = values._ordered
            names = layouts.renamed(values.names, names)
            pairs = zip(values._variables, names, strict=True)
            self._variables = [replace(v, name=name) for v, name in pairs]
        elif isinstance(values, pd.Series | pd.DataFrame):
            self._variables = layouts.from_wide(values, grid, names)
        else:
            self._variables = layouts.from_array(values, grid, names)
        if index is not None:
            self._label(index)

    def _label(self, index: Any) -> None:
        """Name the rows. If they have these very ids already, each keeps its own."""
        ids = pd.Index(index)
        if len(ids) != len(self):
            raise ValueError(f"index has {len(ids):,} ids for {len(self):,} units.")
        rows = self._input("the curves")
        are_ids = rows.has_ids or are_real_ids(rows.index)
        if are_ids and (match := Match.of(ids, self.index)):
            self._variables = [each.rows(match.rows) for each in self._variables]
        elif isinstance(index, pd.Series) and self._ids is not None:
            # A column of the same table may have been sorted since.
            match = Match.of(self._ids, index.index)
            ids = ids if match is None else ids[match.rows]
        self._ids = ids
        self._ordered = True

    def _input(self, name: str) -> Input:
        """These curves as an argument that is yet to be matched to the places."""
        return Input(name, self, len(self), self._ids, has_ids=not self._ordered)

    def _on(self, places: Places, name: str) -> "Curves":
        """These curves, matched to the places."""
        order = places.order(self._input(name))
        if order is None:
            return self._of(self._variables, places.labels)
        return self._of([each.rows(order) for each in self._variables], places.labels)

    @classmethod
    def _of(
        cls, variables: Sequence[Variable], ids: pd.Index | None, ordered: bool = True
    ) -> "Curves":
        curves = cls.__new__(cls)
        curves._variables = list(variables)
        curves._ids = ids
        curves._ordered = ordered
        return curves

    @classmethod
    def from_long(cls, frame: Any, unit: Any, argument: Any, values: Any) -> "Curves":
        """Read a panel with a row per unit and point.

        An absent row is a gap. A variable's grid is the points at which any unit has
        it. The order of the rows does not matter: in an analysis, the units take the
        order of the weights' ids.

        Parameters
        ----------
        frame : DataFrame
            The panel; also a Polars, Arrow or Dask table, or an xarray Dataset.
        unit, argument : column or index level
            Each row's id, and its year, date, age or other point.
        values : column, or list of columns
            The variables.

        Examples
        --------
        >>> import pandas as pd
        >>> from esda_mv import Curves
        >>> panel = pd.DataFrame(
        ...     {"zone": ["a", "a", "b"], "year": [2019, 2020, 2020], "rent": [7, 8, 5]}
        ... )
        >>> Curves.from_long(panel, "zone", "year", "rent")
        Curves(2 units; 'rent' at 2 points from 2019 to 2020; 1 missing)
        """
        frame = unwrap_long(frame)
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(f"frame must be a DataFrame; got {type(frame).__name__}.")
        names = as_list(values)
        if frame.empty or not names or len(set(names)) < len(names):
            raise ValueError(
                "from_long needs a table with rows, and values must name one or more "
                f"different columns; got {len(frame)} rows and {names}."
            )
        return cls._of(*layouts.from_long(frame, unit, argument, names), ordered=False)

    def __len__(self) -> int:
        return len(self._variables[0].values)

    @property
    def names(self) -> list[Any]:
        """The names of the variables."""
        return [variable.name for variable in self._variables]

    @property
    def index(self) -> pd.Index:
        """The ids of the units."""
        return pd.RangeIndex(len(self)) if self._ids is None else self._ids

    @property
    def grids(self) -> dict[Any, pd.Index]:
        """The grid of each variable."""
        return {variable.name: variable.grid for variable in self._variables}

    @property
    def grid(self) -> pd.Index:
        """The grid that all variables share; an error if there is none."""
        return common_grid(self.grids, "One grid")

    @property
    def values(self) -> np.ndarray:
        """A new (units, points, variables) array; needs a common grid."""
        common_grid(self.grids, "One array")
        return np.stack([variable.values for variable in self._variables], axis=2)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of ``values``."""
        return len(self), len(self.grid), len(self._variables)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.values, dtype=dtype)

    def __getitem__(self, names: Any) -> "Curves":
        """The curves of one variable, or of a list of them."""
        known = dict(zip(self.names, self._variables, strict=True))
        wanted = list(dict.fromkeys(as_list(names)))
        if not wanted or any(name not in known for name in wanted):
            raise KeyError(
                f"Choose among the variables {listing(known, 12)}; got {names!r}. For "
                "rows, use .values, .to_frame() or .reindex(ids)."
            )
        return self._of([known[name] for name in wanted], self._ids, self._ordered)

    __iter__ = None  # or Python would iterate by asking for variables 0, 1, 2, ...

    def reindex(self, ids: Any) -> "Curves":
        """The units ``ids``, in that order. An id without a curve gets only gaps."""
        ids = pd.Index(ids)
        if not self.index.is_unique:
            raise ValueError("These curves repeat an id, so ids cannot select them.")
        rows = find(self.index, ids)
        if (rows < 0).all():
            raise ValueError(
                f"None of the ids ({listing(ids, 3)}) is among those of the curves "
                f"({listing(self.index, 3)})."
            )
        variables = [variable.rows(rows) for variable in self._variables]
        for variable in variables:
            variable.values[rows < 0] = np.nan
        return self._of(variables, ids)

    def between(self, start: Any = None, end: Any = None) -> "Curves":
        """The part of the curves from ``start`` to ``end``, both included.

        Either may be None. For dates, a text such as "2020" covers its whole year.
        """
        variables = []
        for variable in self._variables:
            points = points_between(variable.grid, start, end)
            if not len(variable.grid[points]):
                raise ValueError(
                    f"No point lies from {start!r} to {end!r}: variable "
                    f"{quote(variable.name)} has {describe(variable.grid)}."
                )
            values = variable.values[:, points].copy()
            variables.append(Variable(variable.name, values, variable.grid[points]))
        return self._of(variables, self._ids, self._ordered)

    def to_frame(self) -> pd.DataFrame:
        """A wide table: columns are points or, given several, (variable, point)."""
        index = self.index
        variables = self._variables
        frames = [pd.DataFrame(v.values, index, v.grid, copy=True) for v in variables]
        if len(frames) == 1:
            return frames[0]
        return pd.concat(frames, axis=1, keys=pd.Index(self.names, tupleize_cols=False))

    def __repr__(self) -> str:
        grids = list(self.grids.values())
        where = describe(grids[0]) if share_grid(grids) else "points of their own"
        gaps = sum(np.isnan(variable.values).sum() for variable in self._variables)
        missing = f"; {gaps:,} missing" if gaps else ""
        units = counted(len(self), "unit")
        return f"Curves({units}; {listing(self.names)} at {where}{missing})"


def _from_dict(values: Mapping[Any, Any], grid: Any, names: list[Any] | None) -> Curves:
    if not values:
        raise ValueError("The dict of curves is empty. Give it one entry per variable.")
    parts = {}
    names = layouts.renamed(list(values), names)
    for name, value in zip(names, values.values(), strict=True):
        parts[name] = part = Curves(value, layouts.grid_of(name, grid))
        if len(part.names) > 1:
            raise ValueError(
                f"{quote(name)} must be one variable, but it holds "
                f"{listing(part.names)}. Select one, as in curves[name]."
            )
    inputs = {name: part._input(quote(name)) for name, part in parts.items()}
    leading = in_order_of_precedence(inputs.values())
    places = Places.of(leading)
    check_long_tables(places, leading)
    variables = [
        replace(part._on(places, quote(name))._variables[0], name=name)
        for name, part in parts.items()
    ]
    return Curves._of(variables, places.labels, ordered=not leading[0].has_ids)


def in_order_of_precedence(variables: Iterable[Input]) -> list[Input]:
    """The units follow the first variable that has labels, and an order if any has."""
    return sorted(variables, key=lambda each: (each.index is None, each.has_ids))


def check_long_tables(places: Places, variables: Sequence[Input]) -> None:
    """Curves from a long table can be matched with others by their ids alone."""
    first, *others = variables
    for other in others:
        if not (first.has_ids or other.has_ids):
            continue
        with_ids = replace(other, has_ids=True)
        if other.n != places.n or places.match(with_ids) is None:
            raise ValueError(
                f"{first.name} and {other.name} must have the same ids: curves from a "
                "long table have no order by which to match them."
            )


def name_of(curves: Any, default: str) -> str:
    """What the user calls one variable, if what holds it has a name."""
    name = None if is_table(curves) else getattr(curves, "name", None)
    if isinstance(curves, Curves | dict):
        name = next(iter(curves.names if isinstance(curves, Curves) else curves))
    elif isinstance(curves, pd.DataFrame):
        header = as_frame(curves).columns.get_level_values(0).unique()
        name = header[0] if len(header) == 1 else None
    return default if name in (None, 0, "", "x0") else str(name)
