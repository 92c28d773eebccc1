"""Read a table for each period into one stack of rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._compat.stored import Stored
from .alignment import align, is_plain
from .arguments import check_choice
from .containers import has_labels, unwrap
from .curves.container import Curves, find
from .curves.layouts import are_points, as_points, positions
from .curves.sample import keyed, read_curves
from .geometry import own_shapes
from .messages import capture_warnings, listing, quote, warn
from .tables import Table, as_frame, read_table
from .units import FEWEST_UNITS, Rows, Units
from .weights import TRANSFORMATIONS, read_matrix, weight_ids

Stack = tuple[list[Any], Table, Rows]  # the periods, a row per period and unit, units


@dataclass(frozen=True)
class Panel(Stored):
    """The usable rows of all periods, one period after another, and their units."""

    table: Table
    periods: dict[Any, Units]

    @property
    def rows(self) -> list[np.ndarray]:
        """For each period, its rows of ``table``."""
        ends = np.cumsum([len(units.weights) for units in self.periods.values()])
        return np.split(np.arange(ends[-1]), ends[:-1])

    @property
    def times(self) -> np.ndarray:
        """The periods from 0 to 1; evenly spaced, unless they are numbers or dates."""
        labels = list(self.periods)
        if capture_warnings(are_points, labels)[0]:
            return positions(capture_warnings(as_points, labels, "", "")[0])
        return np.linspace(0, 1, len(labels))

    def ranked(self, within_periods: bool) -> Table:
        """The table with each number as its percentile, in its period or over all."""
        values = self.table.values.copy()
        numbers = np.array(self.table.numeric, int)
        for rows in self.rows if within_periods else [np.arange(len(values))]:
            part = pd.DataFrame(values[np.ix_(rows, numbers)])
            values[np.ix_(rows, numbers)] = (part.rank() - 0.5) / part.count()
        return replace(self.table, values=values)


def read_stack(panel: Any, w: Any, grid: Any) -> Stack:
    """Read a dict of period to table, or curves. A unit may be absent in a period."""
    if grid is None and _is_by_period(panel):
        return _from_tables(panel, w)
    return _from_curves(panel, w, grid)


def usable_panel(
    stack: Stack,
    missing: str,
    transformation: str,
    narrow: Sequence[Callable[..., Any]],
) -> Panel:
    """The rows with values, by the rule ``missing``, as each period narrows them."""
    periods, table, rows = stack
    transformation = check_choice(transformation, "transformation", TRANSFORMATIONS)
    units = rows.units(np.ones(len(rows.weights), dtype=bool), "o")
    usable = ~np.isnan(table.values).all(axis=1)
    usable[usable] = table.rows(usable).usable_rows(missing)
    masks = usable.reshape(len(periods), -1)
    for kept, own in zip(masks, narrow, strict=True):
        kept[:] = own(kept)
    pairs = zip(periods, masks, strict=True)
    found = {p: _in_period(units, kept, p, transformation) for p, kept in pairs}
    return Panel(table.rows(usable).varying(), found)


def _in_period(
    units: Units, kept: np.ndarray, period: Any, transformation: str
) -> Units:
    """The units that have values in one period, given all of them."""
    weights = units.weights.among(kept)
    if kept.sum() < FEWEST_UNITS or not weights.matrix.nnz:
        raise ValueError(
            f"Period {quote(period)} has {kept.sum()} units with values, too few with "
            "neighbours to test. Leave that period out."
        )
    alone = (weights.cardinalities == 0) & units.linked[kept]
    warn(
        "In some periods these units have no neighbour with values, and so get no "
        "local statistic: {}.",
        weights.index[alone],
    )
    return replace(units, kept=kept, weights=weights.transformed(transformation))


def _is_by_period(panel: Any) -> bool:
    """Whether a dict's keys are periods. The keys of curves are variables."""
    if not isinstance(panel, Mapping) or hasattr(panel, "data_vars") or not panel:
        return False
    first = next(iter(panel.values()))
    if isinstance(first, Curves):
        return False
    if are_points(panel) or np.ndim(unwrap(first)[0]) == 1:
        return True
    if has_labels(first) and not is_plain(header := as_frame(first).columns):
        # Wide curves may hold one column of ids beside their points.
        return sum(are_points([name]) for name in header) < max(2, len(header) - 1)
    warn(
        "The keys of the panel ({}) are taken as variables, and their columns as "
        "periods. If so, say it with Curves(panel). If the keys are periods, name the "
        "columns.",
        panel,
    )
    return False


