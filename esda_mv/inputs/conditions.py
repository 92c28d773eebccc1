"""What a test allows for: ``strata``, ``population`` and ``covariates``."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .curves.gaps import interpolated
from .curves.layouts import Variable
from .id_columns import warn_of_ids_as_variables
from .messages import listing, option, quote, warn
from .places import Places
from .strata import Strata, strata_of
from .tables import Table, read_table

_MOST_LEVELS = 200


@dataclass(frozen=True)
class PrecisionSizes:
    """Stands in for ``population``, where margins of error say how noisy units are."""

    sizes: np.ndarray  # in the order of the call's places


@dataclass(frozen=True)
class Covariates:
    """A row for each unit. If they are ``curves``, the table has their mean heights."""

    table: Table
    curves: list[Variable] = field(default_factory=list)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Covariates":
        warn_of_ids_as_variables(frame)
        return cls(read_table(frame, name="covariates"))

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
    """The strata, population and covariates of all the places; None if not given."""

    places: Places
    strata: pd.Series | None = None
    population: np.ndarray | None = None
    covariates: Covariates | None = None
    sizes_are: str = "population"  # or "precision", for what results call the null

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
                left_out = self.places.ids[kept & ~complete]
                warn("Units with a gap in a covariate are Undefined: {}.", left_out)
            kept = complete
        if self.population is None:
            return kept
        lost = kept & ~(self.population > 0)
        if 2 * lost.sum() > kept.sum():
            rows = listing(self.places.ids[lost])
            raise ValueError(
                f"population is unknown or zero in rows {rows}, which are most. Give "
                "the number of people, or of what else is at risk."
            )
        warn(
            "Units whose population is unknown or zero have no rate, and are "
            "Undefined: {}.",
            self.places.ids[lost],
        )
        return kept & ~lost

    def strata_of(self, kept: np.ndarray) -> Strata | None:
        labels = None if self.strata is None else self.strata.iloc[kept]
        if labels is not None and (gaps := labels.isna().to_numpy()).any():
            rows = listing(self.places.ids[kept][gaps])
            raise ValueError(
                f"strata is missing in rows {rows}. Every analysed unit needs a value: "
                "fill these in, or leave the units out."
            )
        sizes = None if self.population is None else self.population[kept]
        return strata_of(labels, sizes, self.sizes_are)

    def covariates_of(self, kept: np.ndarray) -> Covariates | None:
        if self.covariates is None:
            return None
        covariates = self.covariates.rows(kept)
        table = covariates.table
        if table.constant.all() and not covariates.curves:
            raise ValueError(
                f"The covariates ({listing(table.names)}) are the same for all units, "
                "so they explain nothing. Leave them out."
            )
        if many := [j for j in table.levels if len(table.levels[j]) > _MOST_LEVELS]:
            raise ValueError(
                f"The covariate {quote(table.names[many[0]])} has over {_MOST_LEVELS} "
                f"levels. Pass it as {option('strata')}, which allows for any number."
            )
        return covariates


def read_population(population: pd.Series) -> np.ndarray:
    """The sizes in a column that is on the places' index."""
    table = read_table(population.to_frame(), name="population")
    if table.levels:
        raise ValueError("population must hold numbers. Pass labels as strata=.")
    if (negative := table.values[:, 0] < 0).any():
        raise ValueError(
            f"population must not be negative, but is in rows "
            f"{listing(population.index[negative])}. If that is a code, make it a gap."
        )
    return table.values[:, 0]
