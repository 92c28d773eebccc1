"""The arguments that come beside a test's data, and have a value for each unit."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from .conditions import Conditions, Covariates, PrecisionSizes, read_population
from .conversion import column_input, table_input
from .curves.container import Curves
from .frames import Input, as_frame, column_of
from .geometry import geometry_input, own_shapes
from .ids import is_plain
from .messages import listing
from .places import Places
from .weights import built_on, weights_input


@dataclass(frozen=True, kw_only=True)
class SideInputs:
    """Those arguments as the user gave them. Each is converted once, on first use.

    ``ids`` names a column. Code that runs a test many times passes the places instead,
    which it has found once.
    """

    w: Any = None
    geometry: Any = None
    ids: Hashable | Places | None = None
    strata: Any = None
    population: Any = None
    covariates: Any = None
    # A method matches these two itself. Here they only show the order of their rows.
    orient: Any = None
    proximity: Any = None

    @cached_property
    def weights(self) -> Input:
        return weights_input(self.w)

    @cached_property
    def shapes(self) -> Input | None:
        return None if self.geometry is None else geometry_input(self.geometry)

    def weights_for(self, data: Sequence[Input]) -> Input:
        """The weights, which may have been built on the geometry or on the data's."""
        with_shapes = (each for each in data if own_shapes(each.values) is not None)
        return built_on(self.weights, self.shapes or next(with_shapes, None))

    def places(self, data: Sequence[Input], others: Sequence[Input] = ()) -> Places:
        """The places of the ``data``. Those with no labels take the map's."""
        if isinstance(self.ids, Places):
            return self.ids
        rest = [*others, *self._with_own_rows.values(), *self._matched_later]
        if self.w is None:
            return Places.of([*data, self.shapes], rest, self.ids)
        w = self.weights_for(data)
        if w.index is None or is_plain(w.index):
            return Places.of(data, [w, self.shapes, *rest], self.ids)
        return Places.of([*data, w], [self.shapes, *rest], self.ids)

    @cached_property
    def _with_own_rows(self) -> dict[str, Input]:
        """The conditions that were given as values, and not as names of columns."""
        inputs = {}
        for name, given in (("strata", self.strata), ("population", self.population)):
            if given is not None and not isinstance(given, str | PrecisionSizes):
                inputs[name] = column_input(given, name)
        if isinstance(self.covariates, Curves):
            inputs["covariates"] = self.covariates._input("covariates")
        elif self.covariates is not None and not self.covariate_names:
            inputs["covariates"] = table_input(self.covariates, "covariates")
        return inputs

    @property
    def _matched_later(self) -> list[Input | None]:
        return [
            Input.of_labels("orient", self.orient),
            Input.of_labels("proximity", self.proximity),
        ]

    @cached_property
    def covariate_names(self) -> list[Hashable]:
        """The names in ``covariates``; none if it is a table, or a list of n values."""
        given = self.covariates
        if isinstance(given, str):
            return [given]
        if not isinstance(given, list | tuple | pd.Index):
            return []
        if not len(given):
            raise ValueError("covariates is empty. Name some, or pass None.")
        if len(given) == self.weights.n or not isinstance(given[0], Hashable):
            return []
        return list(dict.fromkeys(given))

    @property
    def single_names(self) -> dict[str, str]:
        """``strata`` and ``population``, where they are names of columns."""
        both = {"strata": self.strata, "population": self.population}
        return {key: name for key, name in both.items() if isinstance(name, str)}

    @property
    def column_names(self) -> list[Hashable]:
        """The columns of the data that are conditions, and so no variables."""
        return [*self.covariate_names, *self.single_names.values()]

    def check_names(self, columns: Sequence[Hashable]) -> None:
        """Refuse covariates that name no column, and names that leave no variable."""
        columns = list(columns)
        if unclear := [n for n in self.covariate_names if columns.count(n) != 1]:
            raise ValueError(
                f"covariates must each name one of {listing(columns, 12)}, but not "
                f"{listing(unclear)}. Or pass a table with a row for each unit."
            )
        if columns and all(name in self.column_names for name in columns):
            what = "a covariate" if self.covariate_names else "strata or population"
            raise ValueError(f"Every column is {what}. Add the variables to test.")

    def conditions(self, places: Places) -> Conditions:
        """Those that were given as values. :meth:`with_columns` adds the named ones."""
        inputs = self._with_own_rows
        conditions = Conditions(places)
        if "strata" in inputs:
            strata = places.take_column(inputs["strata"])
            conditions = replace(conditions, strata=strata)
        if "population" in inputs:
            sizes = read_population(places.take_column(inputs["population"]))
            conditions = replace(conditions, population=sizes)
        if isinstance(self.population, PrecisionSizes):
            sizes = self.population.sizes
            conditions = replace(conditions, population=sizes, sizes_are="precision")
        if isinstance(self.covariates, Curves):
            curves = self.covariates._on(places, "covariates")._variables
            return replace(conditions, covariates=Covariates.of_curves(curves))
        if "covariates" in inputs:
            frame = as_frame(places.take(inputs["covariates"]))
            return replace(conditions, covariates=Covariates.of_frame(frame))
        return conditions

    def with_columns(self, conditions: Conditions, frame: pd.DataFrame) -> Conditions:
        """Add the strata and the population that name columns of ``frame``."""
        if isinstance(self.strata, str):
            strata = column_of(frame, self.strata, "strata")
            conditions = replace(conditions, strata=strata)
        if isinstance(self.population, str):
            sizes = read_population(column_of(frame, self.population, "population"))
            conditions = replace(conditions, population=sizes)
        return conditions

    def named_covariates(self, frame: pd.DataFrame) -> Covariates | None:
        """The covariates that name columns of ``frame``, if any do."""
        if not self.covariate_names:
            return None
        columns = list(frame.columns)
        positions = [columns.index(name) for name in self.covariate_names]
        return Covariates.of_frame(frame.iloc[:, positions])