def _from_curves(panel: Any, w: Any, grid: Any) -> Stack:
    variables, rows = read_curves(panel, w, grid)
    grids = [variable.grid for variable in variables]
    shared = reduce(lambda a, b: a.intersection(b), grids)
    if shared.empty:
        raise ValueError("The variables have no period in common. Leave some out.")
    others = (period for grid in grids for period in grid.difference(shared))
    warn("Periods that not all variables have are left out: {}.", others)
    columns = [v.values[:, v.grid.get_indexer(shared)].T.ravel() for v in variables]
    table = Table(np.column_stack(columns), [v.name for v in variables], None)
    return list(shared), table, rows


def _from_tables(panel: Mapping[Any, Any], w: Any) -> Stack:
    periods = list(panel)
    matrix, ids = read_matrix(w)
    if are_points(periods):
        periods = [periods[k] for k in as_points(periods, "", "").argsort()]
    tables = {period: unwrap(keyed(panel[period], weight_ids(w))) for period in periods}
    # The units are those of a table that has them all, or else those of w.
    n = matrix.shape[0]
    whole = next((pair for pair in tables.values() if len(pair[0]) == n), (None, ids))
    index = whole[1]
    shapes = own_shapes(whole[0])
    frames = [_on_all_units(*tables[period], index, n, period) for period in periods]
    rows = Rows.of(w, index, n, "panel", shapes=shapes)
    table = read_table(_stacked(frames, periods, rows.weights.index))
    return periods, replace(table, index=None), rows


def _on_all_units(
    table: Any, own: pd.Index | None, index: pd.Index | None, n: int, period: Any
) -> pd.DataFrame:
    """One period's table with a row for each of the n units, empty if it is absent."""
    name = f"period {quote(period)}"
    frame = as_frame(table).reset_index(drop=True)
    if len(frame) == n:
        order = align(index, n, own, n, ("panel", name))
        return frame if order is None else frame.iloc[order]
    index = pd.RangeIndex(n) if index is None else index
    if own is None or is_plain(own) or not own.is_unique or not index.is_unique:
        raise ValueError(
            f"The table of {name} has {len(frame):,} rows but w has {n:,} units, and "
            "its index does not tell which they are. Index it by the ids of w, each "
            "once."
        )
    if (unknown := find(index, own) < 0).any():
        raise ValueError(
            f"The table of {name} has ids that w lacks: {listing(own[unknown])}. Leave "
            "them out, or build w on the units of all periods."
        )
    return frame.reindex(find(own, index))


def _stacked(
    frames: list[pd.DataFrame], periods: list[Any], index: pd.Index
) -> pd.DataFrame:
    """One table, in which a column that is a category in any period stays one."""
    single = all(frame.shape[1] == 1 for frame in frames)
    if single and len({frame.columns[0] for frame in frames}) > 1:
        frames = [frame.set_axis(["value"], axis=1) for frame in frames]
    for frame, period in zip(frames, periods, strict=True):
        odd = frame.columns.symmetric_difference(frames[0].columns, sort=False)
        if len(odd):
            raise ValueError(
                f"Every period needs the same columns, but {quote(period)} and "
                f"{quote(periods[0])} differ in {listing(odd)}. Rename or drop these."
            )
    stack = pd.concat([f.set_axis(index.to_flat_index()) for f in frames], keys=periods)
    for name in stack.columns.unique():
        if any(isinstance(f[name].dtypes, pd.CategoricalDtype) for f in frames):
            stack[name] = stack[name].astype("category")
    return stack
