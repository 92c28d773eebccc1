"""Curves: one or more variables per unit, each observed along a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._compat.stored import Stored
from ..alignment import align, comparable
from ..arguments import as_list
from ..containers import split_variables, unwrap, unwrap_long
from ..messages import counted, deduplicate_warnings, listing, quote
from . import layouts
from .layouts import Variable, describe, same_grid, within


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
        The points, as numbers or dates, evenly spaced or not. By default the column
        labels, or 0, 1, 2 and so on. Curves are sorted along it.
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
            self._ids = pd.Index(index)
            self._ordered = True
            if (count := len(self._ids)) != len(self):
                raise ValueError(f"index has {count:,} ids for {len(self):,} units.")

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
            points = within(variable.grid, start, end)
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


def find(labels: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Where each wanted id stands among unique ``labels``; -1 if it is absent."""
    labels, wanted = comparable(labels, wanted)
    return labels.to_flat_index().get_indexer(wanted.to_flat_index())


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
    # The units follow the first variable that has ids, and an order if any has.
    first = min(parts, key=lambda k: (parts[k]._ids is None, not parts[k]._ordered))
    variables = [
        replace(_matched(parts[first], part, (quote(first), quote(name))), name=name)
        for name, part in parts.items()
    ]
    return Curves._of(variables, parts[first]._ids, parts[first]._ordered)


def _matched(first: Curves, part: Curves, names: tuple[str, str]) -> Variable:
    """The one variable of ``part``, with its units in the order of ``first``."""
    order: np.ndarray | None
    if first._ordered and part._ordered:
        order = align(first._ids, len(first), part._ids, len(part), names)
    else:
        usable = part._ids is not None and part.index.is_unique
        order = find(part.index, first.index) if usable else np.array([-1])
        if not np.array_equal(np.sort(order), np.arange(len(part))):
            raise ValueError(
                f"{names[0]} and {names[1]} must have the same ids: curves from a "
                "long table have no order by which to match them."
            )
    return part._variables[0] if order is None else part._variables[0].rows(order)
