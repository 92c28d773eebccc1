"""The one way from a user's arguments to observations and a null."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..adjustment.residuals import remove_covariates
from ..inputs.arguments import check_choice
from ..inputs.conditions import Conditions
from ..inputs.curves.gaps import usable_rows
from ..inputs.curves.layouts import Variable
from ..inputs.panel import Panel, usable_panel
from ..inputs.rates import check_counts, check_rates
from ..inputs.reading import (
    TableInput,
    read_curves_input,
    read_panel_input,
    read_table_input,
)
from ..inputs.side_inputs import SideInputs
from ..inputs.smoothed import warn_of_smoothing
from ..inputs.tables import Table
from ..inputs.units import Units
from ..inputs.weights import Weights
from .nulls.permutation import permutation_within
from .options import Options
from .statistic import Observations

Data = TypeVar("Data", Table, list[Variable])


@dataclass(frozen=True, kw_only=True)
class Setup(SideInputs):
    """The arguments that the statistics share, and the readers of their data.

    Read within ``deduplicate_warnings``, so that each warning is given once.
    """

    options: Options
    transformation: str = "r"
    missing: str = "raise"
    is_local: bool = False  # whether local tests follow, whose draws must fit in memory
    takes_population: bool = True  # whether a warning of noisy rates has a remedy

    def table(
        self, X: Any, *, categories: bool = False, constant: bool = False
    ) -> Observations[Table]:
        """The usable rows of ``X``, without ``constant`` columns unless asked for.

        A method that takes ``categories`` grows trees, so it can also keep gaps.
        """
        missing = self.missing_rule(keep=categories)
        given = self.read_table(X)
        weights = given.weights()
        table = given.table if categories else given.table.of_numbers()
        kept = given.conditions.usable(table.usable_rows(missing), missing)
        return self.observe(given, weights, kept, constant=constant)

    def missing_rule(self, keep: bool) -> str:
        """The checked ``missing`` of a table."""
        rules = ("raise", "drop", "keep") if keep else ("raise", "drop")
        return check_choice(self.missing, "missing", rules)

    def read_table(
        self, X: Any, *, located: bool = False, arc: bool | None = None
    ) -> TableInput:
        """All the rows of ``X``; if ``located``, with their points."""
        warn_of_smoothing(X)
        return read_table_input(X, self, located=located, arc=arc)

    def observe(
        self,
        given: TableInput,
        weights: Weights,
        kept: np.ndarray,
        *,
        constant: bool = False,
    ) -> Observations[Table]:
        """The rows that are ``kept`` of a table that was read."""
        conditions = given.conditions
        units = Units.of(conditions.places, weights, kept, self.transformation)
        table = given.table.rows(kept)
        table = table if constant else table.varying()
        attributes = None if given.attributes is None else given.attributes[kept]
        self._check_rates(table, attributes)
        return self._under_null(table, units, conditions)

    def curves(self, curves: Any, grid: Any) -> Observations[list[Variable]]:
        """The usable rows of curves. Gaps remain only under "interpolate"."""
        missing = check_choice(
            self.missing, "missing", ("raise", "drop", "interpolate")
        )
        warn_of_smoothing(curves)
        given = read_curves_input(curves, grid, self)
        conditions = given.conditions
        places = conditions.places
        variables = given.variables
        kept = usable_rows([*variables, *conditions.curves], places.ids, missing)
        kept = conditions.usable(kept, missing)
        units = Units.of(places, given.weights, kept, self.transformation)
        if not kept.all():
            variables = [variable.rows(kept) for variable in variables]
        return self._under_null(variables, units, conditions)

    def panel(self, panel: Any, grid: Any) -> tuple[Panel, list[Observations[Table]]]:
        """The usable rows of a panel: of all periods together, and of each."""
        missing = check_choice(self.missing, "missing", ("keep", "drop", "raise"))
        warn_of_smoothing(panel)
        given = read_panel_input(panel, grid, self)
        usable = usable_panel(given, missing, self.transformation)
        each = []
        for k, units in enumerate(usable.periods.values()):
            table = usable.table.rows(usable.rows[k])
            self._check_rates(table, None)
            each.append(self._under_null(table, units, given.conditions[k]))
        values = np.vstack([observed.data.values for observed in each])
        return replace(usable, table=replace(each[0].data, values=values)), each

    def _check_rates(self, table: Table, attributes: Any) -> None:
        if self.takes_population and self.population is None:
            check_rates(table, attributes)

    def _under_null(
        self, data: Data, units: Units, conditions: Conditions
    ) -> Observations[Data]:
        """The data, or their residuals, with the null that the conditions ask for."""
        if self.is_local:
            self.options.check_local_size(units)
        if conditions.population is not None and conditions.sizes_are == "population":
            check_counts(data, conditions.population[units.kept])
        strata = conditions.strata_of(units.kept)
        covariates = conditions.covariates_of(units.kept)
        if covariates is None:
            return Observations(data, units, permutation_within(strata))
        progress = self.options.progress
        adjustment, cells = remove_covariates(data, covariates, strata, units, progress)
        null = permutation_within(cells)
        return Observations(adjustment.after, units, null, adjustment)
