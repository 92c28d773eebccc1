"""A test's data as parts with a row for each unit: a table, variables, or periods."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from .containers import has_labels, is_table, split_variables, unwrap
from .conversion import table_input
from .curves.container import Curves, check_long_tables, in_order_of_precedence
from .curves.grids import are_points, as_points
from .curves.layouts import numbered_unless_points
from .curves.named_periods import as_serials
from .frames import Input, as_frame, without
from .geometry import own_shapes
from .ids import Match, find, is_plain
from .messages import listing, quote, warn
from .places import Places
from .side_inputs import SideInputs
from .weights import Weights, between_units, read_weights

_DATA = ("X", "curves", "panel")  # whose parts messages call by their keys alone


@dataclass(frozen=True)
class Parts:
    """The data before they are matched. Those that are no dict have the key None."""

    inputs: dict[Hashable, Input]
    by_period: bool = False  # whether the keys are periods, which may lack some units

    @classmethod
    def of_table(cls, X: Any, name: str = "X", grid: Any = None) -> "Parts":
        """One table. It has no use for the ``grid`` that the other readers take."""
        return cls({None: table_input(X, name)})

    @classmethod
    def of_curves(cls, curves: Any, name: str = "curves", grid: Any = None) -> "Parts":
        """Anything that :class:`Curves` takes."""
        curves = split_variables(curves)
        if not isinstance(curves, Mapping) or not curves:
            return cls({None: _curves_input(curves, name, grid)})
        inputs = {}
        for key, part in curves.items():
            called = quote(key) if name in _DATA else f"{name}[{quote(key)}]"
            inputs[key] = _curves_input(part, called, grid)
        return cls(inputs)

    @classmethod
    def of_panel(cls, panel: Any, name: str = "panel", grid: Any = None) -> "Parts":
        """A table for each period; or curves, whose points are then the periods."""
        if isinstance(panel, DataFrameGroupBy) or (
            grid is None and _is_by_period(panel)
        ):
            return cls.of_periods(panel, name)
        return cls.of_curves(panel, name, grid)

    @classmethod
    def of_periods(cls, panel: Any, name: str = "panel", grid: Any = None) -> "Parts":
        """A dict or a groupby of period to table."""
        if isinstance(panel, DataFrameGroupBy):
            panel = {
                period: _without_group_key(table, panel) for period, table in panel
            }
        if not isinstance(panel, Mapping):
            return cls.of_curves(panel, name, grid)
        inputs = {}
        for key, table in panel.items():
            called = (
                f"period {quote(key)}" if name in _DATA else f"{name}[{quote(key)}]"
            )
            inputs[key] = table_input(table, called)
        return cls(inputs, by_period=True)

    @property
    def keys(self) -> list[Hashable]:
        """As they were given; but periods that are numbers or dates are sorted."""
        keys = list(self.inputs)
        if self.by_period and are_points(keys):
            return [keys[k] for k in as_serials(as_points(keys, "", "")).argsort()]
        return keys

    def match(self, beside: SideInputs, others: Sequence[Input] = ()) -> "Matched":
        """Find the places, and put the data and the weights in their order."""
        parts = [self.inputs[key] for key in self.keys]
        w = None if beside.w is None else beside.weights_for(parts)
        if w is not None and self.by_period:
            places = _places_of_periods(parts, beside, others)
        else:
            parts = in_order_of_precedence(parts)
            places = beside.places(parts, others)
            check_long_tables(places, parts)
        if w is not None and parts[0].has_ids:
            w = between_units(w, parts[0].values.index)
            places = _in_order_of(w, places)
        data = self.aligned_to(places)
        shapes = (own_shapes(part) for part in data.values())
        first_shapes = next((each for each in shapes if each is not None), None)
        return Matched(places, data, w, first_shapes)

    def aligned_to(self, places: Places) -> dict[Hashable, Any]:
        """Each part with a row for each of the places, and without its ids."""
        return {key: self._arranged(part, places) for key, part in self.inputs.items()}

    def _arranged(self, part: Input, places: Places) -> Any:
        if isinstance(part.values, Curves):
            return part.values._on(places, part.name)
        if not isinstance(part.values, pd.DataFrame):
            places.order(part)  # an array stays as it is, but its length is checked
            return part.values
        return places.take_some(part) if self.by_period else places.take(part)


@dataclass(frozen=True)
class Matched:
    """The parts of the data in the order of their places."""

    places: Places
    parts: dict[Hashable, Any]
    w: Input | None
    shapes: Any  # those that the data bring with them, or None

    def weights(self, shapes: Any = None) -> Weights:
        """The checked weights, whose links must fit these shapes or the data's own."""
        if self.w is None:
            raise TypeError(
                "w must be a libpysal Graph or W, or a square numeric matrix; got "
                "None. For polygons, use libpysal.graph.Graph.build_contiguity(gdf)."
            )
        shapes = self.shapes if shapes is None else shapes
        return read_weights(self.places, self.w, shapes)


