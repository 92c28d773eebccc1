"""Replace a table or curves by what the covariates leave of them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from .._compat.stored import Stored
from .._parallel import serial_blas, with_bar
from ..inputs.conditions import Covariates
from ..inputs.curves.container import Curves
from ..inputs.curves.gaps import interpolated
from ..inputs.curves.layouts import Variable
from ..inputs.messages import listing, option, quote, warn
from ..inputs.strata import Strata, split_into_cells
from ..inputs.tables import Table, is_constant
from ..inputs.units import Units
from .regression import Regressors
from .terms import Terms
from .two_fits import FirstFit

# The share of variance explained, or the rank correlation, beyond which a covariate is
# taken to be the variable itself in another form.
_SAME_VARIABLE = 0.999


@dataclass(frozen=True)
class Adjustment(Stored):
    """What the covariates took out.

    Attributes
    ----------
    explained : the share of each variable's variance that they take
    before, after : the table or the curves of the kept rows, and their residuals
    strata : those of the test without covariates
    curves : the covariates, if they were curves; None if stored before version 0.4.0
    """

    covariates: Table
    explained: pd.Series
    before: Any
    after: Any
    strata: Strata | None
    curves: list[Variable] | None = None

    @property
    def can_be_redone(self) -> bool:
        """Whether it holds all that the residuals were made from."""
        return self.curves is not None or isinstance(self.before, Table)

    def redone(self, units: Units) -> "Adjustment":
        """The same adjustment of the same rows, under the weights of ``units``."""
        covariates = Covariates(self.covariates, self.curves or [])
        return remove_covariates(self.before, covariates, self.strata, units, False)[0]

    @property
    def names(self) -> list[str]:
        """What a sentence calls each covariate."""
        return [
            name if isinstance(name, str) else f"covariate {name}"
            for name in self.covariates.names
        ]

    @property
    def named(self) -> str:
        """Such as "income and age"; or "covariates", if that would be long."""
        words = " and ".join(self.names)
        return words if len(self.names) < 3 and len(words) < 40 else "covariates"

    def span(self) -> np.ndarray:
        """Orthonormal columns for the terms that every variable was regressed on."""
        terms = Terms.of(self.covariates)
        n = len(self.covariates)
        regressors = Regressors.of(terms.columns, np.zeros(n, int), np.ones(n))
        return regressors.fit(np.zeros((n, 1)), terms.n_core).basis

    def residuals(self, units: Units) -> pd.DataFrame | Curves:
        """The residuals as a user sees them, on all the rows of the input."""
        if isinstance(self.after, Table):
            header = self.after.header.rename(None)
            return pd.DataFrame(units.pad(self.after.values), units.index, header)
        padded = [replace(v, values=units.pad(v.values)) for v in self.after]
        return Curves._of(padded, units.places.labels)


class _Piece(NamedTuple):
    """The first fit of one variable, at the points that have the same covariates."""

    variable: int  # its position among the variables
    points: Any  # selects its columns
    fit: FirstFit


@serial_blas()
def remove_covariates(
    data: Table | list[Variable],
    covariates: Covariates,
    strata: Strata | None,
    units: Units,
    progress: bool | str,
) -> tuple[Adjustment, Strata]:
    """The residuals, and cells of units with similar covariates to move them within."""
    if isinstance(data, Table):
        data = _numbers_only(data)
    variables = _as_variables(data)
    groups = np.zeros(len(units.weights), int) if strata is None else strata.codes
    are_curves = not isinstance(data, Table)
    pieces = _first_fits(variables, are_curves, covariates, groups, progress)
    explained = _explained(pieces, variables)
    _check_something_is_left(variables, explained, covariates.table)
    levels = np.column_stack([piece.fit.level for piece in pieces])
    cells = split_into_cells(strata, levels)

    # A point at which all units are equal has no fit, and its residuals stay 0.
    residuals = [np.where(np.isnan(v.values), np.nan, 0.0) for v in variables]
    for piece in with_bar(pieces, len(pieces), progress, "Residuals"):
        final = piece.fit.final_residuals(units.weights.matrix, cells.codes)
        residuals[piece.variable][:, piece.points] += final
    adjustment = Adjustment(
        covariates=covariates.table,
        explained=explained,
        before=data,
        after=_with_values(data, residuals),
        strata=strata,
        curves=covariates.curves,
    )
    return adjustment, cells


def _first_fits(
    variables: list[Variable],
    are_curves: bool,
    covariates: Covariates,
    groups: np.ndarray,
    progress: bool | str,
) -> list[_Piece]:
    """Fit each variable: once, or at each point if the covariates are curves too."""
    equal_weights = np.ones(len(groups))
    models = []  # the same for all the variables
    for points, table in covariates.by_point(variables):
        terms = Terms.of(table)
        regressors = Regressors.of(terms.columns, groups, equal_weights)
        models.append((points, terms, regressors))
    pieces = []
    for k, variable in enumerate(with_bar(variables, len(variables), progress, "Fits")):
        _check_enough_units(variable, covariates.table, groups)
        values = interpolated(variable) if are_curves else variable.values
        for points, terms, regressors in models:
            if not is_constant(values[:, points]).all():
                fit = FirstFit.of(values[:, points], terms, regressors)
                pieces.append(_Piece(variable=k, points=points, fit=fit))
    if not pieces:
        raise ValueError("No variable differs between the units.")
    return pieces


def _numbers_only(table: Table) -> Table:
    """Leave out the categories, with a warning."""
    names = listing(table.names[j] for j in table.levels)
    remedy = (
        "A category has no residual, and could look clustered through the covariates "
        f"alone. To test it, pass classes of the covariates as {option('strata')}."
    )
    if len(table.levels) == len(table.names):
        raise ValueError(f"There are only categories to adjust: {names}. {remedy}")
    if table.levels:
        warn(f"Categories are left out of a test with covariates: {names}. {remedy}")
    return table.columns(table.numeric)


def _as_variables(data: Table | list[Variable]) -> list[Variable]:
    """The columns of a table become curves of one point."""
    if not isinstance(data, Table):
        return data
    columns = zip(data.names, data.values.T, strict=True)
    return [Variable(name, x[:, None], pd.RangeIndex(1)) for name, x in columns]


def _with_values(
    data: Table | list[Variable], values: list[np.ndarray]
) -> Table | list[Variable]:
    """The same table or curves, with these values for each variable."""
    if isinstance(data, Table):
        return replace(data, values=np.hstack(values))
    return [replace(v, values=x) for v, x in zip(data, values, strict=True)]


def _check_enough_units(
    variable: Variable, covariates: Table, groups: np.ndarray
) -> None:
    """Ask for ten units, three more for each linear term, and one for each group."""
    known = ~np.isnan(variable.values).all(axis=1)
    n_indicators = sum(len(levels) - 1 for levels in covariates.levels.values())
    n_terms = len(covariates.numeric) + n_indicators
    needed = 10 + 3 * n_terms + len(np.unique(groups[known]))
    if 0 < known.sum() < needed:
        raise ValueError(
            f"There are too many covariates for the {known.sum():,} units that have "
            f"{quote(variable.name)}: {listing(covariates.names)} need {needed:,}. Use "
            "fewer covariates, or categories with fewer levels."
        )


def _explained(pieces: list[_Piece], variables: list[Variable]) -> pd.Series:
    """Each variable's R², adjusted for the number of terms; NaN if it is constant."""
    total = np.zeros(len(variables))
    residual = np.zeros(len(variables))
    for piece in pieces:
        total[piece.variable] += piece.fit.variance
        residual[piece.variable] += piece.fit.residual_variance
    shares = (1 - residual / np.where(total > 0, total, np.nan)).clip(0)
    names = pd.Index([v.name for v in variables], name="variable", tupleize_cols=False)
    return pd.Series(shares, names, name="explained")


def _check_something_is_left(
    variables: list[Variable], explained: pd.Series, covariates: Table
) -> None:
    """Refuse covariates that determine a variable, or are that variable in disguise."""
    unranked = [*covariates.levels, *np.flatnonzero(covariates.constant)]
    ranks = rankdata(np.delete(covariates.values, unranked, axis=1), axis=0)
    for variable, share in zip(variables, explained, strict=True):
        if share > _SAME_VARIABLE or _has_same_ranks(variable.values, ranks):
            raise ValueError(
                f"The covariates ({listing(covariates.names)}) determine "
                f"{quote(variable.name)}, so nothing is left of it to test. One may be "
                "the same variable in another form: leave it out."
            )


def _has_same_ranks(values: np.ndarray, ranks: np.ndarray) -> bool:
    """Whether one complete column rises or falls with any column of ``ranks``."""
    if values.shape[1] > 1 or np.isnan(values).any() or is_constant(values).all():
        return False
    r = np.atleast_2d(np.corrcoef(rankdata(values), ranks, rowvar=False))[0, 1:]
    return bool((np.abs(r) > _SAME_VARIABLE).any())
