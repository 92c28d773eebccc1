"""A CAR model of a feature, by which its own spatial pattern is removed."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..car.fitting import Domain
from ..car.likelihoods.normal import Ranges
from ..car.moments import Moments
from ..car.posteriors.propagation import SiteFitter
from ..car.site_model import SiteModel
from .outcome import Outcome
from .projection import Projection

_FEWEST = 3  # rows of a period, for them to be compared with each other
_DECIMALS = 9  # beyond which a departure is only rounding error


class _Period(NamedTuple):
    """The rows of one period, in the order of their units."""

    rows: np.ndarray
    projection: Projection


def pattern_projection(outcome: Outcome, column: np.ndarray) -> Projection:
    """That of a model of a column, which has a value for each row with data.

    A long table has two models. One is for the units' means, and the other for each
    period's departures from those. A model with a series for each unit would leave of
    the column only its jitter from period to period.
    """
    column = column / column.std()
    units, codes, counts = np.unique(
        outcome.units, return_inverse=True, return_counts=True
    )
    averaging = sparse.csr_array((1 / counts[codes], (codes, np.arange(len(codes)))))
    means = averaging @ column
    of_means = Projection.of(*_fit(outcome.domain, units, means))
    if not outcome.is_panel:
        return of_means
    periods = _periods(outcome, column - means[codes])
    # With these, a departure counts as much as a difference between two units' means.
    precisions = (of_means.precisions / counts)[codes]
    projection = Projection(
        inverse=partial(_times_inverse, averaging, of_means, periods, precisions),
        precisions=precisions,
        controls=np.empty((len(codes), 0)),
    )
    in_period = outcome.times[:, None] == np.unique(outcome.times)
    return projection.allowing_for(in_period.astype(float))


def _fit(
    domain: Domain, units: np.ndarray, values: np.ndarray
) -> tuple[SiteModel, np.ndarray]:
    """A model of a value for each of some units, with its hyperparameters."""
    n = domain.units.max() + 1
    low = np.full(n, -np.inf)
    high = np.full(n, np.inf)
    low[units] = values / (values.std() or 1)
    high[units] = low[units]
    by_unit = replace(domain, units=np.arange(n), times=np.zeros(n))
    fitter = SiteFitter(by_unit, Ranges(low=low, high=high))
    model, _ = fitter.at_mode(np.ones((n, 1)))
    return model, fitter.point


def _periods(outcome: Outcome, departures: np.ndarray) -> list[_Period]:
    """Each period under one model, that of the period in which most is going on."""
    units = outcome.units
    by_unit = np.argsort(units, kind="stable")
    times = outcome.times[by_unit]
    of_periods = [by_unit[times == time] for time in np.unique(times)]
    of_periods = [rows for rows in of_periods if len(rows) >= _FEWEST]
    if not of_periods:
        return []
    busiest = max(of_periods, key=lambda rows: len(rows) * departures[rows].var())
    centred = departures[busiest] - departures[busiest].mean()
    model, point = _fit(outcome.domain, units[busiest], centred.round(_DECIMALS))
    periods = []
    projections: dict[bytes, Projection] = {}  # most periods have the same units
    for rows in of_periods:
        is_present = np.isin(model.rows.units, units[rows])
        if (key := is_present.tobytes()) not in projections:
            variance = np.where(is_present, 0, np.inf)
            sites = Moments(mean=np.zeros(len(variance)), variance=variance)
            projections[key] = Projection.of(replace(model, sites=sites), point)
        periods.append(_Period(rows=rows, projection=projections[key]))
    return periods


def _times_inverse(
    averaging: sparse.csr_array,
    of_means: Projection,
    periods: list[_Period],
    precisions: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """The sum of the two models' precisions, times some columns."""
    to_rows = averaging.T.sign()
    means = averaging @ columns
    departures = columns - to_rows @ means
    product = np.zeros(columns.shape)
    for rows, projection in periods:
        scales = np.sqrt(precisions[rows] / projection.precisions)[:, None]
        product[rows] = scales * projection(scales * departures[rows])
    product -= to_rows @ (averaging @ product)
    return product + averaging.T @ of_means(means)
