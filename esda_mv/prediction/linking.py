"""Choose the neighbours of the units that a CAR model is fitted to."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..inputs.messages import warn
from ..inputs.training import Sample, need_geometry
from .car.graph import disconnected, linked_to_nearest, nearest_graph, symmetric
from .car.placement import Placement


def link_units(
    sample: Sample, n_neighbors: int, decay: float, seed: int, model_name: str
) -> tuple[sparse.csr_array, Placement]:
    """The graph of the units, and the rule that places new units in it.

    The graph is the user's ``w`` if there is one, and else links the nearest units.
    """
    first_rows, _ = sample.units()
    n = len(first_rows)
    if sample.w is None:
        D = n_neighbors
        if decay:  # twice as many, as far as there are units
            D = max(min(2 * D, n - 1), D)
        points = need_geometry(model_name, sample, " or w=").rows(first_rows)
        W = nearest_graph(points, D, seed, decay)
    else:
        D = min(n_neighbors, n)
        W = symmetric(sample.w)
    own_graph = sample.w is None and not decay
    placement = Placement(
        points=None if sample.points is None else sample.points.rows(first_rows),
        D=D,
        degree=float(D) if own_graph else W.sum() / n,
        seed=seed,
        own_graph=own_graph,
        decay=decay,
    )
    return W, placement


def link_one_sided_parts(
    W: sparse.csr_array, sample: Sample, least: float, most: np.ndarray | float
) -> sparse.csr_array:
    """Link each part of the graph whose data bound its level on one side only.

    As ρ nears 1 the prior leaves that level free, and it would run off without end.
    ``least`` and ``most`` are the extremes that the target can have.
    """
    first_rows, units = sample.units()
    low, high = np.where(sample.observed, sample.y, sample.limits)
    no_floor = disconnected(W, units[low > least])
    no_ceiling = disconnected(W, units[high < most])
    loose = np.flatnonzero(no_floor ^ no_ceiling)
    firm = np.flatnonzero(~no_floor & ~no_ceiling & (W.sum(axis=1) > 0))
    if not (len(loose) and len(firm)):
        return W
    if sample.points is None:
        places = _places_by_rank(sample, in_middle=no_floor | no_ceiling)
    else:
        places = sample.points.rows(first_rows).embedded()
    warn(
        "The values of {} have only an upper or only a lower limit, as hidden "
        "counts and zeros do, and no chain of neighbours leads to better data. So "
        "they get a link to the nearest unit that has such data or, with no "
        "geometry, to a typical one.",
        unit_labels(sample)[first_rows[loose]],
    )
    return linked_to_nearest(W, loose, firm, places)


def _places_by_rank(sample: Sample, in_middle: np.ndarray) -> np.ndarray:
    """Stand in for geometry, so that the nearest unit to some is the median one.

    Each unit lies from 0 to 1 by the rank of its rate, and far off if it has none.
    """
    _, units = sample.units()
    rates = sample.y / (1 if sample.exposure is None else sample.exposure)
    ranks = pd.Series(rates).groupby(units).mean().rank(pct=True).fillna(2)
    return ranks.mask(in_middle, 0.5).to_numpy()[:, None]


def unit_labels(sample: Sample) -> pd.Index:
    """What a message calls the unit of each row."""
    return sample.panel.unit if sample.panel else sample.labels
