"""The rows of a panel that can be tested, and the units that each period has."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._compat.stored import Stored
from .arguments import check_choice
from .curves.grids import are_points, as_points, positions
from .messages import capture_warnings, quote, warn
from .reading import PanelInput
from .tables import Table
from .units import FEWEST_UNITS, Units
from .weights import TRANSFORMATIONS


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


def usable_panel(given: PanelInput, missing: str, transformation: str) -> Panel:
    """The rows that have values, by the rule ``missing``, and usable conditions."""
    transformation = check_choice(transformation, "transformation", TRANSFORMATIONS)
    places = given.conditions[0].places
    everyone = Units.of(places, given.weights, np.ones(places.n, dtype=bool), "o")
    usable = ~np.isnan(given.table.values).all(axis=1)
    usable[usable] = given.table.rows(usable).usable_rows(missing)
    masks = usable.reshape(len(given.periods), -1)
    for kept, conditions in zip(masks, given.conditions, strict=True):
        kept[:] = conditions.usable(kept, missing)
    periods = {
        period: _in_period(everyone, kept, period, transformation)
        for period, kept in zip(given.periods, masks, strict=True)
    }
    return Panel(given.table.rows(usable).varying(), periods)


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
