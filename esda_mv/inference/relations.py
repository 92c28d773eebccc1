"""Which way each variable goes with each covariate.

The fit that makes the residuals has curves and products, so none of its slopes answers
that. Here each variable is fitted again, as a sum of one bent line for each covariate.
That line's mean is then compared between the fifths of the covariate, or its levels.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata, t

from .._parallel import serial_blas
from ..adjustment.regression import Regression, Regressors
from ..adjustment.residuals import Adjustment
from ..inputs.tables import Table, is_constant
from ..summary import FEWEST_IN_CLASS, CovariatesSummary, Relation, Shape

_CLASSES = 5  # of a numeric covariate, with equally many units
_UNITS_PER_TERM = 5
_SMALLEST_GAP = 0.25  # standard deviations of the variable; less is negligible
_LEVEL = 0.05  # for all the comparisons of one covariate's classes together


class _Covariate(NamedTuple):
    """One covariate on the rows that have the variable."""

    terms: np.ndarray
    classes: np.ndarray  # the numbers of the classes to compare, in rising order
    means: np.ndarray  # a row for each of those, with the mean of each term


class _Profile(NamedTuple):
    """A variable's height in each class of a covariate, in standard deviations."""

    heights: np.ndarray
    exceeds: np.ndarray  # [i, j] marks that class i is clearly higher than class j


def summarize_adjustment(adjustment: Adjustment) -> CovariatesSummary:
    """What the covariates explain, and which way each of them goes."""
    return CovariatesSummary(
        adjustment.names,
        adjustment.explained,
        within_strata=adjustment.strata is not None,
        relations=tuple(find_relations(adjustment)),
    )


@serial_blas()
def find_relations(adjustment: Adjustment) -> list[Relation]:
    """A relation for each variable and covariate. Curves have none."""
    groups = np.zeros(len(adjustment.covariates), int)
    if adjustment.strata is not None:
        groups = adjustment.strata.codes
    relations: list[Relation] = []
    for name, y in _single_columns(adjustment.before):
        known = ~np.isnan(y)
        if not is_constant(y[:, None]).all():
            table = replace(adjustment.covariates.rows(known), names=adjustment.names)
            relations += _relations_of(name, y[known], table, groups[known])
    return relations


def _single_columns(data: Any) -> list[tuple[Any, np.ndarray]]:
    """Each variable's name and values; nothing if any is a curve of several points."""
    if isinstance(data, Table):
        return list(zip(data.names, data.values.T, strict=True))
    if data is None or any(len(variable.grid) > 1 for variable in data):
        return []
    return [(variable.name, variable.values[:, 0]) for variable in data]


def _relations_of(
    name: Any, y: np.ndarray, table: Table, groups: np.ndarray
) -> Iterator[Relation]:
    affordable = len(y) // (_UNITS_PER_TERM * len(table.names))
    n_pieces = int(np.clip(affordable, 2, _CLASSES))
    covariates = [
        _category(x) if j in table.levels else _number(x, n_pieces)
        for j, x in enumerate(table.values.T)
    ]
    for j, profile in enumerate(_profiles(y, covariates, groups)):
        is_category = j in table.levels
        relation = Relation(
            variable=name,
            covariate=table.names[j],
            is_category=is_category,
            shape="unclear",
        )
        if not profile.exceeds.any():
            yield relation
        elif is_category:
            levels = table.levels[j][covariates[j].classes]
            is_above_some = profile.exceeds.any(axis=1)
            is_below_some = profile.exceeds.any(axis=0)
            highest = tuple(levels[is_above_some & ~is_below_some])
            lowest = tuple(levels[is_below_some & ~is_above_some])
            yield replace(relation, shape="differs", highest=highest, lowest=lowest)
        else:
            shape = _shape(profile)
            alone = _shape(next(_profiles(y, [covariates[j]], groups)))
            reverses = {shape, alone} == {"rises", "falls"}
            yield replace(relation, shape=shape, reverses=reverses)


