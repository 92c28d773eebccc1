"""Replace a table or curves by what the covariates leave of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from .._compat.stored import Stored
from .._parallel import serial_blas, with_bar
from ..inputs.conditions import Covariates, Strata, split_into_cells
from ..inputs.curves.container import Curves
from ..inputs.curves.layouts import Variable
from ..inputs.curves.sample import interpolated
from ..inputs.messages import listing, option, quote, warn
from ..inputs.tables import Table, is_constant
from ..inputs.units import Units
from .regression import Design, Terms, curve, restored, spread_of

_DISGUISE = 0.999  # of the variance explained, or of a rank correlation


@dataclass(frozen=True)
class Adjustment(Stored):
    """What the covariates took out.

    Attributes
    ----------
    explained : the share of each variable's variance that they take
    before, after : the table or the curves of the kept rows, and their residuals
    strata : those of the test without covariates
    """

    covariates: Table
    explained: pd.Series
    before: Any
    after: Any
    strata: Strata | None

    @property
    def names(self) -> list[str]:
        names = self.covariates.names
        return [n if isinstance(n, str) else f"covariate {n}" for n in names]

    @property
    def named(self) -> str:
        """Such as "income and age"; or "covariates", if that would be long."""
        words = " and ".join(self.names)
        return words if len(self.names) < 3 and len(words) < 40 else "covariates"

    def span(self) -> np.ndarray:
        """Orthonormal columns for the terms that every variable was regressed on."""
        terms = Terms.of(self.covariates)
        n = len(self.covariates)
        design = Design.of(terms.columns, np.zeros(n, int), np.ones(n))
        return design.fit(np.zeros((n, 1)), terms.core).basis

    def residuals(self, units: Units) -> Any:
        """On all the rows of the input: a DataFrame, or :class:`Curves`."""
        if isinstance(self.after, Table):
            header = self.after.header.rename(None)
            return pd.DataFrame(units.pad(self.after.values), units.index, header)
        padded = [replace(v, values=units.pad(v.values)) for v in self.after]
        return Curves._of(padded, units.ids)


@dataclass(frozen=True)
class _Block:
    """Columns that share their terms and their spread, after a first, unweighted fit.

    Attributes
    ----------
    y : (n, T) centred values of at most 1, with 0 for gaps
    level : each row's mean fitted value
    spread : each row's typical residual, over the median row's
    variance : that of y within the groups, and that of its residuals
    """

    y: np.ndarray
    known: np.ndarray
    level: np.ndarray
    spread: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, terms: Terms, design: Design) -> "_Block":
        known = ~np.isnan(values).any(axis=1)
        y = np.nan_to_num(values - values[known].mean(axis=0))
        scale = float(np.abs(y).max()) or 1.0
        if not known.all():
            design = Design.of(terms.columns, design.groups, known.astype(float))
        y /= scale
        fit = design.fit(y, terms.core)
        level = fit.fitted(y).mean(axis=1)
        rest = fit.studentized(y)
        within = replace(fit, mixing=fit.mixing[:, :0]).studentized(y)
        variance = np.array([_mean_square(within), _mean_square(rest)])
        spread = spread_of(rest, design.extended(np.c_[level, curve(level, 4)]))
        return cls(y, known, level, spread, variance * scale**2)

    def residuals(
        self, terms: Terms, groups: np.ndarray, units: Units, cells: Strata
    ) -> np.ndarray:
        """Fit again, with weights, and with curves of the first fit among the terms."""
        columns = np.hstack([terms.columns, curve(self.level, 4)])
        design = Design.of(columns, groups, self.known / self.spread)
        fit = design.fit(self.y, terms.core)
        rest = restored(fit.studentized(self.y), fit, units.weights.matrix, cells.codes)
        rest[~self.known] = np.nan
        return rest * np.sqrt(self.variance[1] / np.nanmean(rest**2))


def _mean_square(residuals: np.ndarray) -> float:
    """Without the rows that are gaps, or that were fitted exactly."""
    free = residuals.any(axis=1)
    return float(np.mean(residuals[free] ** 2)) if free.any() else 0.0


@serial_blas()
def adjust(
    data: Any, covariates: Covariates, strata: Strata | None, units: Units, bar: Any
) -> tuple[Adjustment, Strata]:
    """The residuals, and cells of units with similar covariates to move them within."""
    data = _numbers_only(data) if isinstance(data, Table) else data
    variables = _as_variables(data)
    groups = np.zeros(len(units.weights), int) if strata is None else strata.codes
    designs = [(at, Terms.of(table)) for at, table in covariates.by_point(variables)]
    plain = [Design.of(t.columns, groups, np.ones(len(groups))) for _, t in designs]
    first = {}
    for k, variable in enumerate(with_bar(variables, len(variables), bar, "Fits")):
        _check_room(variable, covariates.table, groups)
        values = variable.values if isinstance(data, Table) else interpolated(variable)
        for d, (points, terms) in enumerate(designs):
            if not is_constant(part := values[:, points]).all():
                first[k, d] = _Block.of(part, terms, plain[d])
    explained = _explained(first, variables, covariates.table)
    cells = split_into_cells(strata, np.column_stack([b.level for b in first.values()]))
    left = [np.where(np.isnan(v.values), np.nan, 0.0) for v in variables]
    for (k, d), block in with_bar(first.items(), len(first), bar, "Residuals"):
        points, terms = designs[d]
        left[k][:, points] += block.residuals(terms, groups, units, cells)
    after: Any = [replace(v, values=x) for v, x in zip(variables, left, strict=True)]
    after = replace(data, values=np.hstack(left)) if isinstance(data, Table) else after
    return Adjustment(covariates.table, explained, data, after, strata), cells


def _numbers_only(table: Table) -> Table:
    names = listing(table.names[j] for j in table.levels)
    remedy = (
        "A category has no residual, and could look clustered through the covariates "
        f"alone. To test it, pass classes of the covariates as {option('strata')}."
    )
    if len(table.levels) == len(table.names):
        raise ValueError(f"There are only categories to adjust: {names}. {remedy}")
    if table.levels:
        warn(f"Categories are left out of a test with covariates: {names}. {remedy}")
    return table.columns([j for j in range(len(table.names)) if j not in table.levels])


def _as_variables(data: Any) -> list[Variable]:
    if not isinstance(data, Table):
        return data
    columns = zip(data.names, data.values.T, strict=True)
    return [Variable(name, x[:, None], pd.RangeIndex(1)) for name, x in columns]


def _check_room(variable: Variable, covariates: Table, groups: np.ndarray) -> None:
    known = ~np.isnan(variable.values).all(axis=1)
    free = known.sum() - len(np.unique(groups[known]))
    needed = len(covariates.names) + sum(len(v) - 2 for v in covariates.levels.values())
    if known.any() and free < 10 + 3 * needed:
        raise ValueError(
            f"There are too many covariates for the {known.sum():,} units that have "
            f"{quote(variable.name)}: {listing(covariates.names)} need "
            f"{10 + 3 * needed + known.sum() - free:,}. Use fewer covariates, or "
            "categories with fewer levels."
        )


def _explained(
    first: dict[tuple[int, int], _Block], variables: list[Variable], covariates: Table
) -> pd.Series:
    """R², adjusted for the number of terms. A covariate in disguise is an error."""
    if not first:
        raise ValueError("No variable differs between the units.")
    sums = np.zeros((len(variables), 2))
    for (k, _), block in first.items():
        sums[k] += block.variance
    shares = (1 - sums[:, 1] / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)).clip(0)
    skipped = [*covariates.levels, *np.flatnonzero(covariates.constant)]
    ranks = rankdata(np.delete(covariates.values, skipped, 1), axis=0)
    for variable, share in zip(variables, shares, strict=True):
        if share > _DISGUISE or _has_same_ranks(variable.values, ranks):
            raise ValueError(
                f"The covariates ({listing(covariates.names)}) determine "
                f"{quote(variable.name)}, so nothing is left of it to test. One may be "
                "the same variable in another form: leave it out."
            )
    names = pd.Index([v.name for v in variables], name="variable", tupleize_cols=False)
    return pd.Series(shares, names, name="explained")


def _has_same_ranks(values: np.ndarray, ranks: np.ndarray) -> bool:
    if values.shape[1] > 1 or np.isnan(values).any() or is_constant(values).all():
        return False
    r = np.atleast_2d(np.corrcoef(rankdata(values), ranks, rowvar=False))[0, 1:]
    return bool((np.abs(r) > _DISGUISE).any())
