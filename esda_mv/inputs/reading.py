"""Read a test's data, weights and conditions: from a table, from curves or a panel."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .conditions import Conditions, Covariates
from .curves.container import Curves
from .curves.layouts import Variable, check_codes, grid_of
from .frames import as_frame, column_of, without
from .geometry import Points, locate, read_geometry
from .id_columns import warn_of_ids_as_variables
from .messages import listing, quote, warn
from .parts import Matched, Parts
from .places import Places
from .side_inputs import SideInputs
from .tables import Table, read_table
from .weights import Weights


@dataclass(frozen=True)
class TableInput:
    """All the user's rows of a table, before any is dropped."""

    table: Table
    conditions: Conditions
    matched: Matched
    points: Points | None  # if they were asked for, and there is a geometry
    shapes: Any  # those of a ``geometry`` that was given beside the table
    attributes: pd.DataFrame | None  # its other columns, in the order of the table

    def weights(self) -> Weights:
        return self.matched.weights(self.shapes)


@dataclass(frozen=True)
class CurvesInput:
    """All the user's rows of some curves, gaps included."""

    variables: list[Variable]
    conditions: Conditions
    weights: Weights


@dataclass(frozen=True)
class PanelInput:
    """A row for each place, one period after another. Absent places are empty."""

    periods: list[Any]
    table: Table
    conditions: list[Conditions]  # of each period
    weights: Weights


def read_table_input(
    X: Any, beside: SideInputs, *, located: bool = False, arc: bool | None = None
) -> TableInput:
    """If ``located``, also read the points of the geometry, or else of X's own."""
    parts = Parts.of_table(X)
    matched = parts.match(beside)
    places = matched.places
    frame = as_frame(matched.parts[None])
    conditions = _with_named(beside.conditions(places), frame, beside)
    table = _variables(frame, beside)
    if parts.inputs[None].index is None:
        table = replace(table, index=places.column)
    points = shapes = attributes = None
    if beside.shapes is not None:
        points, shapes = locate(places, beside.shapes, arc=arc, gaps=True)
        if beside.shapes.table is not None:
            attributes = places.take(beside.shapes)
    elif located and matched.shapes is not None:
        points = read_geometry(matched.shapes, arc, gaps=True)
    return TableInput(table, conditions, matched, points, shapes, attributes)


def _with_named(
    conditions: Conditions, frame: pd.DataFrame, beside: SideInputs
) -> Conditions:
    """Add the conditions that name columns of ``frame``."""
    beside.check_names(frame.columns)
    conditions = beside.with_columns(conditions, frame)
    covariates = beside.named_covariates(frame) or conditions.covariates
    return replace(conditions, covariates=covariates)


def _variables(frame: pd.DataFrame, beside: SideInputs) -> Table:
    """The columns that are not conditions."""
    frame = without(frame, beside.column_names)
    warn_of_ids_as_variables(frame)
    return read_table(frame)


def read_curves_input(curves: Any, grid: Any, beside: SideInputs) -> CurvesInput:
    """A name is that of a variable, or of a column beside a wide table's points."""
    matched = Parts.of_curves(curves, grid=grid).match(beside)
    conditions = beside.conditions(matched.places)
    variables, columns = _curves_of(matched, grid, beside)
    if columns is not None:
        conditions = _with_named(conditions, columns, beside)
    elif beside.column_names:
        conditions = _with_named_variables(conditions, variables, beside)
        variables = [v for v in variables if v.name not in beside.column_names]
    return CurvesInput(variables, conditions, matched.weights())


def _curves_of(
    matched: Matched, grid: Any, beside: SideInputs
) -> tuple[list[Variable], pd.DataFrame | None]:
    """The variables; and the wide table itself, if it has columns of conditions."""
    table = None
    if None not in matched.parts:
        parts = matched.parts.items()
        curves = Curves({k: _with_grid(v, grid_of(k, grid)) for k, v in parts})
    else:
        values = matched.parts[None]
        is_wide = isinstance(values, pd.DataFrame) and values.columns.nlevels == 1
        if is_wide and beside.column_names:
            table = as_frame(values)
            beside.check_names(table.columns)
            for argument, name in beside.single_names.items():
                column_of(table, name, argument)
            values = without(table, beside.column_names)
        curves = Curves(values, grid)
    check_codes(curves._variables)
    return curves._variables, table


def _with_grid(values: Any, grid: Any) -> Any:
    return values if grid is None else Curves(values, grid)