def _number(x: np.ndarray, n_pieces: int) -> _Covariate:
    """A line that may bend at quantiles of x. Equal values share a class."""
    knots = np.quantile(x, np.linspace(0, 1, n_pieces + 1), method="nearest")
    knots = np.unique(knots)
    ramps = (x[:, None] - knots[:-1]) / np.diff(knots)
    classes = _CLASSES * (rankdata(x) - 0.5) // len(x)
    return _in_classes(ramps.clip(0, 1), classes.astype(int))


def _category(codes: np.ndarray) -> _Covariate:
    indicators = codes[:, None] == np.unique(codes)[1:]
    return _in_classes(indicators.astype(float), codes.astype(int))


def _in_classes(terms: np.ndarray, classes: np.ndarray) -> _Covariate:
    compared = np.flatnonzero(np.bincount(classes) >= FEWEST_IN_CLASS)
    means = pd.DataFrame(terms).groupby(classes).mean().loc[compared]
    return _Covariate(terms=terms, classes=compared, means=means.to_numpy())


def _profiles(
    y: np.ndarray, covariates: list[_Covariate], groups: np.ndarray
) -> Iterator[_Profile]:
    """Fit y on all the covariates at once, and give the profile of each."""
    terms = np.hstack([covariate.terms for covariate in covariates])
    # A column of zeros is never chosen, and keeps the matrix from being empty.
    terms = np.c_[terms, np.zeros(len(y))]
    regressors = Regressors.of(terms, groups, np.ones(len(y)))
    z = regressors.fit_means().residuals(y[:, None] / np.abs(y).max())
    z /= z.std() or 1
    regression = regressors.fit(z, n_core=terms.shape[1])
    start = 0
    for covariate in covariates:
        stop = start + covariate.terms.shape[1]
        means = np.zeros((len(covariate.classes), terms.shape[1]))
        means[:, start:stop] = covariate.means
        yield _profile(regression, z, means)
        start = stop


def _profile(regression: Regression, z: np.ndarray, means: np.ndarray) -> _Profile:
    """Compare the fit between classes, each of which has a row of the terms' means."""
    loadings = means @ regression.to_basis
    influence = loadings @ regression.basis.T  # of each unit on each height
    heights = influence @ z[:, 0]
    gaps = heights[:, None] - heights
    residuals = regression.studentized(z)[:, 0]
    # A unit's own residual allows for uneven spread, but a small class has too few.
    variances = np.maximum(
        _squared_distances(influence * residuals),
        _squared_distances(influence) * np.mean(residuals**2),
    )
    n_pairs = max(len(means) * (len(means) - 1) // 2, 1)
    freedom = max(regression.unexplained.sum(), 1)
    margins = t.isf(_LEVEL / 2 / n_pairs, freedom) * np.sqrt(variances)
    # Where covariates repeat each other or the strata, no fit can tell them apart.
    untold = means - loadings @ regression.to_basis.T @ regression.regressors.gram
    can_be_told = _squared_distances(untold) < 1e-8
    return _Profile(heights, can_be_told & (gaps > np.maximum(margins, _SMALLEST_GAP)))


def _squared_distances(rows: np.ndarray) -> np.ndarray:
    products = rows @ rows.T
    squares = products.diagonal()
    return (squares[:, None] + squares - 2 * products).clip(0)


def _shape(profile: _Profile) -> Shape:
    """Name the course of a profile from the lowest class to the highest."""
    heights, exceeds = profile
    rises = np.tril(exceeds)  # a later class is above an earlier one
    falls = np.triu(exceeds)
    if rises.any() and falls.any():
        dips = (falls.any(axis=0) & rises.any(axis=0)).any()
        peaks = (falls.any(axis=1) & rises.any(axis=1)).any()
        if dips == peaks:
            return "wavers"
        return "dips" if dips else "peaks"
    # A faint U can have just one clear side, so the two ends must bear a trend out.
    if rises.any() and heights[-1] - heights[0] > 2 / 3 * np.ptp(heights):
        return "rises"
    if falls.any() and heights[0] - heights[-1] > 2 / 3 * np.ptp(heights):
        return "falls"
    return "unclear"