def without_id_columns(curves: Any, places: Places) -> Any:
    """Curves of any units, less a column of ids like the one that the places had."""
    if isinstance(curves, dict):
        return {key: without_id_columns(part, places) for key, part in curves.items()}
    if not is_table(curves):
        return curves
    given = table_input(curves, "curves")
    frame = places.without_ids(given)
    return frame if places.column is None else without(frame, [places.column.name])


def _curves_input(curves: Any, name: str, grid: Any) -> Input:
    is_xarray = hasattr(curves, "dims")
    values, index = unwrap(split_variables(curves))
    if isinstance(values, pd.Series | pd.DataFrame):
        frame = values.to_frame() if isinstance(values, pd.Series) else values
        if is_xarray and grid is None:
            frame = numbered_unless_points(frame)
        return Input.of_frame(name, frame, index)
    if isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0:
        return Input(name, values, len(values), None)
    return Curves(values)._input(name)


def _without_group_key(table: pd.DataFrame, groups: DataFrameGroupBy) -> pd.DataFrame:
    """A group without the column that it was grouped by."""
    keys = groups.keys if isinstance(groups.keys, list) else [groups.keys]
    return without(table, [key for key in keys if isinstance(key, str)])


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


def _places_of_periods(
    periods: list[Input], beside: SideInputs, others: Sequence[Input]
) -> Places:
    """The units are those of a period that has them all, or else those of w."""
    if isinstance(beside.ids, Places):
        return beside.ids
    w = beside.weights
    if complete := [period for period in periods if period.n == w.n]:
        places = beside.places(complete, others)
        # One period's row numbers would mean nothing for the others.
        return (
            places if places.column is None else replace(places, labels=places.column)
        )
    places = replace(beside, ids=None).places([w], others)
    if beside.ids is None:
        return places
    return replace(places, column=places.index.rename(beside.ids), declared=True)


def _in_order_of(w: Input, places: Places) -> Places:
    """The units of a long table have no order of their own, and so take that of w."""
    units = places.index
    labels = units if w.index is None else w.index
    match = Match.of(labels, units)
    if w.n != places.n and is_plain(labels):
        return places  # which gives the error for different lengths
    if match is None or w.n != places.n:
        only_table = listing(units[find(labels.unique(), units) < 0], 3) or "none"
        only_w = listing(labels[find(units, labels) < 0], 3) or "none"
        raise ValueError(
            f"The long table and w have different units: only the table has "
            f"{only_table}; only w has {only_w}. Give both the same ids, or select "
            "those of w with curves.reindex(ids) and pass missing='drop'."
        )
    if match.in_order:
        return places
    ids = units[match.rows]
    places = replace(places, labels=ids, column=ids, source="w")
    return places.doubting(differing=("the long table", "w"))
