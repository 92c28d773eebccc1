"""What fits a CAR model, and what it hands to the forest that is fitted next."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from ..._compat.stored import Stored
from .posteriors import Posterior
from .priors import SpatialPrior

P = TypeVar("P", bound=Posterior)

_SMALL_MAP = 300  # rows


@dataclass(frozen=True)
class Domain:
    """The prior of a fit's φ, and where each row lies in it."""

    prior: SpatialPrior
    degree: float  # the neighbours that a new unit will count as having
    units: np.ndarray
    times: np.ndarray  # all 0, if there is a single period
    repeated: bool  # whether it is fitted again after each of several forests

    @property
    def suits_grid(self) -> bool:
        """Whether a full grid of hyperparameters is worth its cost.

        A smooth prior is dear to factorise, and on a large map its posterior has a
        narrow ridge that takes hundreds of points. A star needs a handful.
        """
        return self.prior.smoothness == 1 or len(self.units) <= _SMALL_MAP


@dataclass(frozen=True)
class ForestTarget(Stored):
    """What a forest should learn, for each of a fitter's ``rows``."""

    values: np.ndarray
    weights: np.ndarray | None = None  # None if all are equally precise


class Fitter(Protocol[P]):
    """Fits one target on one graph, with whatever design and offset it is given."""

    rows: np.ndarray  # marks those whose target is known, if only within a range

    def fit(self, X: np.ndarray, offset: np.ndarray | float = 0.0) -> P:
        """Fit the design ``X``, with a forest's predictions as the ``offset``."""

    def first_target(self, X: np.ndarray, linear: bool) -> ForestTarget:
        """The first forest's target: the whole signal, if no term is ``linear``."""

    def target(self, posterior: P, offset: np.ndarray | float) -> ForestTarget:
        """The next forest's target, after the fit with this ``offset``."""