def _with_named_variables(
    conditions: Conditions, variables: list[Variable], beside: SideInputs
) -> Conditions:
    """A population is its curve's mean. A stratum must be the same along its curve."""
    by_name = {variable.name: pd.DataFrame(variable.values) for variable in variables}
    beside.check_names(list(by_name))
    index = conditions.places.index
    means = {name: values.mean(axis=1).array for name, values in by_name.items()}
    if isinstance(beside.strata, str) and beside.strata in by_name:
        labels = by_name[beside.strata]
        if (changing := labels.max(axis=1) > labels.min(axis=1)).any():
            raise ValueError(
                f"strata={quote(beside.strata)} changes along the curves of "
                f"{listing(conditions.places.ids[changing])}. Give one label for each "
                "unit."
            )
        means[beside.strata] = labels.max(axis=1).array
    conditions = beside.with_columns(conditions, pd.DataFrame(means, index))
    if not beside.covariate_names:
        return conditions
    curves = {variable.name: variable for variable in variables}
    covariates = Covariates.of_curves([curves[n] for n in beside.covariate_names])
    return replace(conditions, covariates=covariates)


def read_panel_input(panel: Any, grid: Any, beside: SideInputs) -> PanelInput:
    """Conditions that name variables change with the period; the others do not."""
    parts = Parts.of_panel(panel, grid=grid)
    matched = parts.match(beside)
    places = matched.places
    constant = beside.conditions(places)
    if constant.curves:
        raise TypeError(
            "Covariates that change over time must be variables of the panel. Add "
            "them to it, and pass their names."
        )
    columns = None
    if parts.by_period:
        frames = {period: as_frame(matched.parts[period]) for period in parts.keys}
    else:
        variables, columns = _curves_of(matched, grid, beside)
        frames = _by_period(variables)
    stack = _stacked(frames, places)
    if columns is None:
        conditions = _by_period_conditions(constant, stack, beside)
    else:
        conditions = [_with_named(constant, columns, beside)] * len(frames)
    table = replace(_variables(stack, beside), index=None)
    return PanelInput(list(frames), table, conditions, matched.weights())


def _by_period_conditions(
    constant: Conditions, stack: pd.DataFrame, beside: SideInputs
) -> list[Conditions]:
    beside.check_names(stack.columns)
    covariates = beside.named_covariates(stack)
    places = constant.places
    each = []
    for rows in np.arange(len(stack)).reshape(-1, places.n):
        frame = stack.iloc[rows].set_axis(places.index)
        conditions = beside.with_columns(constant, frame)
        if covariates is not None:
            conditions = replace(conditions, covariates=covariates.rows(rows))
        each.append(conditions)
    return each


def _by_period(variables: list[Variable]) -> dict[Hashable, pd.DataFrame]:
    """A table for each point that all the variables have."""
    grids = [variable.grid for variable in variables]
    periods = reduce(lambda a, b: a.intersection(b), grids)
    if periods.empty:
        raise ValueError("The variables have no period in common. Leave some out.")
    others = (period for grid in grids for period in grid.difference(periods))
    warn("Periods that not all variables have are left out: {}.", others)
    header = pd.Index([variable.name for variable in variables], tupleize_cols=False)
    cells = np.stack([v.values[:, v.grid.get_indexer(periods)] for v in variables], 2)
    return {p: pd.DataFrame(cells[:, k], columns=header) for k, p in enumerate(periods)}


def _stacked(frames: dict[Hashable, pd.DataFrame], places: Places) -> pd.DataFrame:
    """One table, in which a column that is a category in any period stays one."""
    periods = list(frames)
    tables = list(frames.values())
    single = all(table.shape[1] == 1 for table in tables)
    if single and len({table.columns[0] for table in tables}) > 1:
        tables = [table.set_axis(["value"], axis=1) for table in tables]
    for table, period in zip(tables, periods, strict=True):
        odd = table.columns.symmetric_difference(tables[0].columns, sort=False)
        if len(odd):
            raise ValueError(
                f"Every period needs the same columns, but {quote(period)} and "
                f"{quote(periods[0])} differ in {listing(odd)}. Rename or drop these."
            )
    ids = places.ids.to_flat_index()
    stack = pd.concat([table.set_axis(ids) for table in tables], keys=periods)
    for name in stack.columns.unique():
        if any(isinstance(t[name].dtypes, pd.CategoricalDtype) for t in tables):
            stack[name] = stack[name].astype("category")
    return stack
