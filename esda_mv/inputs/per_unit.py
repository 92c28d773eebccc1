"""The arguments of a call to a predictor, and the places that they describe."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W

from .conversion import column_input, table_input
from .frames import Input, column_of
from .geometry import geometry_input
from .id_columns import declared_ids
from .ids import are_real_ids, find, is_plain
from .places import Places
from .unit_periods import UnitPeriods
from .weights import built_on, weights_input


@dataclass(frozen=True, kw_only=True)
class PerUnit:
    """The arguments of one call to a predictor, as the user gave them."""

    X: Any
    y: Any = None
    geometry: Any = None
    w: Any = None
    exposure: Any = None
    bounds: Any = None
    groups: Any = None
    unit: Any = None
    time: Any = None
    sample_weight: Any = None
    ids: Hashable | None = None

    def __post_init__(self) -> None:
        if isinstance(self.geometry, Graph | W):
            raise TypeError("Pass spatial weights by keyword: fit(X, y, w=w).")
        if (self.unit is None) != (self.time is None):
            raise ValueError("A long table needs both unit= and time=.")
        if self.unit is not None and self.ids is not None:
            raise ValueError("In a long table, unit= names the units. Leave out ids=.")
        if self.bounds is not None and not _is_pair(self.bounds):
            raise TypeError(
                "bounds must be a pair (low, high), each a number, None, or one value "
                f"for each unit; got {type(self.bounds).__name__}."
            )
        if isinstance(self.y, str):
            raise TypeError(f"y must hold the target's values: pass table[{self.y!r}].")

    @cached_property
    def features(self) -> Input | None:
        return None if self.X is None else _features_input(self.X)

    @cached_property
    def target(self) -> Input | None:
        return None if self.y is None else table_input(self.y, "y")

    @cached_property
    def shapes(self) -> Input | None:
        return None if self.geometry is None else geometry_input(self.geometry)

    @cached_property
    def weights(self) -> Input | None:
        if self.w is None:
            return None
        w = weights_input(self.w)
        if self.unit is None:
            return built_on(w, self.shapes or self.features)
        return built_on(w, self.shapes)

    @cached_property
    def columns(self) -> dict[str, Input]:
        """The other arguments that hold a value for each row, by name."""
        low, high = (None, None) if self.bounds is None else self.bounds
        given = {
            "exposure": self.exposure,
            "low": low,
            "high": high,
            "groups": self.groups,
            "unit": self.unit,
            "time": self.time,
            "sample_weight": self.sample_weight,
        }
        columns = {
            key: column_input(values, "bounds" if key in ("low", "high") else key)
            for key, values in given.items()
            if values is not None and not np.isscalar(values)
        }
        if "sample_weight" in columns:  # scikit-learn's tools pass it on as they please
            columns["sample_weight"] = replace(columns["sample_weight"], lenient=True)
        return columns

    @cached_property
    def places(self) -> Places:
        """The rows follow the first of X, the geometry, y and w that has labels."""
        leading = [self.features, self.shapes, self.target]
        others: list[Input | None] = list(self.columns.values())
        if self.unit is not None:
            unit = self.columns.get("unit")
            leading = [self.features, self._shapes_of_rows, self.target, unit]
        if all(each is None for each in leading):
            raise ValueError("X is None and there is no geometry: give at least one.")
        if self.unit is not None or self.weights is None:
            return Places.of(leading, others, self.ids)
        if _has_no_ids(self.weights):
            return Places.of(leading, [self.weights, *others], self.ids)
        return Places.of([*leading, self.weights], others, self.ids)

    @property
    def _shapes_of_rows(self) -> Input | None:
        """The geometry of a long table, if it has a row for each of the table's."""
        if "unit" in self.columns:
            units = pd.Index(self.columns["unit"].values.iloc[:, -1])
        else:
            units = pd.Index(column_of(self.table, self.unit, "unit"))
        if self.shapes is None or self.shapes.n != len(units) or units.is_unique:
            return None
        index = self.shapes.index
        has_all_units = index is not None and (find(index.unique(), units) >= 0).all()
        if has_all_units and are_real_ids(index):
            return None
        return replace(self.shapes, table=None)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame() if self.features is None else self.features.values

    def with_ids(self, name: Hashable) -> "PerUnit":
        """With ``ids`` as at the fit, if these inputs have that column too."""
        inputs = [each for each in (self.features, self.shapes) if each is not None]
        if all(declared_ids(each, name) is None for each in inputs):
            return self
        return replace(self, ids=name)

    def column(self, key: str, frame: pd.DataFrame) -> pd.Series:
        """An argument in the order of the places. It may name a column of ``frame``."""
        if key in self.columns:
            given = self.columns[key]
            return self.places.take_column(given).rename(given.values.columns[-1])
        return column_of(frame, getattr(self, key), key)

    def in_order(self, key: str) -> Any:
        """The argument of this name, with its rows in the order of the places."""
        given = self.columns.get(key)
        if key == "geometry" and self.unit is None:
            given = self.shapes
        if given is None or (order := self.places.order(given)) is None:
            return getattr(self, key)
        return given.values.iloc[order].set_axis(self.places.index)


def _has_no_ids(w: Input) -> bool:
    return w.index is None or is_plain(w.index)


def _features_input(X: Any) -> Input:
    given = table_input(X, "X")
    frame = given.values
    unlabelled = isinstance(X, np.ndarray | list | tuple) and list(frame.columns) == [0]
    if unlabelled and np.ndim(X) == 1:
        raise ValueError(
            "X has one dimension. Reshape your data with X.reshape(-1, 1) if it is "
            "one feature, or X.reshape(1, -1) if it is one unit."
        )
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        raise ValueError("Complex data not supported: X must hold real numbers.")
    if not len(frame):
        raise ValueError("X has no rows.")
    return given


def _is_pair(given: Any) -> bool:
    listed = isinstance(given, tuple | list)
    return (listed and len(given) == 2) or getattr(given, "shape", None) == (2,)


def names_of_panel(fitted: UnitPeriods | None, unit: Any, time: Any) -> tuple[Any, Any]:
    """``unit`` and ``time`` of new rows: as given, or the columns that were fitted."""
    if fitted is None:
        if unit is not None or time is not None:
            raise ValueError(
                "The model was fitted to one period, so it cannot use unit= or time=."
            )
        return None, None
    unit = fitted.columns[0] if unit is None else unit
    time = fitted.columns[1] if time is None else time
    if unit is None or time is None:
        raise ValueError("The model was fitted with unit= and time=, so it needs both.")
    return unit, time
