"""Choose among priors of φ, by the height of the hyperparameters' posterior."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .priors import SpatialPrior
from .site_model import SiteModel
from .space_time import PanelRows
from .star import climb

_MOST_STEPS = 60
_SETTLED = 0.2  # a gain in log density
_TRIED_UNITS = 2000  # on which priors are compared, or this share if that is more:
_TRIED_SHARE = 0.1
_PATCHES = 4  # into which those units are gathered


def is_likelier(prior: SpatialPrior, model: SiteModel, mode: np.ndarray) -> bool:
    """Whether the model's peak, which is at ``mode``, is higher under another prior."""
    return _peak(replace(model, prior=prior), mode) > model.log_density(
        model.layout(), mode
    )


def likeliest_prior(
    priors: list[SpatialPrior], model: SiteModel, start: np.ndarray, W: sparse.csr_array
) -> SpatialPrior:
    """The best of some ``priors`` for the model's data. A tie goes to the first.

    On a large map they are compared on a few patches of the graph ``W``. A difference
    that does not show there matters little, and each prior would cost a whole fit.
    """
    units = _tried_units(model, W)
    rows = np.isin(model.rows.units, units)
    part = PanelRows(
        X=model.rows.X[rows],
        units=np.searchsorted(units, model.rows.units[rows]),
        times=model.rows.times[rows],
    )
    trial = replace(model, rows=part, sites=model.sites.rows(rows))
    peaks = [_peak(replace(trial, prior=one.among(units)), start) for one in priors]
    return priors[int(np.argmax(peaks))]


def _peak(model: SiteModel, point: np.ndarray) -> float:
    """The highest log density of the hyperparameters, climbing from a ``point``."""
    density = partial(model.log_density, model.layout())
    for _ in range(_MOST_STEPS):
        step = climb(density, point)
        point = step.point
        if step.gain < _SETTLED:
            break
    return density(point)


def _tried_units(model: SiteModel, W: sparse.csr_array) -> np.ndarray:
    """All units of a small map, or else those within some steps of a few seeds."""
    n = W.shape[0]
    count = int(max(_TRIED_UNITS, _TRIED_SHARE * n))
    if n <= 2 * count:
        return np.arange(n)
    # The seeds are picked by their values, so that the order of rows does not matter.
    known = np.flatnonzero(np.isfinite(model.sites.variance))
    by_value = known[np.argsort(model.sites.mean[known], kind="stable")]
    picked = [
        part[len(part) // 2] for part in np.array_split(by_value, _PATCHES) if len(part)
    ]
    seeds = model.rows.units[picked]
    steps = dijkstra(W, indices=seeds, unweighted=True, min_only=True)
    return np.flatnonzero(steps <= np.sort(steps)[count])
