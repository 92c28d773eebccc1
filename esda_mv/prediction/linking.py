"""Choose the neighbours of the units that a CAR model is fitted to, and their prior."""

from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..inputs.messages import for_caller, option, warn
from ..inputs.training import Sample, need_geometry
from .car.graph import disconnected, linked_to_nearest, nearest_graph, symmetric
from .car.placement import Placement
from .car.priors import SpatialPrior
from .car.priors.distance import DistancePrior
from .car.priors.leroux import LerouxPrior

BY_DISTANCE = DistancePrior.smoothness

Support = tuple[float, np.ndarray | float]  # the least and the most that y can be


class LinkedUnits(NamedTuple):
    """How the units of a fit depend on each other."""

    W: sparse.csr_array
    prior: SpatialPrior
    placement: Placement  # the rule for new units
    cut_off: np.ndarray  # marks the rows that no path joins to a known value


def check_smoothness(smoothness: object) -> float | Literal["auto"]:
    """Return the one of the choices that ``smoothness`` names."""
    if isinstance(smoothness, str) and smoothness == "auto":
        return "auto"
    if isinstance(smoothness, Real) and not isinstance(smoothness, bool):
        for choice in (1, BY_DISTANCE, 2):
            if smoothness == choice:
                return choice
    raise ValueError(
        f"{for_caller('smoothness', option('smoothness'))} must be 1, 1.5, 2 or "
        f"'auto'; got {smoothness!r}."
    )


def read_smoothness(
    smoothness: object, decay: object, sample: Sample
) -> float | Literal["auto"]:
    """Check ``smoothness``, and that the prior which it names can be used."""
    choice = check_smoothness(smoothness)
    if choice == BY_DISTANCE and (sample.w is not None or decay not in (None, 0)):
        unused = "decay" if sample.w is None else "w"
        raise ValueError(
            f"smoothness={choice} goes by the distances between units, and has no use "
            f"for {unused}. Choose 1, 2 or 'auto'."
        )
    return choice


def link_units(
    sample: Sample,
    *,
    n_neighbors: int,
    decay: float,
    smoothness: float,
    support: Support,
    seed: int,
    model_name: str,
) -> LinkedUnits:
    """Link the units by the user's ``w`` if there is one, and else by nearness."""
    first_rows, units = sample.units()
    n = len(first_rows)
    by_distance = smoothness == BY_DISTANCE
    decay = 0.0 if by_distance else decay
    if sample.w is None:
        D = n_neighbors
        if decay or by_distance:  # twice as many, as far as there are units
            D = max(min(2 * D, n - 1), D)
        points = need_geometry(model_name, sample, " or w=").rows(first_rows)
        W = nearest_graph(points, D, seed, decay)
    else:
        D = min(n_neighbors, n)
        W = symmetric(sample.w)
    own_graph = sample.w is None and not decay and smoothness == 1
    placement = Placement(
        points=None if sample.points is None else sample.points.rows(first_rows),
        D=D,
        degree=float(D) if own_graph else W.sum() / n,
        seed=seed,
        own_graph=own_graph,
        decay=decay,
    )
    prior: SpatialPrior
    if by_distance:
        prior = DistancePrior.of(points.embedded())
        cut_off = np.zeros(len(sample), dtype=bool)
    else:
        W = _link_one_sided_parts(W, sample, *support)
        prior = LerouxPrior(W, int(smoothness))
        cut_off = disconnected(W, units[sample.observed])[units]
    return LinkedUnits(W=W, prior=prior, placement=placement, cut_off=cut_off)


def priors_to_try(W: sparse.csr_array, sample: Sample) -> list[SpatialPrior]:
    """Those of "auto". The user's own ``w`` is never set aside for distance."""
    priors: list[SpatialPrior] = [LerouxPrior(W, 1), LerouxPrior(W, 2)]
    if sample.w is None and sample.points is not None:
        first_rows, _ = sample.units()
        priors.append(DistancePrior.of(sample.points.rows(first_rows).embedded()))
    return priors


def _link_one_sided_parts(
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
