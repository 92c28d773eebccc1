"""Find the peak of the hyperparameters' posterior cheaply, and choose priors by it.

A large map is stood in for by a few patches of it. A difference between priors that
does not show there matters little, and each prior would otherwise cost a whole fit.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .priors import SpatialPrior
from .site_model import SiteModel
from .space_time import PanelRows
from .star import climb

_MOST_STEPS = 60
_SETTLED = 0.2  # a gain in log density
_CLEARLY = 2.0  # in log density: about seven times as likely
_FEWEST_UNITS = 2000  # in all the patches
_SHARE = 0.05  # of the units, that they hold if that is more
_PATCHES = 4


class _Peak(NamedTuple):
    point: np.ndarray
    log_density: float


def is_likelier(prior: SpatialPrior, model: SiteModel, mode: np.ndarray) -> bool:
    """Whether the model's peak, which is at ``mode``, is higher under another prior."""
    other = _peak(replace(model, prior=prior), mode)
    return other.log_density > model.log_density(model.layout(), mode)


def likeliest_prior(
    priors: list[SpatialPrior], model: SiteModel, start: np.ndarray
) -> SpatialPrior:
    """The best of some ``priors`` for a model, if it clearly beats the first."""
    units = _patches(model)
    trials = (_on_units(replace(model, prior=prior), units) for prior in priors)
    heights = [_peak(trial, start).log_density for trial in trials]
    heights[0] += _CLEARLY
    return priors[int(np.argmax(heights))]


def nearer_start(model: SiteModel, start: np.ndarray) -> np.ndarray:
    """Where the search on a large map should start: at the peak for its patches."""
    units = _patches(model)
    if len(units) > model.rows.units.max():
        return start
    return _peak(_on_units(model, units), start).point


def _peak(model: SiteModel, point: np.ndarray) -> _Peak:
    """Climb from a ``point``, with the sites held as they are."""
    density = partial(model.log_density, model.layout())
    for _ in range(_MOST_STEPS):
        step = climb(density, point)
        point = step.point
        if step.gain < _SETTLED:
            break
    return _Peak(point=point, log_density=density(point))


def _patches(model: SiteModel) -> np.ndarray:
    """All the units of a small map, or else those around a few that have data."""
    n = model.rows.units.max() + 1
    count = int(max(_FEWEST_UNITS, _SHARE * n))
    known = np.flatnonzero(np.isfinite(model.sites.variance))
    # Where most values are gaps, the patches must be larger to hold as much data.
    count = int(count * n / len(np.unique(model.rows.units[known])))
    if n <= 2 * count:
        return np.arange(n)
    # The seeds are picked by their values, so that the order of rows does not matter.
    by_value = known[np.argsort(model.sites.mean[known], kind="stable")]
    middles = (np.arange(_PATCHES) + 0.5) / _PATCHES * len(known)
    distances = model.prior.distances(model.rows.units[by_value[middles.astype(int)]])
    return np.flatnonzero(distances <= np.sort(distances)[count])


def _on_units(model: SiteModel, units: np.ndarray) -> SiteModel:
    """The model of only some units, which are in ascending order."""
    rows = np.isin(model.rows.units, units)
    part = PanelRows(
        X=model.rows.X[rows],
        units=np.searchsorted(units, model.rows.units[rows]),
        times=model.rows.times[rows],
    )
    prior = model.prior.among(units)
    return replace(model, prior=prior, rows=part, sites=model.sites.rows(rows))
